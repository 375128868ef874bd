"""A ready-made barrier's attributes may change under a filter that is running."""

import copy

import pytest

import stoch_cbf_ros as sc

from support.control_affine import POINT


@pytest.mark.parametrize("kind", [sc.KeepOutBall, sc.MovingBall])
def test_a_ball_that_is_moved_or_resized_is_followed(kind):
    ball = kind([3, 0], 1)
    safety_filter = sc.SafetyFilter(sc.System(POINT, [ball]), gamma=0.1)

    def allowed_speed():
        return safety_filter.filter([0, 0], [9, 0]).command[0]

    assert allowed_speed() == pytest.approx(1.9)
    ball.centre = [4, 0]
    assert allowed_speed() == pytest.approx(2.9)
    ball.centre[0] += 1
    assert allowed_speed() == pytest.approx(3.9)
    ball.radius = 2
    ball.lipschitz = 3
    assert allowed_speed() == pytest.approx(2.7)


def test_an_earlier_centre_and_a_copy_stay_as_they_were():
    ball = sc.MovingBall([3, 0], 1)
    earlier = ball.centre
    twin = copy.copy(ball)
    ball.update(1.0, [4, 0])
    ball.radius = 2
    assert (*earlier, *twin.centre, twin.radius) == (3, 0, 3, 0, 1)


def test_a_radius_that_is_nan_stops_the_robot():
    ball = sc.KeepOutBall([3, 0], 1)
    safety_filter = sc.SafetyFilter(sc.System(POINT, [ball]))
    ball.radius = float("nan")
    assert safety_filter.filter([0, 0], [9, 0]).status is sc.Status.STOPPED


@pytest.mark.parametrize("attribute", ["radius", "lipschitz"])
def test_a_negative_size_is_refused_and_changes_nothing(attribute):
    """A negative radius would turn the ball inside out, and a negative slope its margin."""
    ball = sc.StayInBall([0, 0], 1)
    with pytest.raises(sc.InputError, match=f"{attribute} must not be negative"):
        setattr(ball, attribute, -1)
    assert (ball.radius, ball.lipschitz) == (1, 1)
