"""Silent topics and odd stamps."""

import math

import numpy as np
import pytest

from stoch_cbf_ros import Status

from support.robot import NEAR, LineRobot, Robot
from support.standard_messages import (
    OPEN,
    odometry,
    scan,
    stamped,
    twist,
    wall,
)


@pytest.mark.parametrize("silent", ["scan", "odom"])
def test_a_silent_source_stops_the_robot_within_its_timeout_and_is_named(silent):
    robot = Robot()
    robot.sense()
    since = robot.time
    while (result := robot.ask(0.3)).status is Status.PASSED:
        robot.time += 0.05
        robot.give(
            *(
                ("odom", odometry(robot.time))
                if silent == "scan"
                else ("scan", scan(robot.time, OPEN))
            )
        )
    assert robot.time - since <= 0.5 + 1e-6
    assert result.reason.startswith(f"{silent} is stale") and not result.command.any()
    robot.sense()
    assert robot.ask(0.3).status is Status.PASSED


def test_nothing_received_near_time_zero_is_not_fresh():
    result = Robot(time=0.0).ask(0.3)
    assert (
        result.reason == "no odom received yet; no scan received yet" and not result.command.any()
    )


def test_odd_stamps_and_frames_are_counted():
    robot = Robot()
    robot.sense()
    for time in (robot.time, robot.time - 0.1, 0.0, robot.time - 30):
        robot.give("odom", odometry(time, child=""))
        robot.give("scan", scan(time, OPEN))
    assert robot.ask(0.3).status is Status.PASSED
    kinds = ["duplicate stamps", "backward stamps", "zero stamps", "late messages"]
    assert {f"{t}: {k}" for t in ("odom", "scan") for k in kinds} | {
        "odom: empty frame ids"
    } <= set(robot.pipeline.counters)
    robot.give("scan", scan(robot.time, OPEN, frame=""))
    assert "frame_id is empty" in robot.ask(0.3).reason
    robot.give("scan", scan(robot.time + 1e6, OPEN))
    assert "check use_sim_time" in robot.ask(0.3).reason


@pytest.mark.parametrize("source", ["scan", "odom"])
@pytest.mark.parametrize("offset", [-20.0, -0.9, -0.3, 0.1, 0.9, 20.0])
def test_no_timeout_turns_an_offset_clock_into_a_collision(source, offset):
    def sense(robot):
        return scan(robot.time + offset * (source == "scan"), wall(3.0 - robot.x))

    def report(robot):
        time = robot.time + offset * (source == "odom")
        return odometry(time, (robot.x, 0.0, 0.0), (robot.speed,))

    robot = LineRobot(max_speed=1.0, source_timeout=60, estimate_timeout=60)
    robot.drive(6, 1.0, sense, report)
    assert robot.gap_to(3.0) > 0.05 and (robot.x > 2.5) == (abs(offset) < 1)
    assert source in robot.result.reason and "synchronise the clocks" in robot.result.reason


def test_a_scan_whose_clock_may_be_behind_is_also_guarded_as_if_it_were_fresh():
    """The robot has turned by a right angle within what seems to be the scan's age."""
    robot = Robot(source_timeout=2.0)
    for yaw in np.linspace(0.0, math.pi / 2, 17):
        robot.time += 0.05
        robot.give("odom", odometry(robot.time, (0.0, 0.0, yaw)))
    post = OPEN.copy()
    post[:3] = NEAR
    robot.give("scan", scan(robot.time - 0.8, post))
    assert robot.ask(0.3).command[0] == 0


def test_a_refused_command_from_the_future_never_wakes_up():
    robot = Robot()
    robot.sense()
    robot.give("command", stamped("geometry_msgs/TwistStamped", 102, "", twist=twist(0.5)))
    for _ in range(60):
        robot.sense()
        assert not robot.pipeline.latest.command.any()
