import numpy as np
import pytest
from scipy.stats import chi2

import stoch_cbf_ros as sc

from support.control_affine import POINT


def allowed_speed(time=0.0, **ball):
    """The speed at which a point at the origin may approach a ball that starts 2 m away."""
    system = sc.System(POINT, [sc.MovingBall([3, 0], 1, **ball)])
    return sc.SafetyFilter(system).filter([0, 0], [9, 0], time).command[0]


def test_a_moving_ball_is_avoided():
    assert allowed_speed() == pytest.approx(2)
    assert allowed_speed(velocity=[-0.5, 0]) == pytest.approx(1.5)
    assert allowed_speed(time=2, velocity=[-0.5, 0]) == pytest.approx(0.5)


def test_a_moving_ball_is_widened_by_its_uncertainty():
    confidence_radius = 0.2 * chi2.isf(0.05, 2) ** 0.5
    assert allowed_speed(covariance=0.04 * np.eye(2)) == pytest.approx(2 - confidence_radius)
    assert allowed_speed(time=4, noise=0.1) < allowed_speed(time=1, noise=0.1) < 2


def test_a_bad_observation_leaves_a_moving_ball_as_it_was():
    ball = sc.MovingBall([3, 0], 1, velocity=[1, 0])
    with pytest.raises(sc.InputError, match="covariance"):
        ball.update(5.0, [9, 9], covariance=-np.eye(2))
    assert ball.derivatives(np.zeros(2), time=1.0)[0] == pytest.approx(3)


def test_moving_balls_share_the_risk():
    balls = [sc.MovingBall([x, 0], 1, covariance=0.04 * np.eye(2)) for x in (3, -30, 30)]
    system = sc.System(POINT, [*balls, sc.HalfPlane([0, 1], -9)])
    result = sc.SafetyFilter(system, gamma=0, risk=0.03).filter([0, 0], [9, 0])
    assert result.stand_off == pytest.approx(0.2 * chi2.isf(0.01, 2) ** 0.5)


def test_a_moving_ball_notes_its_acceleration_and_forgets_it_in_a_new_run():
    ball = sc.MovingBall([0, 0], 1)
    ball.watch_swerves()
    ball.update(0.1, [0, 0], [5, 0])
    assert ball.swerve(0.3) == pytest.approx((0, 0.2))  # the constructor's velocity does not count
    for time in np.arange(0.2, 4, 0.1):
        ball.update(time, [0, 0], [5 + 3 * time, 4 * time])
    assert ball.swerve(4)[0] == pytest.approx(5, rel=1e-3)
    ball.update(0.0, [0, 0], [1, 1])
    assert ball.swerve(0) == (0, 0)
