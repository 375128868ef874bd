"""A bag that lacks what the drop-in needs."""

import pytest

from support.bag_files import COMMANDS, approach, write_bag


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
