"""An obstacle is forgotten on evidence only."""

import math

import numpy as np
import pytest

from stoch_cbf_ros import Status

from support.robot import LineRobot, Robot, sees_wall_at
from support.standard_messages import (
    OPEN,
    SECOND,
    odometry,
    scan,
    wall,
)


def sees(ranges):
    return lambda robot: scan(robot.time, ranges)


def at_a_wall(**parameters):
    return LineRobot(**parameters).drive(3, 0.5, sees_wall_at(1.0))


@pytest.mark.parametrize("seconds", [0.05, 1.0, 4.0])
def test_a_wall_outlasts_scans_without_a_return(seconds):
    robot = at_a_wall().drive(seconds, 0.5, sees(OPEN))
    assert robot.gap_to(1.0) > 0.06 and "scan (remembered)" in robot.result.binding


def test_a_wall_that_is_seen_through_is_gone_at_once():
    assert at_a_wall().drive(0.05, 0.3, sees_wall_at(3.0)).result.status is Status.PASSED


def test_what_has_left_for_open_space_is_forgotten_within_memory():
    waiting = at_a_wall(memory=2.0).drive(2.0, 0.5, sees_wall_at(1.0))
    assert waiting.drive(3.0, 0.5, sees(OPEN)).x > 1.0


@pytest.mark.parametrize("code", [0.0, np.inf, np.nan])
@pytest.mark.parametrize("true_min_range, speed", [(0.33, 0.05), (0.45, 0.5), (0.8, 0.5)])
def test_time_never_clears_a_wall_inside_an_understated_minimum_range(code, true_min_range, speed):
    def sense(robot):
        ranges = wall(place - robot.x)
        return scan(robot.time, np.where(ranges < true_min_range, code, ranges))

    place = true_min_range + speed
    robot = LineRobot(memory=1.0).drive(6, speed, sense)
    assert 0.05 < robot.gap_to(place) < 0.2
    assert robot.drive(0.5, -0.2, sense).result.command[0] == -0.2


def test_a_wall_that_was_driven_up_to_stays_when_the_robot_slowly_turns_its_back():
    view = {"start": -1.0, "increment": 0.02}
    robot = LineRobot(memory=1.0)
    robot.drive(3, 0.5, lambda r: scan(r.time, wall(1.0 - r.x, beams=101, **view), **view))
    for yaw in [*np.linspace(0, math.pi, 400), *[math.pi] * 40]:
        robot.sense(wall(1.0 - robot.x, -yaw, beams=101, **view), (robot.x, 0.0, yaw), **view)
    assert robot.ask(-0.1).command[0] == 0


def test_a_passer_by_in_open_space_leaves_no_trail():
    def sense(robot):
        ranges = OPEN.copy()
        y = robot.time - 101.5
        bearing = round(math.degrees(math.atan2(y, 0.9)))
        ranges[np.arange(bearing - 8, bearing + 9)] = math.hypot(0.9, y)
        return scan(robot.time, ranges)

    assert LineRobot().drive(3, 0.0, sense).drive(3, 0.5, sees(OPEN)).x > 1.2


@pytest.mark.parametrize("distance", [0.13, 0.3, 0.5])
@pytest.mark.parametrize("drive", ["differential", "omnidirectional"])
def test_one_stray_return_brakes_briefly_and_never_swerves(distance, drive):
    ghost = OPEN.copy()
    ghost[3] = distance
    robot = LineRobot(drive=drive).drive(1, 0.5, sees(OPEN)).drive(0.05, 0.5, sees(ghost))
    vx, vy, _, wz = robot.result.command
    assert vx < 0.5 and vy == wz == 0
    assert robot.drive(1.5, 0.5, sees(OPEN)).result.status is Status.PASSED


def test_a_thin_post_that_is_seen_again_is_steered_round():
    robot, post = Robot(), OPEN.copy()
    post[20] = 0.4
    robot.sense(post)
    assert robot.ask(0.5).command[3] == 0
    robot.sense(post)
    assert robot.ask(0.5).command[3] < -0.2


@pytest.mark.parametrize("step", [-0.001, -0.7, -30.0, 3600.0])
def test_memory_survives_a_step_of_the_clock(step):
    robot = at_a_wall()
    robot.time += step - 0.05
    assert robot.drive(1.0, 0.5, sees(OPEN)).gap_to(1.0) > 0.06
    assert "scan (remembered)" in robot.result.binding


def test_memory_is_cleared_when_a_recording_starts_again_somewhere_else():
    robot = at_a_wall()
    robot.time -= 30.0
    robot.x = 0.0
    assert robot.drive(0.1, 0.3, sees(OPEN)).result.status is Status.PASSED


def test_memory_survives_a_halt_but_the_command_does_not():
    robot = at_a_wall()
    assert not robot.pipeline.halt(round(robot.time * SECOND), "deactivated").command.any()
    robot.sense(OPEN, (robot.x, 0.0, 0.0))
    assert robot.pipeline.latest.reason == "no command received yet"
    assert "scan (remembered)" in robot.ask(0.5).binding


def door_at(distance, half_width):
    """Return the ranges to a wall with a door straight ahead, and nothing behind it."""
    ranges = wall(distance)
    aside = distance * np.tan(np.radians(np.arange(len(ranges))))
    return np.where(abs(aside) < half_width, np.inf, ranges)


@pytest.mark.parametrize("slip", [0.0, 0.1, -0.1])
@pytest.mark.parametrize("speed", [0.25, 0.5])
def test_a_jamb_that_slip_has_carried_into_a_door_does_not_block_it(slip, speed):
    def sense(robot):
        return scan(robot.time, door_at(1.5 - robot.x, 0.37))

    def report(robot):
        aside = np.interp(robot.x, [0.55, 0.9], [0.0, slip])
        return odometry(robot.time, (robot.x, aside, 0.0), (robot.speed,))

    robot = LineRobot(max_deflection=0.0).drive(1.5 / speed, speed, sense, report)
    assert robot.x > 1.33
