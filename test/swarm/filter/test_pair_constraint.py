"""The floors under a row. test/control_affine holds the barrier conditions to sympy's."""

import numpy as np
import pytest

import stoch_cbf_ros as sc
from stoch_cbf_ros.modes import mode_of

from support.swarms import estimate_at, pair_filter

NOISES = ["position_noise", "velocity_noise", "position_sensor_noise", "velocity_sensor_noise"]


def bound_of(swarm_filter, distance, rate=0.0, sideways=0.0):
    """Return the least relative acceleration of a pair that stands and moves like this."""
    estimate = estimate_at(swarm_filter, [[distance, 0], [0, 0]], [[rate, sideways], [0, 0]])
    _, [[_, _, bound]] = swarm_filter.rows(estimate)
    return bound


@pytest.mark.parametrize("condition", ["zcbf", "rcbf"])
def test_the_braking_barrier_keeps_the_qp_feasible_at_speed(condition):
    far_away = {"starts": [3000, 0], "condition": condition, "horizon": 30}
    config = sc.load_config("wall.yaml", far_away)
    assert mode_of(config).run().infeasible_steps == 0
    reckless = mode_of(config.changed(braking_share=0)).run()
    assert reckless.infeasible_steps
    assert reckless.violated


@pytest.mark.parametrize("noise", [0, 1e-4])
@pytest.mark.parametrize(
    "changes",
    [{"rate": 10}, {"agents": 20}, {"sidestep": 0}, {"rate": 10, "condition": "rcbf"}],
    ids=str,
)
def test_with_precise_sensing_the_margin_covers_holding_a_command(noise, changes):
    config = sc.load_config("swarm.yaml", {**dict.fromkeys(NOISES, noise), **changes})
    assert not sc.evaluate(config, range(2)).failing_seeds


@pytest.mark.parametrize("condition", ["zcbf", "rcbf"])
@pytest.mark.parametrize("distance, rate", [(18.0, 0.0), (22.0, -1.0), (30.0, -5.0)])
def test_a_calibrated_row_asks_for_no_less_than_the_linear_loop(condition, distance, rate):
    swarm_filter = pair_filter(condition=condition, braking_share=0)
    stand_off = np.sqrt(2) * swarm_filter.settings.calibration(swarm_filter.arena).stand_off
    linear_loop = -4 * rate - 4 * (distance - 10 - stand_off)  # with α₀ = α₁ = 2
    assert bound_of(swarm_filter, distance, rate) >= linear_loop - 1e-9


def test_with_braking_an_uncalibrated_rcbf_also_asks_for_the_linear_loop_close_by():
    swarm_filter = pair_filter(condition="rcbf", gamma=0.0, noise_terms=False)
    assert bound_of(swarm_filter, 15.0, rate=-6.0) == pytest.approx(4 * 6 - 4 * 5)


def test_passing_earns_less_than_the_centrifugal_acceleration():
    # At so high a rate, holding a command costs next to nothing, and the noise's price remains.
    swarm_filter = pair_filter(rate=1e4)
    earned = bound_of(swarm_filter, 20.0) - bound_of(swarm_filter, 20.0, sideways=10.0)
    assert 0.8 < earned / (10.0**2 / 20.0) < 0.99


def test_passing_pays_for_the_turn_of_the_normal_while_a_command_is_held():
    swarm_filter = pair_filter(noise=sc.AxisNoise(0, 0, 0, 0), braking_share=0)
    earned = bound_of(swarm_filter, 20.0) - bound_of(swarm_filter, 20.0, sideways=10.0)
    longest_relative_command = 2 * np.sqrt(2) * 30
    price = 1.5 * 0.02 * (10.0 / 20.0) * longest_relative_command
    assert earned == pytest.approx(10.0**2 / 20.0 - price, rel=1e-3)
