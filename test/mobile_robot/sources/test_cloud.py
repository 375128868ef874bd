"""PointCloud2 sources."""

import numpy as np
import pytest

from stoch_cbf_ros.core.result import Status

from support.robot import NEAR, Robot, other_source
from support.standard_messages import (
    cloud,
    odometry,
)


def test_a_cloud_counts_within_its_height_band():
    def speed(*points):
        return other_source("cloud", cloud(100, points), 0.3, cloud_topics=["cloud"])

    assert speed([NEAR, 0, 0.01], [NEAR, 0, 1.5], [np.nan] * 3).status is Status.PASSED
    assert speed([30, 0, 0.3], [20, 0, 0.3], [25, 0, 0.3]).margin == pytest.approx(19.78, abs=0.02)
    assert speed([30, 0, 0.3], [NEAR, 0, 0.3]).command[0] == 0
    assert "every point is invalid" in speed([np.nan] * 3).reason
    short = cloud(100, [[1, 1, 1]])
    short.width = 9
    assert "less data" in other_source("cloud", short, 0.3, cloud_topics=["cloud"]).reason
    short.width = 2**31
    assert (
        "may have 10000000 points"
        in other_source("cloud", short, 0.3, cloud_topics=["cloud"]).reason
    )


def test_a_cloud_is_taken_for_a_camera_s_until_it_shows_more():
    def backing(*points):
        return other_source("cloud", cloud(100, points), -0.4, cloud_topics=["cloud"]).command[0]

    assert (backing([3, 0, 0.3]), backing([3, 0, 0.3], [-3, 0, 0])) == (-0.1, -0.4)


def with_cloud(points, speed, **parameters):
    return other_source("cloud", cloud(100, points), speed, cloud_topics=["cloud"], **parameters)


def test_the_height_band_follows_its_parameters():
    assert with_cloud([[NEAR, 0, 0.01]], 0.3, cloud_min_height=-0.1).command[0] == 0
    assert with_cloud([[NEAR, 0, 1.5]], 0.3, cloud_max_height=2.0).command[0] == 0


def test_a_stated_field_of_view_is_believed():
    assert with_cloud([[3, 0, 0.3]], -0.4, cloud_field_of_view=6.3).command[0] == -0.4
    both_sides = [[3, 0, 0.3], [-3, 0, 0.3]]
    assert with_cloud(both_sides, -0.4, cloud_field_of_view=1.5).command[0] == -0.1


def test_what_vanishes_within_cloud_min_range_is_remembered():
    robot = Robot(scan_topics=(), cloud_topics=["cloud"], cloud_min_range=0.5)
    for points in ([[0.29, 0, 0.3]], [[3, 0, 0.3]]):
        robot.time += 0.05
        robot.give("odom", odometry(robot.time))
        robot.give("cloud", cloud(robot.time, points))
    assert robot.ask(0.3).binding == ["cloud (remembered)"]
