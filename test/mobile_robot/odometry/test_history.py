"""The robot's own motion, from odometry as drivers send it."""

import math

import numpy as np
import pytest

from support.robot import Robot, answer
from support.standard_messages import (
    odometry,
    scan,
    transform,
    wall,
)


def test_covariance_that_is_zero_unused_or_ever_growing():
    expected = answer(wall(0.42), 0.5).command
    unused = np.array([1e-5, 1e12, 1e308, 1e308, 1e12, 1e-5])
    for options in (
        {"variance": 0, "pose_variance": 0},
        {"variance": unused},
        {"pose_variance": 1e4},
    ):
        robot = Robot()
        for _ in range(2):
            robot.time += 0.02
            robot.give("odom", odometry(robot.time, **options))
        robot.give("scan", scan(robot.time, wall(0.42)))
        np.testing.assert_allclose(robot.ask(0.5).command, expected, atol=1e-3)
        assert any("covariance_floor" in key for key in robot.pipeline.counters) == (
            0 in options.values() if "pose_variance" in options else False
        )


def test_points_move_with_the_odometry_but_not_with_its_corrections():
    robot = Robot()
    robot.sense(wall(1.0), (5.0, 5.0, math.pi / 2))
    before = robot.ask(0.1)
    robot.time += 0.3
    robot.give("odom", odometry(robot.time, (5.0, 5.15, math.pi / 2)))
    after = robot.ask(0.1)
    assert (
        after.margin == pytest.approx(before.margin - 0.15) and after.stand_off > before.stand_off
    )
    robot.time += 0.02
    robot.give("odom", odometry(robot.time, (-3.0, 0.0, 0.0)))
    assert robot.ask(0.1).margin == pytest.approx(after.margin)


def test_the_odometry_s_twist_is_in_its_child_frame():
    robot = Robot(base_frame="base_link")
    robot.tree.add(transform(0, "base_link", "camera", x=0.5, yaw=math.pi / 2), True)
    robot.give("odom", odometry(robot.time, (1.0, 2.0, 3.0), (0.5, 1.0, -0.3), child="camera"))
    np.testing.assert_allclose(robot.pipeline.odometry.twist, [0.3, 0, 0, 1], atol=1e-9)


def test_a_spike_in_the_odometry_is_gated_and_a_lasting_jump_accepted():
    robot, speeds = Robot(), []
    for speed in (0, 3, 0, 3, 3, 3):
        robot.time += 0.02
        robot.give("odom", odometry(robot.time, velocity=(speed,)))
        speeds.append(robot.pipeline.odometry.twist[0])
    assert speeds == [0, 0, 0, 0, 0, 3]
