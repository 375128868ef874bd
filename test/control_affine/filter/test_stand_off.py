"""The calibrated stand-off of any row, at one estimate."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp

import stoch_cbf_ros as sc
from stoch_cbf_ros.risk.chain_response import union_quantile

from support.control_affine import NUMERIC_PENDULUM, PENDULUM, ROBOT, row_of

GPS = sc.position_sensor(ROBOT, 0.02)
WALL = sc.HalfPlane([1, 0], 0)
FAR_DISC = sc.KeepOutBall([-1e4, 0], 1e4)  # near the origin it is as flat as the wall
QUANTILE = union_quantile(0.05, 60, 0.02)
WALKER = sc.single_integrator(2, 0.1)


def settled(state=(1, 0, 0, 0)):
    ekf = sc.Ekf(ROBOT, GPS, [0, 0, 0, 0], np.zeros((4, 4)))
    for _ in range(400):
        ekf.predict([0, 0], 0.02)
        ekf.update([0, 0])
    return ekf.estimate._replace(state=np.array(state, float))


@pytest.mark.parametrize("delay", [0.0, 0.2])
@pytest.mark.parametrize("sensor", [GPS, None], ids=["estimated", "known"])
def test_a_disc_as_flat_as_a_wall_has_the_variance_of_the_wall_s_exact_loop(sensor, delay):
    options = {"gamma": "calibrated", "alpha": [2, 3], "command_delay": delay}
    wall = sc.SafetyFilter(sc.System(ROBOT, [WALL], sensor), **options).constraints["half-plane"]
    disc = row_of(ROBOT, FAR_DISC, settled() if sensor else [1, 0, 0, 0], sensor, **options)
    assert (disc.stand_off / QUANTILE) ** 2 == pytest.approx(wall.calibration.variance, rel=0.03)


@pytest.mark.parametrize("barrier", [WALL, FAR_DISC], ids=["linear", "local"])
def test_an_estimate_that_is_widened_to_twice_the_noise_gets_twice_the_stand_off(barrier):
    usual = settled()
    widened = usual._replace(
        covariance=4 * usual.covariance, diffusion=4 * usual.diffusion, noise_contradicted=True
    )
    before, after = (row_of(ROBOT, barrier, each, GPS).stand_off for each in (usual, widened))
    assert after == pytest.approx(2 * before, rel=1e-3)


def test_a_known_start_already_keeps_the_stand_off_for_the_noise_to_come():
    fresh = sc.Ekf(ROBOT, GPS, [1, 0, 0, 0], np.zeros((4, 4))).estimate
    known = row_of(ROBOT, FAR_DISC, fresh.state, gamma="calibrated")
    assert row_of(ROBOT, FAR_DISC, fresh, GPS).stand_off == pytest.approx(known.stand_off)


def test_the_stand_off_is_in_the_barrier_s_units_and_needs_no_lipschitz():
    x, y = state = sp.symbols("x y")
    plain, scaled = (
        row_of(WALKER, sc.SymbolicBarrier(state, h), [2, 1], gamma="calibrated")
        for h in (x**2 + y**2 - 1, 50 * (x**2 + y**2 - 1))
    )
    assert scaled.stand_off == pytest.approx(50 * plain.stand_off)
    assert scaled.gamma == pytest.approx(plain.gamma)


def test_inside_a_ball_the_stand_off_is_no_fewer_deviations_than_outside():
    deviation = row_of(WALKER, sc.KeepOutBall([0, 0], 1), [2, 0], gamma="calibrated").stand_off
    row = row_of(WALKER, sc.StayInBall([0, 0], 1), [1 - deviation, 0], gamma="calibrated")
    assert row.stand_off >= row.margin


def test_a_robot_that_turns_its_worse_axis_towards_a_disc_is_given_room_early():
    estimate = settled([2, 2, 0, 0])._replace(covariance=np.diag([1e-4, 0.1, 0, 0]))

    def bound(velocity):
        moving = estimate._replace(state=np.array([2, 2, *velocity], float))
        row = row_of(ROBOT, sc.KeepOutBall([0, 0], 1), moving, GPS)
        return row.bound - row.stand_off

    assert bound([-1, 1]) > bound([1, -1]) + 0.5


def test_a_numeric_model_gets_the_margin_and_the_command_of_a_symbolic_one():
    system = sc.System(PENDULUM, [sc.HalfPlane([-1], -1)], limits=(-3, 3))
    symbolic, numeric = (
        sc.SafetyFilter(replace(system, model=model), risk=0.01, alpha=2).filter([0.3, 0.4], [3])
        for model in (PENDULUM, NUMERIC_PENDULUM)
    )
    assert symbolic.status is sc.Status.MODIFIED
    assert numeric.stand_off == pytest.approx(symbolic.stand_off, rel=1e-5)
    assert numeric.command == pytest.approx(symbolic.command, abs=1e-4)


@pytest.mark.parametrize("compiled", [True, False])
def test_a_robot_with_quadratic_drag_can_start_from_rest(compiled):
    _, _, east, north = state = sp.symbols("x y east north")
    drag = -sp.sqrt(east**2 + north**2)
    model = sc.Model.symbolic(
        state, [east, north, drag * east, drag * north], sp.eye(4)[:, 2:], 0.01
    )
    system = sc.System(model, [sc.KeepOutBall([5, 0], 1)], limits=(-2, 2))
    result = sc.SafetyFilter(system, risk=0.01, compiled=compiled).filter([0, 0, 0, 0], [1, 0])
    assert result.status is sc.Status.PASSED


@pytest.mark.slow
def test_a_robot_that_circles_a_disc_keeps_the_risk_with_less_than_twice_the_least_margin():
    def circling(x):
        outwards = x[:2] / np.linalg.norm(x[:2])
        along = np.array([-outwards[1], outwards[0]])
        return 3 * (2 - along @ x[2:]) * along - 30 * outwards

    disc = sc.KeepOutBall([0, 0], 2)
    system = sc.System(ROBOT, [disc], GPS, rate=20, start=[3, 0, 0, 0], planner=circling)
    safety_filter = sc.SafetyFilter(system, risk=0.1, horizon=8, alpha=3)
    runs = [sc.simulate(system, safety_filter, 8, seed) for seed in range(30)]
    clearance = np.quantile([run.min_clearance for run in runs], 0.1)
    assert 0 < clearance < 0.5 * runs[0].results[-1].stand_off
