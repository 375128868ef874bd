"""LaserScans, with their special values and conventions."""

import math

import numpy as np
import pytest

from stoch_cbf_ros import Status

from support.robot import Robot, answer
from support.standard_messages import (
    OPEN,
    odometry,
    scan,
    wall,
)


@pytest.mark.parametrize("value", [0.0, np.nan, 0.05])
def test_no_return_is_no_obstacle_but_a_scan_of_nothing_else_has_failed(value):
    ranges = np.full(360, value)
    assert "scan: every range is invalid" in answer(ranges, 0.3).reason
    ranges[180] = 3.0
    assert answer(ranges, 0.3).status is Status.PASSED


def test_minus_infinity_is_an_obstacle_for_as_long_as_it_is_reported():
    robot, ranges = Robot(), OPEN.copy()
    ranges[0] = -np.inf
    robot.sense(ranges)
    assert robot.ask(0.3).command[0] == 0
    robot.sense()
    assert robot.ask(0.3).command[0] == 0.3


@pytest.mark.parametrize(
    "start, increment, beams",
    [(-math.pi, math.tau / 360, 360), (0, math.tau / 360, 361), (math.pi, -math.tau / 360, 360)],
)
def test_angle_conventions_give_the_same_command(start, increment, beams):
    robot = Robot()
    robot.sense(wall(0.42, 0.7, start, increment, beams), start=start, increment=increment)
    np.testing.assert_allclose(
        robot.ask(0.5).command, answer(wall(0.42, 0.7), 0.5).command, atol=1e-3
    )


def test_the_gap_between_two_beams_is_added_to_the_margin():
    coarse = answer(wall(1.0, increment=math.tau / 90, beams=90), 0.1, gamma=0).stand_off
    fine = answer(wall(1.0), 0.1, gamma=0).stand_off
    assert coarse - fine == pytest.approx(math.tau / 90 - math.tau / 360, abs=1e-6)


def test_each_beam_is_placed_from_where_the_robot_was_when_it_was_taken():
    robot = Robot()
    robot.give("odom", odometry(robot.time, velocity=(0.5,)))
    ranges = OPEN.copy()
    ranges[-1] = 1.0
    message = scan(robot.time, ranges)
    message.time_increment = 0.2 / 359
    robot.give("scan", message)
    assert robot.ask(0.0).margin == pytest.approx(1.0 + 0.5 * 0.2 - 0.22, abs=1e-3)


def test_a_very_dense_scan_is_thinned_to_its_nearest_returns():
    robot, ranges = Robot(), np.full(100_000, 3.0)
    ranges[25_001] = 0.7
    robot.sense(ranges)
    assert robot.ask(0.1).margin == pytest.approx(0.7 - 0.22)
    assert len(robot.pipeline.surroundings.sources["scan"].latest_points) <= 2048


def test_a_slow_sweep_is_not_taken_for_a_wrong_clock():
    robot = Robot()
    for _ in range(10):
        robot.time += 0.18
        robot.give("odom", odometry(robot.time))
        message = scan(robot.time - 0.18, wall(3.0))
        message.time_increment = 0.18 / 359
        robot.give("scan", message)
    assert robot.ask(0.2).reason == ""
