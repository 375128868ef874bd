"""Each rule for γ gives the margin that it promises."""

from dataclasses import replace

import numpy as np
import pytest

import stoch_cbf_ros as sc
from stoch_cbf_ros.evaluation.monte_carlo import upper_bound
from stoch_cbf_ros.modes import mode_of

from support.swarms import SETTINGS, estimate_at

SMALL_ROBOT = {
    "position_noise": 0.01,
    "velocity_noise": 0.05,
    "position_sensor_noise": 0.003,
    "starts": [0.5, 0],
    "max_acceleration": 2,
}


def press_on_a_wall(changes, share_of_margin=1.0, runs=1500):
    """Return the least clearances of independent agents that press on a wall, and the stand-off."""
    common = {"horizon": 20, "rate": 25, "decentralized": True}
    single = sc.load_config("wall.yaml", {**common, **changes})
    copies = single.changed(
        agents=runs, safe_distance=0, starts=single.starts * runs, goals=single.goals * runs
    )
    run = mode_of(copies).start_run()
    # Each copy is a system of its own, with the whole risk to itself.
    run.pipeline.filter.params = mode_of(single).pipeline().filter.params
    run.pipeline.filter.params["obstacle_factor"] *= share_of_margin
    while not run.plant.finished:
        _, result = run.step()
    return run.plant.obstacle_clearances, result.stand_off


@pytest.mark.parametrize("rule, expected", [("lemma", 35.3), ("confidence", 4.91)])
def test_closed_form_gammas_are_the_theory_page_s(rule, expected):
    arena = sc.Arena.create(10, safe_distance=10)
    swarm_filter = sc.SwarmFilter(arena, replace(SETTINGS, gamma=rule, rate=1e4))
    estimate = estimate_at(swarm_filter, 200 * np.arange(20).reshape(10, 2))
    result = swarm_filter.filter(estimate, np.zeros((10, 2)))
    assert result.gamma == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"condition": "rcbf"},
        {"command_delay": 0.3},
        {"position_noise": 0, "alpha_0": 1, "alpha_1": 4},
        {"velocity_sensor_noise": "inf", "rate": 10},
        SMALL_ROBOT,
    ],
    ids=str,
)
def test_the_risk_holds_at_a_wall_and_fails_with_half_the_margin(changes):
    clearances, stand_off = press_on_a_wall(changes)
    assert upper_bound((clearances < 0).sum(), len(clearances)) <= 0.05
    if "condition" not in changes:
        least_that_suffices = stand_off - np.quantile(clearances, 0.05)
        assert stand_off <= 1.25 * least_that_suffices
    clearances, _ = press_on_a_wall(changes, share_of_margin=0.5, runs=200)
    assert (clearances < 0).mean() > 0.2


@pytest.mark.slow
@pytest.mark.parametrize("start_known", [True, False])
@pytest.mark.parametrize("time", [0.1, 5, 100, "inf"])
def test_with_a_bias_the_risk_holds_at_a_wall_and_the_margin_is_tight(time, start_known):
    bias = {"position_bias": 3.5, "bias_time": time, "start_known": start_known, "starts": [40, 0]}
    clearances, stand_off = press_on_a_wall(bias)
    assert (clearances < 0).mean() <= 0.05
    assert stand_off <= 1.3 * (stand_off - np.quantile(clearances, 0.05))


@pytest.mark.slow
def test_the_swarm_s_risk_holds_and_fails_with_half_the_margin():
    config = sc.load_config("swarm.yaml", {"horizon": 25})
    assert sc.evaluate(config, range(60)).verdict == "confirmed"
    half = mode_of(config).check().margins[0]["gamma"] / 2
    assert sc.evaluate(config.changed(gamma=half), range(20)).verdict == "contradicted"


def test_without_process_noise_the_margin_still_covers_the_estimate_s_error():
    quiet = {"position_noise": 0, "velocity_noise": 0, "start_known": False, "starts": [60, 0]}
    assert not sc.evaluate(sc.load_config("wall.yaml", quiet), range(20)).failing_seeds


def test_gains_too_high_for_the_rate_are_refused():
    with pytest.raises(sc.InputError, match="overshoot"):
        mode_of(sc.load_config("wall.yaml", {"alpha_0": 60})).pipeline()
