"""Odometry whose pose and twist disagree, or whose variances are huge."""

import numpy as np
import pytest

from stoch_cbf_ros import Status

from support.robot import LineRobot, other_source, sees_wall_at
from support.standard_messages import odometry, scan


def reporting(pose_scale, twist_scale, twist_offset=0.0):
    def report(robot):
        speed = twist_scale * robot.speed + twist_offset
        return odometry(robot.time, (pose_scale * robot.x, 0.0, 0.0), (speed,))

    return report


@pytest.mark.parametrize(
    "report, notice",
    [
        (reporting(1, -1), "the pose alone is used"),
        (reporting(1, 0), "the pose alone is used"),
        (reporting(1, 0, 0.3), "the pose alone is used"),
        (reporting(0, 1), "the twist alone is used"),
        (reporting(-1, 1), "the twist alone is used"),
        (reporting(0, 0), "shows no motion"),
    ],
    ids=[
        "twist reversed",
        "no twist",
        "twist stuck",
        "pose frozen",
        "pose reversed",
        "both frozen",
    ],
)
def test_the_robot_drives_on_what_is_right_and_names_the_odometry(report, notice):
    robot = LineRobot(max_speed=1.0).drive(2, 1.0, sees_wall_at(3.0), report)
    assert "odom: " in robot.result.reason and notice in robot.result.reason
    assert 0.05 < robot.drive(4, 1.0, sees_wall_at(3.0), report).gap_to(3.0) < 0.15


def test_if_neither_follows_the_commands_the_robot_stops():
    robot = LineRobot()
    reasons = [robot.drive(0.05, 0.5, sees_wall_at(5), reporting(-2, -1)).result for _ in range(20)]
    stops = [result.reason for result in reasons if result.status is Status.STOPPED]
    assert stops and "disagree with each other and with the commands" in stops[0]


def test_a_frozen_pose_cannot_place_zones():
    robot = LineRobot(geofence=(-1, -1, 1, -1, 1, 1, -1, 1))
    robot.drive(4, 0.5, sees_wall_at(5.0), reporting(0, 1))
    assert (
        robot.x < 0.5 and "zones cannot be placed: odom: its pose disagrees" in robot.result.reason
    )


def test_noise_and_a_twist_that_lags_are_no_fault():
    noise, speeds = np.random.default_rng(0).normal, [0.0]

    def report(robot):
        speeds.append(robot.speed + noise(0, 0.02))
        return odometry(robot.time, (noise(robot.x, 0.003), 0.0, 0.0), (np.mean(speeds[-3:]),))

    robot = LineRobot()
    for speed in (0.5, 0.0, -0.5, 0.2, 0.0):
        robot.drive(1.5, speed, sees_wall_at(5.0), report)
    assert not robot.pipeline.counters


@pytest.mark.parametrize("variance", [1.0, 1e3, 1e6])
def test_a_huge_variance_means_unknown(variance):
    def report(robot):
        twist_variances = [variance, 1e-3, 1e6, 1e6, 1e6, variance]
        pose_variances = [1e-3, 1e-3, 1e6, 1e6, 1e6, 1e3]
        pose = (robot.x, 0.0, 0.0)
        return odometry(robot.time, pose, (robot.speed,), twist_variances, pose_variances)

    robot = LineRobot(geofence=(-3, -3, 3, -3, 3, 3, -3, 3))
    robot.drive(2, 0.5, lambda r: scan(r.time - 0.1, np.full(360, 1.5)), report)
    assert robot.result.status is Status.PASSED


def test_an_unknown_position_cannot_place_zones():
    result = other_source(None, None, 0.3, geofence=(-3, -3, 3, -3, 0, 3), pose_variance=1e6)
    assert result.status is Status.STOPPED and "the position is unknown" in result.reason
