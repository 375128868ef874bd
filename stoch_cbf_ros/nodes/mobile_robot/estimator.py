"""The EKF's job for a mobile robot: fuse standard sensor messages into an Odometry."""

from functools import partial
from typing import Any

from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy

from stoch_cbf_ros.core.errors import MissingDependencyError
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.ekf.fusion import INPUT_TYPES, SensorFusion
from stoch_cbf_ros.nodes.configured import Configured
from stoch_cbf_ros.nodes.diagnostics import Diagnostics
from stoch_cbf_ros.nodes.mobile_robot.message_types import message_class
from stoch_cbf_ros.nodes.mobile_robot.odometry import odometry_message
from stoch_cbf_ros.nodes.mobile_robot.transforms import LiveTransforms

_QUALITY = QoSProfile(depth=50, reliability=ReliabilityPolicy.BEST_EFFORT)


class EstimatorRole:
    """Connects a `SensorFusion` to its topics."""

    def __init__(self, node: Configured, config: BaseConfig) -> None:
        self._node = node
        self._fusion = SensorFusion(config, LiveTransforms(node))
        self._publisher = node.create_publisher(Odometry, "odometry/filtered", 10)
        self._broadcaster = _tf_broadcaster(node) if config.ekf_publish_tf else None
        for topic, kind in self._fusion.kinds.items():
            handler = partial(self._on_message, topic)
            node.create_subscription(message_class(INPUT_TYPES[kind]), topic, handler, _QUALITY)
        self._diagnostics = Diagnostics(node, "EKF")
        node.create_wall_timer(1.0, self._diagnose)

    def _on_message(self, topic: str, message: Any) -> None:
        estimate = self._fusion.on_message(self._node.now(), topic, message)
        if estimate is None:
            return
        odometry = odometry_message(estimate)
        self._publisher.publish(odometry)
        if self._broadcaster is not None:
            self._broadcaster.sendTransform(_as_transform(odometry))

    def _diagnose(self) -> None:
        problems = self._fusion.problems(self._node.now())
        self._diagnostics.publish("fusing", problems, self._fusion.counters)


def _tf_broadcaster(node: Configured) -> Any:
    try:
        from tf2_ros import TransformBroadcaster
    except ImportError:
        raise MissingDependencyError("ekf_publish_tf needs the ROS package tf2_ros_py") from None
    return TransformBroadcaster(node)


def _as_transform(odometry: Any) -> Any:
    link = TransformStamped(header=odometry.header, child_frame_id=odometry.child_frame_id)
    pose = odometry.pose.pose
    link.transform.translation.x = pose.position.x
    link.transform.translation.y = pose.position.y
    link.transform.rotation = pose.orientation
    return link
