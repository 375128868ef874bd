"""An outline that comes on a topic, and changes with a load."""

import math

import numpy as np
import pytest

from stoch_cbf_ros.core.errors import ConfigError
from stoch_cbf_ros.core.result import Lapse, Status
from stoch_cbf_ros.mobile_robot.config import BaseConfig

from support.bag_files import Entry, findings_of, straight_run
from support.robot import RECTANGLE, Robot
from support.standard_messages import footprint, odometry, transform, wall

LOADED = (0.8, 0.2, -0.4, 0.2, -0.4, -0.2, 0.8, -0.2)
SHIFTED = np.add(RECTANGLE, [0.03, 0.0] * 4)
POSE = (120.0, -40.0, 2.0)


@pytest.fixture
def robot():
    return Robot(footprint_topic="outline", max_deflection=0.0)


def publish(robot, corners, skew=0.0):
    """As a costmap does. `skew` is how far the robot is from where the costmap has it [m]."""
    x, y, yaw = POSE
    robot.tree.add(transform(robot.time, "odom", "base_link", x + skew, y, yaw), static=False)
    return robot.give("outline", footprint(robot.time, corners, "odom", POSE))


def test_the_robot_stands_until_the_first_and_then_needs_no_more(robot):
    robot.sense()
    assert robot.ask(0.3).reason == "no outline received yet"
    publish(robot, RECTANGLE)
    robot.sense(step=60.0)
    assert robot.ask(0.3).status is Status.PASSED
    assert robot.pipeline.config.footprint == pytest.approx(RECTANGLE, abs=1e-4)


def test_one_that_comes_before_the_odometry_is_kept(robot):
    robot.give("outline", footprint(0.0, RECTANGLE))
    robot.sense()
    assert robot.ask(0.3).status is Status.PASSED


def test_a_load_stops_the_held_command_at_once_and_the_robot_may_back_away(robot):
    robot.sense(wall(0.83))
    publish(robot, RECTANGLE)
    assert robot.ask(0.2).status is Status.PASSED
    stop = publish(robot, LOADED)
    assert stop.command[0] == 0.0 and Lapse.START_OUTSIDE in stop.lapses
    assert robot.ask(-0.2).command[0] == -0.2
    publish(robot, RECTANGLE)
    assert robot.ask(0.2).command[0] > 0.0


def test_remembered_obstacles_and_live_parameters_go_together_with_it(robot):
    given = robot.pipeline.config
    publish(robot, RECTANGLE)
    for _ in range(5):
        robot.sense(wall(0.83))
    robot.sense(np.full(90, np.inf), start=2.4, increment=math.tau / 360)  # it now looks backwards
    publish(robot, LOADED)
    robot.pipeline.reconfigure(given.changed(max_speed=0.25))
    assert robot.ask(0.1).binding == ["scan (remembered)"]
    assert robot.pipeline.config.max_speed == 0.25


def test_jitter_is_no_change_but_the_same_shape_elsewhere_is(robot):
    robot.give("odom", odometry(robot.time, velocity=(0.5,)))
    publish(robot, RECTANGLE)
    first = robot.pipeline.config.footprint
    for skew in (0.0, 0.02, -0.03):
        publish(robot, RECTANGLE, skew)
        assert robot.pipeline.config.footprint == first
    for _ in range(3):
        robot.sense()
    publish(robot, SHIFTED)
    assert robot.pipeline.config.footprint == pytest.approx(SHIFTED, abs=1e-4)


def test_a_slow_growth_is_followed(robot):
    robot.sense()
    for scale in np.linspace(1.0, 1.1, 100):
        publish(robot, scale * np.array(RECTANGLE))
    assert robot.pipeline.config.footprint == pytest.approx(1.1 * np.array(RECTANGLE), abs=2e-3)


@pytest.mark.parametrize(
    "corners, frame, cause",
    [
        ([], "base_link", "it is empty"),
        ([math.nan, 0, 0, 1, -1, -1], "base_link", "NaN"),
        ([1, 0, -1, 0], "base_link", "3 to"),
        ([1, 1, 2, 1, 1, 2], "base_link", "must contain the base frame's origin"),
        (RECTANGLE, "map", "no transform"),
    ],
)
def test_a_bad_one_stops_the_robot_until_a_good_one(robot, corners, frame, cause):
    robot.sense()
    publish(robot, RECTANGLE)
    robot.give("outline", footprint(robot.time, corners, frame))
    result = robot.ask(0.3)
    assert result.status is Status.STOPPED and cause in result.reason
    publish(robot, RECTANGLE)
    assert robot.ask(0.3).status is Status.PASSED


def test_it_cannot_share_a_name_with_another_input():
    with pytest.raises(ConfigError, match="another input's name"):
        BaseConfig.parse({"footprint_topic": "scan"})


@pytest.mark.parametrize("load, clearance", [(RECTANGLE, 0.325), (LOADED, -0.075)])
def test_replay_judges_the_run_by_the_outline_of_each_moment(tmp_path, load, clearance):
    entries = []
    for entry in straight_run(lambda x, step: wall(1.7 - x)):
        entries.append(entry)
        if entry.topic == "/odom":
            time = entry.recorded
            x = entry.message.pose.pose.position.x
            outline = footprint(time, load if x > 0.5 else RECTANGLE, "odom", (x, 0.0, 0.0))
            entries.append(Entry(time, "/tf", transform(time, "odom", "base_link", x)))
            entries.append(Entry(time + 0.25, "/outline", outline))  # the costmap takes its time
    entries.sort(key=lambda entry: entry.recorded)
    findings = findings_of(tmp_path, entries, footprint_topic="outline")
    assert findings.min_clearance == pytest.approx(clearance, abs=0.005)
    assert findings.outline.ravel() == pytest.approx(load, abs=1e-4)


def test_replay_takes_a_footprint_that_was_sent_once_before_the_odometry(tmp_path):
    entries = straight_run(lambda x, step: wall(1.7 - x))
    entries.insert(0, Entry(entries[0].recorded - 0.1, "/outline", footprint(0.0, LOADED)))
    assert findings_of(tmp_path, entries, footprint_topic="outline").verdict == "violated"


@pytest.mark.parametrize("size", [{"footprint": RECTANGLE}, {"robot_radius": 0.4}])
def test_a_size_in_another_frame_is_placed_by_tf(size):
    robot = Robot(footprint_frame="body", max_deflection=0.0, **size)
    given = robot.pipeline.config
    robot.sense(wall(1.0))
    assert "the footprint cannot be placed: no transform from 'body'" in robot.ask(0.3).reason
    robot.tree.add(transform(0.0, "base_link", "body", 0.2), static=True)
    for config in (None, given, robot.pipeline.config):  # it is moved once, however often it is set
        robot.sense(wall(1.0))
        robot.pipeline.reconfigure(config or robot.pipeline.config)
        assert 0.39 < robot.ask(0.3).margin <= 0.4 + 1e-6


def test_a_round_robot_stays_round_under_a_frame_that_is_only_higher_or_turned():
    robot = Robot(footprint_frame="body")
    robot.tree.add(transform(0.0, "base_link", "body", yaw=1.0), static=True)
    robot.sense()
    assert robot.ask(0.3).status is Status.PASSED
    assert not robot.pipeline.config.footprint
