"""What a calibrated row does about input limits, and about sets that move."""

import numpy as np
import pytest
import sympy as sp

import stoch_cbf_ros as sc

from support.control_affine import BICYCLE

SMOOTH = sc.double_integrator(2)
X, _, _, _ = STATE = sp.symbols("x y east north")


def drive(system, duration, **options):
    """Return the least clearance of a calibrated run, and the lapses that it had."""
    run = sc.simulate(system, sc.SafetyFilter(system, gamma="calibrated", **options), duration)
    return run.min_clearance, {lapse for result in run.results for lapse in result.lapses}


@pytest.mark.parametrize(
    "barrier, start",
    [
        (sc.KeepOutBall([20, 0], 1), [0, 0]),
        (sc.StayInBall([0, 0], 5), [-4.5, 0]),
        (sc.StayInBall([0, 0], 5), [-3, 3]),
        (sc.SymbolicBarrier(STATE, 2.5 - X**2 / 10), [-4.5, 0]),
    ],
    ids=["disc", "across a ball", "along a chord", "quadratic range"],
)
def test_a_robot_with_limits_brakes_in_time(barrier, start):
    system = sc.System(
        SMOOTH, [barrier], limits=(-2, 2), rate=20, start=[*start, 0, 0], planner=lambda _: [2, 0]
    )
    assert sc.simulate(system, sc.SafetyFilter(system, alpha=2), 10).min_clearance < 0
    clearance, lapses = drive(system, 10, alpha=2)
    assert 0 < clearance < 0.1
    assert not lapses


def test_the_pace_within_a_ball_is_named_when_it_binds():
    system = sc.System(SMOOTH, [sc.StayInBall([0, 0], 8, name="arena")], limits=(-2, 2))
    result = sc.SafetyFilter(system, gamma="calibrated").filter([0, 0, 2, 0], [1, 0])
    assert result.binding == ["speed within arena"]
    assert result.command == pytest.approx([0, 0])  # 2² / 8 is a quarter of the limit


@pytest.mark.parametrize("degree, is_safe", [(None, True), (1, False)])
def test_a_car_brakes_for_a_disc_that_it_meets_head_on(degree, is_safe):
    disc = sc.KeepOutBall([4, 0], 2, relative_degree=degree)
    limits = ([-2, -0.1], [2, 0.1])
    system = sc.System(
        BICYCLE, [disc], None, limits, 20, start=[0, 0, 0, 1], planner=lambda x: [1 - x[3], 0]
    )
    assert (drive(system, 4)[0] > 0) == is_safe


@pytest.mark.parametrize("compiled", [True, False])
def test_a_ball_that_keeps_accelerating_at_the_robot_does_not_catch_it(compiled):
    ball = sc.MovingBall([0, 0], 1)
    system = sc.System(SMOOTH, [ball], rate=20)
    safety_filter = sc.SafetyFilter(system, gamma="calibrated", alpha=2, compiled=compiled)
    state = np.array([2.0, 0, 0, 0])
    for time in np.arange(0, 6, 0.05):
        ball.update(time, [0.25 * time**2, 0], [0.5 * time, 0])
        result = safety_filter.filter(state, [-9, 0], time)
        state = SMOOTH.flow(state, result.command, 0.05)
        assert result.margin > 0
    assert result.margin < 0.05  # without the allowance it settles at −0.5 / α² = −0.125


def test_an_uncertain_ball_is_kept_off_by_the_radius_of_a_single_tick():
    ball = sc.MovingBall([0, 0], 1, covariance=0.01 * np.eye(2))
    safety_filter = sc.SafetyFilter(sc.System(SMOOTH, [ball]), risk=0.04, horizon=2)
    radius = sc.confidence_gamma(2, 0.01, 0.04 / 2 / (2 * 100))
    assert safety_filter.filter([9, 0, 0, 0], [0, 0], 0.0).stand_off == pytest.approx(radius, 1e-4)


class Piston(sc.HalfPlane):
    def parameter_values(self, time):
        return np.array([0.5 * time])


def test_a_wall_that_advances_with_the_time_does_not_catch_the_robot():
    system = sc.System(
        sc.double_integrator(1), [Piston([1], 0)], rate=10, start=[2, 0], planner=lambda _: -9
    )
    assert sc.simulate(system, sc.SafetyFilter(system, alpha=2), 6).min_clearance < -0.4
    assert drive(system, 6, alpha=2)[0] > 0
