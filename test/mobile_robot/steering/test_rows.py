"""The QP's rows by themselves, without the stopping check that follows them."""

import math

import pytest

from stoch_cbf_ros.mobile_robot.guard.nearby import NONE

from support.robot import answer, other_source
from support.standard_messages import odometry, wall

PLAIN = {"command_delay": 0.0, "max_deflection": 0.0}


@pytest.fixture(autouse=True)
def without_the_stopping_check(monkeypatch):
    target = "stoch_cbf_ros.mobile_robot.guard.gate.stoppable"
    monkeypatch.setattr(target, lambda *arguments: (arguments[-1], NONE, NONE))


def test_the_speed_at_a_wall_is_on_the_braking_curve():
    result = answer(wall(0.42), 0.5, **PLAIN)
    speed, room = result.command[0], result.margin - result.stand_off
    assert speed * (2 * 0.075 + 0.15) + 0.5 * speed**2 == pytest.approx(room, abs=1e-4)


def test_obstacle_speed_comes_off_the_closing_speed():
    still = answer(wall(0.42), 0.5, **PLAIN).command[0]
    approaching = answer(wall(0.42), 0.5, obstacle_speed=0.1, **PLAIN).command[0]
    assert approaching == pytest.approx(still - 0.1, abs=1e-4)


def test_another_robot_s_approach_comes_off_too_but_its_retreat_is_not_counted_on():
    def allowed(speed):
        peer = odometry(100, (0.62, 0.0, math.pi), (speed,))
        return other_source("peer", peer, 0.5, peer_topics=["peer"], **PLAIN).command[0]

    assert allowed(0.1) == pytest.approx(allowed(0.0) - 0.1)
    assert allowed(-0.1) == pytest.approx(allowed(0.0))
