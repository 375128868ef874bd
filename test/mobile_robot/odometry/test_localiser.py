"""Whose covariance counts for an obstacle that has a place in the world."""

import numpy as np
import pytest

from stoch_cbf_ros.core.result import Status

from support.robot import Robot
from support.standard_messages import grid, odometry, stamped, transform

GROWN = 3.0  # robot_localization's variance after a minute without a measured position [m²]
SOURCES = {
    "zone": {"keep_out": ["4 -1 5 -1 5 1 4 1"], "world_frame": "map"},
    "grid": {"grid_topics": ["mask"]},
    "peer": {"peer_topics": ["peer"]},
}


def localised_pose(time, variance):
    message = stamped("geometry_msgs/PoseWithCovarianceStamped", time, "map")
    message.pose.covariance[[0, 7]] = variance
    return message


def answer(robot, x=0.0, static=False, variance=GROWN):
    """Report the robot at `x`, with something 4 m from the origin, and ask it to drive there."""
    robot.time += 0.05
    robot.tree.add(transform(robot.time, "map", "odom"), static=static)
    own = odometry(robot.time, (x, 0.0, 0.0))
    own.pose.covariance[[0, 7]] = variance
    robot.give("odom", own)
    config = robot.pipeline.config
    if config.grid_topics:
        robot.give("mask", grid(np.full((40, 20), 100), origin=(4.0, -1.0, 0.0), frame="map"))
    if config.peer_topics:
        peer = odometry(robot.time, (4.22, 0.0, 0.0))
        peer.header.frame_id = "map"
        robot.give("peer", peer)
    return robot.ask(0.3)


@pytest.fixture(params=SOURCES)
def make(request):
    return lambda **more: Robot(scan_topics=(), max_deflection=0, **SOURCES[request.param], **more)


@pytest.mark.parametrize("variance", [GROWN, 1e6])
def test_a_localiser_cancels_the_odometry_s_covariance(make, variance):
    result = answer(make(), variance=variance)
    assert result.command[0] == 0.3
    assert "leave out the localiser's error in 'map'" in result.reason
    assert not answer(make(padding=0.2)).reason


def test_a_static_transform_cancels_nothing(make):
    assert answer(make(), static=True).command[0] == 0.0


def test_the_localiser_s_own_covariance_sets_the_margin(make):
    robot = make(localiser_topic="amcl_pose")
    assert answer(robot, 3.0).reason == "no amcl_pose received yet"
    robot.give("amcl_pose", localised_pose(robot.time, 0.01))
    result = answer(robot, 3.0)
    assert result.gamma == pytest.approx(0.41, abs=0.02)  # about four times 0.1 m
    assert "localiser" not in result.reason
    robot.give("amcl_pose", localised_pose(robot.time, np.nan))
    assert answer(robot, 3.0).status is Status.STOPPED


def test_that_error_grows_with_the_distance_since_the_localiser_spoke(make):
    robot = make(localiser_topic="amcl_pose", tracking_noise=0.1)
    answer(robot, 2.5)
    robot.give("amcl_pose", localised_pose(robot.time, 0.01))
    at_first = answer(robot, 2.5).gamma
    for x in np.arange(2.51, 3.005, 0.01):
        result = answer(robot, x)
    assert result.gamma**2 / at_first**2 == pytest.approx(1.5, abs=0.1)


@pytest.mark.parametrize(
    "source, advice", [("peer", "a frame of its own"), ("grid", "check its localisation")]
)
def test_something_inside_the_outline_gets_its_own_source_s_advice(source, advice):
    robot = Robot(scan_topics=(), max_deflection=0, **SOURCES[source])
    for _ in range(15):
        result = answer(robot, 4.1, variance=1e-6)
    assert advice in result.reason and "body_mask" not in result.reason
