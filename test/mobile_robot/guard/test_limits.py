"""The limits on speed and acceleration."""

import numpy as np
import pytest

from stoch_cbf_ros.core.result import Status

from support.robot import Robot, answer
from support.standard_messages import (
    OPEN,
    odometry,
    scan,
)


def test_speed_and_acceleration_are_limited_but_stopping_is_not():
    robot, speeds = Robot(max_speed=1.0, max_acceleration=0.5), []
    for _ in range(50):
        robot.sense()
        speeds.append(robot.ask(3.0).command[0])
    assert speeds[0] == pytest.approx(0.1) and speeds[-1] == 1.0
    assert np.diff(speeds).max() == pytest.approx(0.5 * 0.05)
    assert robot.ask(0.0).status is Status.PASSED


def test_the_turn_rate_and_its_growth_are_limited():
    assert answer(OPEN, 0.0, -3.0, max_turn_rate=0.7).command[3] == -0.7
    # The output may lead by what the base gains in its lag of 0.15 s and one tick.
    assert answer(OPEN, 0.0, 3.0, max_turn_acceleration=2.0).command[3] == pytest.approx(0.4)


def test_a_short_sighted_sensor_limits_the_speed_to_what_it_can_stop_from():
    robot = Robot(max_speed=2.0, max_acceleration=50)
    message = scan(robot.time, OPEN)
    message.range_max = 1.22
    robot.give("odom", odometry(robot.time))
    robot.give("scan", message)
    speed = robot.ask(2.0).command[0]
    assert robot.pipeline.config.settings().stopping_distance(speed) == pytest.approx(0.5)


@pytest.mark.parametrize("unseen_speed", [0.0, 0.25])
def test_unseen_speed_is_the_limit_towards_where_no_sensor_looks(unseen_speed):
    robot = Robot(unseen_speed=unseen_speed)
    robot.sense(OPEN[:101], start=-1.0, increment=0.02)
    assert robot.ask(-0.4).command[0] == -unseen_speed
