"""What the margin is made of."""

import math

import numpy as np
import pytest

from support.robot import Robot, answer, other_source
from support.standard_messages import (
    odometry,
    wall,
)


def test_the_margin_follows_from_the_risk_and_the_noise():
    def stand_off(**parameters):
        return answer(wall(1.0), 0.1, **parameters).stand_off

    assert (
        stand_off(gamma=0)
        < stand_off(risk=0.5)
        < stand_off()
        < stand_off(risk=1e-6)
        < stand_off(range_noise=0.03)
    )


def test_padding_is_added_to_every_margin():
    def stand_offs(padding):
        peer = odometry(100, (2.0, 0.0, 0.0))
        fence = (-3, -3, 3, -3, 0, 3)
        results = [
            answer(wall(1.0), 0.1, padding=padding),
            answer(wall(1.0), 0.1, padding=padding, gamma=0.1),
            other_source("peer", peer, 0.1, peer_topics=["peer"], padding=padding),
            other_source(None, None, 0.1, geofence=fence, padding=padding),
        ]
        return np.array([result.stand_off for result in results])

    np.testing.assert_allclose(stand_offs(0.2) - stand_offs(0.0), 0.2)
    assert answer(wall(0.45), 0.3).command[0] > 0.2
    assert answer(wall(0.45), 0.3, padding=0.2).command[0] == 0


def test_tracking_noise_adds_the_variance_of_the_way_since_the_scan():
    def gamma(driven):
        robot = Robot(tracking_noise=0.05, range_noise=0.03)
        robot.sense(wall(2.0))
        robot.time += 0.4
        robot.give("odom", odometry(robot.time, (driven, 0.0, 0.0), variance=1e-12))
        return robot.ask(0.0).gamma

    assert gamma(0.36) / gamma(0.0) == pytest.approx(math.sqrt(1 + 0.05**2 * 0.36 / 0.03**2))


def test_noisy_odometry_widens_the_margin_of_an_old_scan():
    def gamma(variance):
        robot = Robot()
        robot.sense(wall(2.0))
        robot.time += 0.3
        robot.give("odom", odometry(robot.time, variance=variance))
        return robot.ask(0.0).gamma

    assert gamma(1e-2) > 2 * gamma(1e-6)
