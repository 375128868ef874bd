"""Sensors that are not in the base frame."""

import math

import numpy as np
import pytest

from stoch_cbf_ros.core.errors import ConfigError

from support.robot import NEAR, Robot, answer
from support.standard_messages import (
    transform,
    wall,
)


@pytest.mark.parametrize(
    "pose, bearing, distance",
    [
        ("0 0 3.14159265", 0.5 - math.pi, 0.6),
        ("0 0 0.1 3.14159265 0 0", -0.5, 0.6),
        ("0.2 0 0", 0.5, 0.6 - 0.2 * math.cos(0.5)),
    ],
    ids=["backwards", "upside down", "off centre"],
)
def test_the_laser_s_pose_is_used(pose, bearing, distance):
    robot = Robot(sensor_poses=[f"scan {pose}"])
    robot.sense(wall(distance, bearing), frame="laser")
    result, expected = robot.ask(0.5), answer(wall(0.6, 0.5), 0.5)
    assert result.margin == pytest.approx(0.38, abs=1e-3)
    np.testing.assert_allclose(result.command, expected.command, atol=0.01)


@pytest.mark.parametrize("static", [True, False])
def test_frames_that_differ_are_never_taken_for_the_same(static):
    robot = Robot()
    robot.sense(frame="laser")
    assert "no transform from 'laser' to 'base_link'" in robot.ask(0.3).reason
    robot.tree.add(transform(robot.time, "base_link", "laser", yaw=math.pi), static)
    robot.sense(wall(NEAR, math.pi), frame="laser")
    assert (robot.ask(0.3).command[0], robot.ask(-0.3).command[0]) == (0, -0.3)
    robot.sense(frame="laser", step=2.0)
    assert ("is stale" in robot.ask(0.1).reason) != static


def test_a_transform_that_would_overflow_stops_the_robot():
    robot = Robot()
    robot.tree.add(transform(robot.time, "base_link", "laser", y=1.7e308), True)
    for _ in range(5):
        robot.sense(wall(2.0), frame="laser")
    result = robot.ask(0.3)
    assert "absurdly far off" in result.reason
    assert not result.command.any()


def test_a_stated_pose_that_would_overflow_is_refused():
    with pytest.raises(ConfigError, match="sensor_poses"):
        Robot(sensor_poses=["scan 0 1.7e308 0"])
