"""A bag that lacks what the drop-in needs."""

import numpy as np
import pytest

from support.bag_files import (
    COMMANDS,
    WALL_CLOCK,
    Entry,
    approach,
    findings_of,
    straight_run,
    write_bag,
)
from support.standard_messages import cloud, transform


def bag_without(tmp_path, topic):
    return write_bag(tmp_path / "bag", [entry for entry in approach() if entry.topic != topic])


@pytest.mark.parametrize(
    "topic, message", [("/odom", "no odometry"), ("/tf_static", "--sensor-pose /scan=")]
)
def test_what_is_missing_exits_2_with_the_topics(cli, tmp_path, topic, message):
    status, result = cli("replay", bag_without(tmp_path, topic))
    assert status == 2
    assert message in result["error"]
    assert f"/cmd_vel  geometry_msgs/msg/Twist  {COMMANDS}" in result["error"]


def test_a_sensor_s_pose_stands_in_for_tf(cli, tmp_path):
    bag = bag_without(tmp_path, "/tf_static")
    status, _ = cli("replay", bag, "--sensor-pose", "-0.0,0,3.14159")
    assert status == 0


@pytest.mark.parametrize("topic", ["/tf_static", "/tf"])
def test_a_cloud_s_heights_count_from_the_floor_that_tf_gives(tmp_path, topic):
    kerb = np.array([[1.0, y, 0.02] for y in np.arange(-0.5, 0.5, 0.02)])  # 0.17 m above the floor
    to_floor = transform(WALL_CLOCK, "base_link", "base_footprint")
    to_floor.transforms[0].transform.translation.z = -0.15
    entries = [
        Entry(WALL_CLOCK, "/tf_static", transform(0, "base_link", "imu")),
        Entry(WALL_CLOCK, topic, to_floor),
        *straight_run(lambda x, step: cloud(WALL_CLOCK + step / 10, kerb - [x, 0, 0]), 0.5),
    ]
    assert findings_of(tmp_path, entries).min_clearance == pytest.approx(0.68, abs=0.01)
