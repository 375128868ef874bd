"""Keep-out zones and the geofence."""

import pytest

from support.robot import RECTANGLE, Robot, other_source
from support.standard_messages import (
    odometry,
    transform,
)


@pytest.mark.parametrize(
    "zone", [{"keep_out": ["3 -2 5 -2 5 2 3 2"]}, {"geofence": [-3, -3, 3, -3, 3, 3, -3, 3]}]
)
def test_zones_depend_on_the_pose_and_its_covariance(zone):
    def speed(x, command=0.3, **options):
        return other_source(None, None, command, pose=(x, 0.0, 0.0), **zone, **options).command[0]

    assert (speed(2.0), speed(2.76), speed(2.76, -0.3)) == (0.3, 0, -0.3)
    assert speed(2.0, pose_variance=0.04) == 0
    assert (speed(3.5), speed(3.5, -0.3)) == (0, -0.3)  # from the wrong side, only the way back


def test_zones_are_in_world_frame_and_stop_the_robot_if_that_is_unknown():
    robot = Robot(scan_topics=(), keep_out=["3 -2 5 -2 5 2 3 2"], world_frame="map")
    robot.give("odom", odometry(robot.time))
    assert "the zones cannot be placed: no transform" in robot.ask(0.3).reason
    robot.tree.add(transform(robot.time, "map", "odom", x=2.0), True)
    assert robot.ask(0.3).margin == pytest.approx(1.0 - 0.22)


def test_an_uncertain_heading_widens_the_margin_of_a_robot_with_corners():
    def stand_off(heading_variance):
        variances = [1e-6] * 5 + [heading_variance]
        options = {"footprint": RECTANGLE, "geofence": (-3, -3, 3, -3, 0, 3)}
        return other_source(None, None, 0.1, pose_variance=variances, **options).stand_off

    assert stand_off(0.01) > stand_off(1e-6) + 0.1
