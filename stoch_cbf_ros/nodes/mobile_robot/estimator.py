"""The EKF's job for a base: fuse standard sensor messages into an Odometry."""

from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import (
    PoseStamped,
    PoseWithCovarianceStamped,
    TransformStamped,
    TwistWithCovarianceStamped,
)
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import Imu

from stoch_cbf_ros.core.clock import nanoseconds, staleness
from stoch_cbf_ros.core.errors import MissingDependencyError
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.ekf.fusion import SensorFusion
from stoch_cbf_ros.nodes.configured import Configured
from stoch_cbf_ros.nodes.diagnostics import Diagnostics
from stoch_cbf_ros.nodes.mobile_robot.odometry import odometry_message
from stoch_cbf_ros.nodes.mobile_robot.transforms import LiveTransforms

_TYPES = {
    "odom": Odometry,
    "imu": Imu,
    "pose": PoseStamped,
    "pose_covariance": PoseWithCovarianceStamped,
    "twist": TwistWithCovarianceStamped,
}
_QUALITY = QoSProfile(depth=50, reliability=ReliabilityPolicy.BEST_EFFORT)
_SILENT_AFTER = nanoseconds(5.0)  # some sensors are slow


class EstimatorRole:
    def __init__(self, node: Configured, config: BaseConfig) -> None:
        self._node, self._fusion = node, SensorFusion(config, LiveTransforms(node))
        self._publisher = node.create_publisher(Odometry, "odometry/filtered", 10)
        self._broadcaster = None
        if config.ekf_publish_tf:
            try:
                from tf2_ros import TransformBroadcaster
            except ImportError:
                raise MissingDependencyError(
                    "ekf_publish_tf needs the ROS package tf2_ros_py"
                ) from None
            self._broadcaster = TransformBroadcaster(node)
        for topic, kind in self._fusion.kinds.items():
            node.create_subscription(_TYPES[kind], topic, self._handler(topic), _QUALITY)
        self._diagnostics = Diagnostics(node, "EKF")
        node.create_wall_timer(1.0, self._diagnose)

    def _handler(self, topic: str) -> Callable[[Any], None]:
        def handle(message: Any) -> None:
            if (estimate := self._fusion.on_message(self._node.now(), topic, message)) is not None:
                self._publish(odometry_message(estimate))

        return handle

    def _publish(self, message: Any) -> None:
        self._publisher.publish(message)
        if self._broadcaster is not None:
            link, pose = (
                TransformStamped(header=message.header, child_frame_id=message.child_frame_id),
                message.pose.pose,
            )
            link.transform.translation.x, link.transform.translation.y = (
                pose.position.x,
                pose.position.y,
            )
            link.transform.rotation = pose.orientation
            self._broadcaster.sendTransform(link)

    def _diagnose(self) -> None:
        fusion, now = self._fusion, self._node.now()
        problems = [
            fusion.faults.get(topic)
            or staleness(topic, fusion.stamps.get(topic), now, _SILENT_AFTER)
            for topic in fusion.kinds
        ]
        self._diagnostics.publish("fusing", list(filter(None, problems)), fusion.counters)
