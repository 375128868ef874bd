"""Silent topics and odd stamps."""

import pytest

from stoch_cbf_ros.core.result import Status

from support.robot import Robot
from support.standard_messages import (
    OPEN,
    odometry,
    scan,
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
