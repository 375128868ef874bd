"""The EKF's node for a mobile robot."""

import importlib.util
import sys

import pytest

pytest.importorskip("rclpy", reason="ROS is not installed")

from nav_msgs.msg import Odometry

from stoch_cbf_ros.core.errors import MissingDependencyError


@pytest.mark.skipif(not importlib.util.find_spec("tf2_ros"), reason="tf2 is not installed")
@pytest.mark.parametrize("publish_tf", [True, False])
def test_the_estimate_goes_on_tf_only_if_that_is_asked_for(ros, publish_tf):
    from tf2_msgs.msg import TFMessage

    def publish_odometry():
        odometry = Odometry(child_frame_id="base_link")
        odometry.header.frame_id = "odom"
        odometry.header.stamp = ros.node.get_clock().now().to_msg()
        odometry.pose.pose.position.x = 2.0
        publisher.publish(odometry)

    publisher = ros.node.create_publisher(Odometry, "odom", 5)
    ros.node.create_timer(0.05, publish_odometry)
    estimates = ros.listen(Odometry, "odometry/filtered")
    transforms = ros.listen(TFMessage, "tf")
    node = ros.host("ekf_node", ekf_publish_tf=publish_tf)
    assert any(each.msg_type is TFMessage for each in node.publishers) is publish_tf
    if publish_tf:
        ros.until(lambda: transforms and estimates)
        (link,) = transforms[-1].transforms
        assert (link.header.frame_id, link.child_frame_id) == ("odom", "base_link")
        assert link.transform.translation.x == pytest.approx(2.0)


def test_without_tf2_publishing_tf_is_refused(ros, monkeypatch):
    monkeypatch.setitem(sys.modules, "tf2_ros", None)  # Python then finds no such package
    with pytest.raises(MissingDependencyError, match="tf2_ros_py"):
        ros.host("ekf_node", ekf_publish_tf=True)
