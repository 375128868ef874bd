"""Sources that are switched off, and on again, while the filter runs."""

import math

import pytest

from stoch_cbf_ros.core.errors import ConfigError
from stoch_cbf_ros.core.result import Lapse, Status
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.sources.kinds import SOURCES

from support.bag_files import findings_of, straight_run
from support.robot import NEAR, Robot
from support.standard_messages import OPEN, odometry, scan, wall

HALF = {"increment": math.pi / 179, "beams": 180}


def switch_off(robot, *names):
    robot.pipeline.reconfigure(robot.pipeline.config.changed(disabled_sources=names))


def sense(robot, **distances):
    """Each named lidar sees its half of the plane, with a wall at that distance."""
    robot.time += 0.05
    robot.give("odom", odometry(robot.time))
    for name, distance in distances.items():
        bearing = {"front": 0.0, "rear": math.pi}[name]
        start = bearing - math.pi / 2
        ranges = wall(distance, bearing, start, **HALF)
        robot.give(name, scan(robot.time, ranges, start=start, increment=HALF["increment"]))


@pytest.fixture
def robot():
    robot = Robot(scan_topics=["front", "rear"])
    sense(robot, front=5.0, rear=NEAR)
    return robot


def test_a_source_that_is_off_shows_no_obstacle_and_no_free_space(robot):
    assert robot.ask(-0.3).command[0] == 0.0
    switch_off(robot, "rear")
    sense(robot, front=5.0, rear=NEAR)
    backwards = robot.ask(-0.3)
    assert backwards.command[0] == pytest.approx(-robot.pipeline.config.unseen_speed)
    assert "unseen space" in backwards.binding
    forwards = robot.ask(0.3)
    assert (forwards.status, forwards.reason) == (Status.PASSED, "rear is switched off")
    assert not forwards.lapses


def test_it_may_be_silent_or_broken(robot):
    switch_off(robot, "rear")
    for _ in range(20):
        sense(robot, front=5.0)
    robot.give("rear", scan(robot.time, []))
    robot.pipeline.on_unreadable(round(robot.time * 1e9), "rear", "it is damaged")
    assert robot.ask(0.3).status is Status.PASSED


def test_switching_it_on_again_waits_for_fresh_data(robot):
    switch_off(robot, "rear")
    sense(robot, front=5.0, rear=NEAR)
    switch_off(robot)
    assert robot.ask(0.3).reason == "no rear received yet"
    sense(robot, front=5.0, rear=NEAR)
    assert robot.ask(-0.3).command[0] == 0.0
    assert robot.ask(0.3).command[0] == 0.3


@pytest.mark.parametrize("sources", [{}, {"scan_topics": (), "peer_topics": ["scan"]}])
def test_with_every_source_off_the_robot_creeps_and_the_risk_lapses(sources):
    robot = Robot(disabled_sources=["scan"], **sources)
    robot.give("odom", odometry(robot.time))
    result = robot.ask(0.3)
    assert result.command[0] == pytest.approx(robot.pipeline.config.unseen_speed)
    assert result.lapses == (Lapse.NO_SOURCE,)


def test_an_unknown_name_is_refused():
    with pytest.raises(ConfigError, match="disabled_sources: 'scna' is none of scan"):
        BaseConfig.parse({"disabled_sources": ["scna"]})


def test_a_bag_need_not_hold_a_source_that_is_off(tmp_path):
    entries = straight_run(lambda x, step: OPEN, seconds=1.0)
    findings = findings_of(tmp_path, entries, cloud_topics=["camera"], disabled_sources=["camera"])
    assert not findings.unchecked
    assert any("camera is switched off" in warning for warning in findings.warnings)


def test_the_parameters_list_the_topics_of_every_kind_of_source():
    kinds = [kind for kind in SOURCES if kind.topics_parameter]
    config = BaseConfig(**{kind.topics_parameter: [kind.__name__] for kind in kinds})
    assert config.obstacle_topics == tuple(kind.__name__ for kind in kinds)
    assert config.lasting_topics == tuple(kind.__name__ for kind in kinds if kind.lasting)
