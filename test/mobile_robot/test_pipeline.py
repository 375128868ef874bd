"""When the drop-in pipeline answers, and when it stops."""

import math

import numpy as np
import pytest

from stoch_cbf_ros import BaseConfig, Status
from stoch_cbf_ros.core.errors import ConfigError, InputError
from stoch_cbf_ros.mobile_robot.pipeline import CHANGEABLE

from support.robot import NEAR, RECTANGLE, Robot
from support.standard_messages import (
    OPEN,
    SECOND,
    odometry,
    scan,
    stamped,
    twist,
    wall,
)


def test_a_silent_planner_gets_a_zero_and_then_silence():
    robot = Robot(source_timeout=9, estimate_timeout=9)
    robot.sense()
    robot.ask(0.3)
    since, outputs = robot.time, robot.wait(3.0)
    assert all(
        not result.command.any() and "command is stale" in result.reason for _, result in outputs
    )
    assert outputs[0][0] - since <= 0.5 + 1e-6 and len(outputs) > 3 and outputs[-1][0] - since < 1.1


def test_the_held_command_is_filtered_again_on_new_data():
    robot = Robot()
    robot.sense()
    robot.ask(0.3)
    assert robot.sense() is None
    assert robot.sense(wall(NEAR)).command[0] == 0


@pytest.mark.parametrize("bad", [math.nan, math.inf])
@pytest.mark.parametrize(
    "where", ["command", "unused axis", "pose", "velocity", "variance", "pose_variance"]
)
def test_non_finite_input_stops_and_the_next_good_message_works(where, bad):
    robot, command = Robot(), twist(bad if where == "command" else 0.3)
    robot.sense()
    if where == "unused axis":
        command.angular.x = bad
    elif where != "command":
        robot.give(
            "odom",
            odometry(
                robot.time, **{where: {"pose": (bad, 0, 0), "velocity": (bad,)}.get(where, bad)}
            ),
        )
    result = robot.give("command", command)
    assert result.status is Status.STOPPED and "NaN" in result.reason and not result.command.any()
    robot.sense()
    assert robot.ask(0.3).status is Status.PASSED


def test_held_still_it_says_by_what_and_for_how_long():
    robot = Robot()
    for _ in range(41):
        robot.sense(wall(NEAR))
        result = robot.ask(0.3)
    assert result.reason == "blocked by scan for 2.0 s" and result.blocked_for == pytest.approx(2)


def test_a_clock_that_jumps_back_resets_and_goes_on():
    robot = Robot()
    robot.sense()
    robot.ask(0.3)
    robot.time = 5.0
    assert not robot.wait(0.05)[0][1].command.any()
    robot.sense()
    assert robot.ask(0.3).status is Status.PASSED


def test_the_last_command_to_arrive_counts_and_its_stamp_and_frame_are_checked():
    def ask(robot, time, speed, frame="base_link"):
        return robot.give(
            "command", stamped("geometry_msgs/TwistStamped", time, frame, twist=twist(speed))
        )

    robot, drone = Robot(), Robot(drive="drone")
    robot.sense()
    drone.sense()
    assert ask(robot, robot.time + 0.05, 0.4).command[0] == 0.4
    assert ask(robot, robot.time, 0.0).command[0] == 0
    assert "command is stale" in ask(robot, robot.time - 2, 0.4).reason
    assert "in the frame 'map'" in ask(drone, drone.time, 0.1, "map").reason


def test_stop_duration_sets_how_long_the_zero_is_repeated():
    robot = Robot(source_timeout=9, estimate_timeout=9, stop_duration=2.0)
    robot.sense()
    robot.ask(0.3)
    times = [time for time, _ in robot.wait(4.0)]
    assert times[-1] - times[0] == pytest.approx(2.0, abs=0.06)


