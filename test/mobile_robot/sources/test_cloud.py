"""PointCloud2 sources."""

import numpy as np
import pytest

from stoch_cbf_ros import Status

from support.robot import NEAR, LineRobot, Robot, other_source
from support.standard_messages import cloud, odometry, transform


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


def low_box(place):
    """Return the `sense` of a camera 0.5 m up, with a view of 58°, before a box 0.2 m high."""
    elevation, bearing = np.meshgrid(np.linspace(-0.5, 0.5, 50), np.linspace(-0.6, 0.6, 60))
    rays = np.column_stack([np.ones(3000), np.tan(bearing).ravel(), np.tan(elevation).ravel()])

    def sense(robot):
        to_floor = np.where(rays[:, 2] < 0, -0.5 / rays[:, 2], np.inf)
        depth = np.minimum(to_floor, 5.0 - robot.x)
        at_box = rays * (place - robot.x)
        hits = (np.abs(at_box[:, 1]) < 0.6) & (at_box[:, 2] < -0.3) & (place - robot.x < depth)
        return cloud(robot.time, rays * np.where(hits, place - robot.x, depth)[:, None], "camera")

    return sense


CAMERA = {"scan_topics": (), "cloud_topics": ["cloud"], "sensor_poses": ["cloud 0 0 0.5 0 0 0"]}


def test_a_box_that_drops_below_the_view_stays_and_one_that_is_taken_away_does_not():
    robot = LineRobot(memory=1.0, **CAMERA).drive(6, 0.5, low_box(1.5), source="cloud")
    assert 0.05 < robot.gap_to(1.5) < 0.2
    robot = LineRobot(**CAMERA).drive(1, 0.5, low_box(2.0), source="cloud")
    assert robot.drive(4, 0.5, low_box(99.0), source="cloud").x > 2.2


def test_a_stated_vertical_view_keeps_what_lies_outside_it():
    robot = LineRobot(**CAMERA, sensor_views=["cloud vertical=-0.05:0.5"])
    robot.drive(1, 0.5, low_box(2.0), source="cloud")
    assert robot.drive(4, 0.5, low_box(99.0), source="cloud").gap_to(2.0) > 0.05


@pytest.mark.parametrize("floor_from", ["tf", "points"])
def test_heights_count_from_the_floor(floor_from):
    """The base frame is 0.15 m above the floor, and a kerb of 0.12 m lies below it."""
    x, y = (grid.ravel() for grid in np.meshgrid(np.linspace(0.3, 2, 30), np.linspace(-1, 1, 30)))
    floor = np.column_stack([x, y, np.full(900, -0.15)])
    kerb = np.column_stack([np.full(30, NEAR), np.linspace(-0.3, 0.3, 30), np.full(30, -0.03)])

    def result(points):
        robot = Robot(scan_topics=(), cloud_topics=["cloud"])
        if floor_from == "tf":
            link = transform(0, "base_footprint", "base_link")
            link.transforms[0].transform.translation.z = 0.15
            robot.tree.add(link, True)
        robot.give("odom", odometry(robot.time))
        robot.give("cloud", cloud(robot.time, points))
        return robot.ask(0.3)

    assert result(floor).status is Status.PASSED
    assert result(kerb if floor_from == "tf" else np.vstack([floor, kerb])).command[0] == 0
