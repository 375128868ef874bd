"""Permission to touch, as for docking."""

import math

import numpy as np
import pytest

from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.core.result import Lapse, Status

from support.robot import NEAR, RECTANGLE, LineRobot, Robot, sees_wall_at
from support.standard_messages import OPEN, SECOND, grid, odometry, wall

CREEP = 0.05
EDGE = 0.24  # this is inside the margin of a zone [m]


def allow(robot, duration):
    return robot.pipeline.allow_contact(round(robot.time * SECOND), duration)


@pytest.fixture
def robot():
    """One that a wall holds still."""
    robot = Robot()
    robot.sense(wall(NEAR))
    assert robot.ask(0.3).command[0] == 0.0
    return robot


@pytest.mark.parametrize("shape, nose", [({}, 0.22), ({"footprint": RECTANGLE}, 0.4)])
def test_it_docks_pushes_on_is_held_there_afterwards_and_backs_out(shape, nose):
    dock = 1.0
    sense = sees_wall_at(dock)
    robot = LineRobot(max_deflection=0.0, **shape).drive(5.0, 0.3, sense)
    assert dock - robot.x - nose > 0.04

    allow(robot, 6.0)
    while robot.time < 112.0:
        robot.drive(0.05, 0.3, sense)
        assert robot.speed <= CREEP + 1e-9
        if robot.x >= dock - nose:  # the dock does not give
            robot.x = dock - nose
            robot.speed = 0.0
    assert robot.x == dock - nose
    assert robot.result.command[0] == 0.0 and Lapse.CONTACT_ALLOWED not in robot.result.lapses

    robot.drive(3.0, -0.2, sense)
    assert dock - robot.x - nose > 0.4
    assert robot.result.status is Status.PASSED and not robot.result.lapses


def test_the_status_shows_it_until_it_expires(robot):
    result = allow(robot, 0.3)
    assert result.command.tolist() == [CREEP, 0.0, 0.0, 0.0]
    assert result.reason == "limited by contact_speed; contact is allowed for another 0.3 s"
    assert (result.status, result.lapses) == (Status.MODIFIED, (Lapse.CONTACT_ALLOWED,))
    slow = robot.ask(0.02)
    assert (slow.status, slow.lapses) == (Status.PASSED, (Lapse.CONTACT_ALLOWED,))
    granted = robot.time
    time, stop = robot.wait(0.4)[0]
    assert time - granted == pytest.approx(0.3) and stop.command[0] == 0.0
    assert "contact" not in stop.reason


def test_the_creep_keeps_the_curve_and_bounds_the_outline_s_turn(robot):
    allow(robot, 5.0)
    assert robot.ask(0.2, 0.4).command == pytest.approx([CREEP, 0.0, 0.0, 0.1])
    assert robot.ask(0.0, -2.0).command == pytest.approx([0.0, 0.0, 0.0, -CREEP / 0.22])


def halt(robot):
    robot.pipeline.halt(round(robot.time * SECOND), "paused")


def restart_the_clock(robot):
    robot.time -= 50.0


@pytest.mark.parametrize("end", [halt, restart_the_clock, lambda robot: allow(robot, 0.0)])
def test_what_ends_it_early(robot, end):
    allow(robot, 100.0)
    end(robot)
    robot.sense(wall(NEAR))
    assert robot.ask(0.3).command[0] == 0.0


def test_the_watchdogs_hold(robot):
    allow(robot, 100.0)
    robot.time += 1.0
    robot.give("odom", odometry(robot.time))
    assert "scan is stale" in robot.ask(0.3).reason


@pytest.mark.parametrize(
    "parameters, message",
    [
        ({"keep_out": [f"{EDGE} -2 2 -2 2 2 {EDGE} 2"]}, None),
        ({"grid_topics": ["other"]}, grid(np.full((4, 1), 100), 1.0, (EDGE, -2.0, 0.0))),
        ({"peer_topics": ["other"]}, odometry(100.0, (EDGE + 0.22, 0.0, 0.0))),
    ],
)
def test_zones_grids_and_other_robots_hold(parameters, message):
    robot = Robot(max_deflection=0.0, **parameters)
    robot.sense(OPEN)
    if message:
        robot.give("other", message)
    allow(robot, 100.0)
    assert robot.ask(0.3).command[0] == 0.0


@pytest.mark.parametrize("duration", [-1.0, 601.0, math.inf, math.nan])
def test_a_duration_out_of_range_is_refused(robot, duration):
    with pytest.raises(InputError, match="duration must be"):
        allow(robot, duration)
    assert robot.ask(0.3).command[0] == 0.0