def test_a_veto_stops_the_robot_until_it_is_lifted():
    robot = Robot()
    robot.sense()
    robot.pipeline.veto = "the door is open"
    assert robot.ask(0.3).reason == "the door is open" and not robot.ask(0.3).command.any()
    robot.pipeline.veto = ""
    assert robot.ask(0.3).status is Status.PASSED


def test_a_message_from_an_unknown_source_is_refused_with_the_choices():
    with pytest.raises(InputError, match="command, odom, scan; got 'lidar'"):
        Robot().give("lidar", scan(100, OPEN))


def test_a_command_has_four_or_six_components():
    robot = Robot()
    robot.sense()
    now = round(robot.time * SECOND)
    assert robot.pipeline.on_command(now, (0.3, 0, 0, 0.2)).command.tolist() == [0.3, 0, 0, 0.2]
    refused = robot.pipeline.on_command(now, (0.3, 0.2))
    assert refused.status is Status.STOPPED and "must have 4 or 6" in refused.reason


@pytest.mark.parametrize(
    "changes",
    [
        {"keep_out": ["0.24 -2 2 -2 2 2 0.24 2"]},
        {"scan_topics": ["scan", "rear"]},
        {"sensor_poses": ["scan 0.1 0 0"]},
        {"source_timeout": 0.2},
        {"drive": "omnidirectional"},
    ],
    ids=lambda changes: next(iter(changes)),
)
def test_reconfigure_refuses_what_it_cannot_apply_and_changes_nothing(changes):
    robot = Robot()
    before = robot.pipeline.config
    with pytest.raises(ConfigError, match=f"^{next(iter(changes))} cannot change"):
        robot.pipeline.reconfigure(before.changed(max_speed=0.1, **changes))
    robot.sense()
    assert robot.pipeline.config == before
    assert robot.ask(0.3).command[0] == 0.3


def _answers_to_an_approach(robot):
    """Return all that the robot does as a wall comes near, in and out of view, up to contact."""
    random = np.random.default_rng(0)
    answers = []
    for step in range(60):
        x = 0.012 * step
        robot.time += 0.05
        robot.give("odom", odometry(robot.time, (x, 0.0, 0.0), (0.24,)))
        ranges = np.minimum(wall(1.0 - x, bearing=0.4), 3.0) + random.normal(0.0, 0.04, 360)
        robot.give("scan", scan(robot.time, ranges[:90], increment=math.tau / 360))
        if step == 50:
            now = round(robot.time * SECOND)
            robot.pipeline.allow_contact(now, robot.pipeline.config.contact_duration)
        for command in ((0.45, 0.3), (-0.45, 0.0), (0.0, 1.9)):
            result = robot.ask(*command)
            answers.append([*result.command, result.stand_off])
    return np.array(answers)


def _other_value(name):
    special = {"footprint": RECTANGLE, "disabled_sources": ["scan"], "widen_to_noise": False}
    special["footprint_frame"] = "unknown"
    return special[name] if name in special else 0.4 * getattr(BaseConfig(), name) or 0.05


@pytest.mark.parametrize("name", sorted(CHANGEABLE))
def test_what_reconfigure_takes_acts_as_if_the_pipeline_was_built_with_it(name):
    changes = {name: _other_value(name)}
    robot = Robot()
    robot.pipeline.reconfigure(BaseConfig(**changes))
    expected = _answers_to_an_approach(Robot(**changes))
    np.testing.assert_array_equal(_answers_to_an_approach(robot), expected)


def test_the_clearance_is_nan_until_it_is_known():
    robot = Robot(keep_out=["3 -2 5 -2 5 2 3 2"])

    def distance(source):
        return robot.pipeline.clearance(round(robot.time * SECOND), source)[0]

    assert math.isnan(distance("scan")) and math.isnan(distance("the zones"))
    robot.give("odom", odometry(robot.time))
    assert math.isnan(distance("scan"))
    robot.sense(wall(1.0))
    assert distance("scan") == pytest.approx(0.78, abs=0.01)
