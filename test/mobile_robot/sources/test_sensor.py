"""What a sensor cannot see, and what is remembered meanwhile."""

import math

import numpy as np
import pytest

from stoch_cbf_ros.core.result import Status

from support.robot import NEAR, Robot, answer
from support.standard_messages import (
    OPEN,
    wall,
)


def test_an_obstacle_within_the_minimum_range_is_remembered():
    robot = Robot()
    for x in np.arange(0.0, 0.45, 0.02):
        ranges = wall(0.72 - x)
        robot.sense(np.where(ranges < 0.5, np.inf, ranges), (x, 0.0, 0.0), range_min=0.5)
    for _ in range(300):
        robot.sense(OPEN, (x, 0.0, 0.0), range_min=0.5)
    assert robot.ask(0.3).command[0] == 0
    robot.sense(np.full(360, 4.0), (x, 0.0, 0.0), range_min=0.5)  # now it sees past
    assert robot.ask(0.3).command[0] == 0.3


def test_a_partial_view_remembers_what_left_it_and_limits_motion_into_the_unseen():
    view = {"start": -1.0, "increment": 0.02}
    robot = Robot(max_deflection=0)
    robot.sense(np.full(101, np.inf), **view)
    assert robot.ask(0.4).status is Status.PASSED
    backing = robot.ask(-0.4)
    assert backing.command[0] == -0.1 and "unseen space" in backing.binding
    for yaw in np.linspace(0, math.pi, 40):
        robot.sense(wall(NEAR, -yaw, beams=101, **view), (0.0, 0.0, yaw), **view)
    assert robot.ask(-0.4).command[0] == 0
    for _ in range(220):
        robot.sense(np.full(101, np.inf), (0.0, 0.0, math.pi), **view)
    assert robot.ask(-0.4).command[0] == -0.1


def test_the_robot_s_own_body_can_be_masked():
    ranges = OPEN.copy()
    ranges[:5] = 0.15
    assert answer(ranges, 0.3).command[0] == 0
    assert (
        answer(ranges, 0.3, body_mask=["0.1 -0.05 0.2 -0.05 0.2 0.05 0.1 0.05"]).status
        is Status.PASSED
    )


@pytest.mark.parametrize(
    "value, parameters",
    [
        (np.nan, {"invalid_is_unseen": True}),
        (0.15, {"body_mask": ["0 -1 -1 -1 -1 1 0 1"]}),
        (0.1, {}),
    ],
)
def test_a_blind_sector_of_a_full_scan_is_unseen_and_what_it_showed_is_remembered(
    value, parameters
):
    ranges = OPEN.copy()
    ranges[120:240] = value
    assert answer(ranges, -0.4, **parameters).command[0] == -0.1
    assert answer(ranges, 0.4, **parameters).status is Status.PASSED
    if "body_mask" not in parameters:
        robot = Robot(**parameters)
        robot.sense(wall(NEAR, math.pi))
        robot.sense(ranges)
        assert "scan (remembered)" in robot.ask(-0.4).binding and not robot.ask(-0.4).command[0]


def test_memory_sets_how_long_an_obstacle_out_of_view_is_kept():
    def blocked_after(seconds):
        robot = Robot(memory=2.0, invalid_is_unseen=True)
        robot.sense(wall(NEAR, math.pi))
        ranges = OPEN.copy()
        ranges[90:270] = np.nan
        for _ in range(round(seconds / 0.25)):
            robot.sense(ranges, step=0.25)
        return robot.ask(-0.4).command[0] == 0

    assert blocked_after(1.75) and not blocked_after(2.25)
