"""Where a moving barrier is placed when `time` is left out, and what setting one does."""

import numpy as np
import pytest
import sympy as sp

import stoch_cbf_ros as sc

from support.control_affine import POINT

X = sp.Symbol("x")
WALKER = sc.single_integrator(1, 0.1)


def filter_for(*barriers):
    return sc.SafetyFilter(sc.System(POINT, barriers))


def test_a_ball_that_has_just_been_observed_is_where_it_was_seen():
    ball = sc.MovingBall([5, 0], 0.5, velocity=[-1, 0])
    safety_filter = filter_for(ball)
    for time, x in ((30.0, 0.8), (30.0, 0.7), (0.0, 0.6)):
        ball.update(time, [x, 0], [-1, 0])
        assert safety_filter.filter([0, 0], [1, 0]).margin == pytest.approx(x - 0.5)


@pytest.mark.parametrize("motion", [{"velocity": [-1, 0]}, {"noise": 0.1}])
def test_a_ball_that_has_moved_on_since_needs_the_time(motion):
    safety_filter = filter_for(sc.MovingBall([5, 0], 0.5, **motion))
    safety_filter.filter([0, 0], [1, 0])
    with pytest.raises(sc.InputError, match="time must be given"):
        safety_filter.filter([0, 0], [1, 0])


def test_a_ball_at_rest_needs_no_time():
    safety_filter = filter_for(sc.MovingBall([5, 0], 0.5))
    assert [safety_filter.filter([0, 0], [1, 0]).margin for _ in range(2)] == [4.5, 4.5]


def test_any_barrier_whose_parameters_change_needs_the_time():
    class Piston(sc.HalfPlane):
        def parameter_values(self, time):
            return np.array([time])

    safety_filter = filter_for(Piston([1, 0], 0))
    assert safety_filter.filter([5, 0], [0, 0], time=2).margin == 3
    with pytest.raises(sc.InputError, match="time must be given"):
        safety_filter.filter([5, 0], [0, 0])


def test_a_time_that_is_not_finite_is_refused():
    with pytest.raises(sc.InputError, match="time"):
        filter_for().filter([0, 0], [0, 0], np.nan)


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize("setting", ["value", "offset"])
def test_a_barrier_that_is_set_within_its_stand_off_is_flagged_like_a_start(setting, compiled):
    place = sc.Parameter("place", 0.0)
    wall = sc.SymbolicBarrier([X], X - place) if setting == "value" else sc.HalfPlane([1], 0)
    safety_filter = sc.SafetyFilter(sc.System(WALKER, [wall]), risk=0.01, compiled=compiled)
    holder = place if setting == "value" else wall

    def lapses(position, wall_at):
        setattr(holder, setting, wall_at)
        return safety_filter.filter([position], [0]).lapses

    assert lapses(5, wall_at=0) == ()
    assert lapses(0.1, wall_at=0) == ()  # noise may take it there
    assert lapses(5, wall_at=2) == ()
    assert lapses(5, wall_at=4.9) == (sc.Lapse.START_OUTSIDE,)
