"""The command's two topics, and the message types that they can have.

Here a *kind* is a type as the parameters `input_type` and `output_type` name it: a key of `TYPES`.
"""

from collections.abc import Iterable

from geometry_msgs.msg import Twist, TwistStamped
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.topic_endpoint_info import TopicEndpointInfo

INPUT = "cmd_vel_smoothed"
OUTPUT = "cmd_vel"
TYPES = {"twist": Twist, "twist_stamped": TwistStamped}
# Best effort hears every kind of publisher.
ANY_PUBLISHER = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)

_KIND_OF_TYPE = {
    "geometry_msgs/msg/Twist": "twist",
    "geometry_msgs/msg/TwistStamped": "twist_stamped",
}


def fill_twist(twist: Twist, values: Iterable[float]) -> None:
    """Write (vx, vy, vz, wz) [m/s, rad/s] into `twist`."""
    twist.linear.x, twist.linear.y, twist.linear.z, twist.angular.z = values


def kind_of(endpoint: TopicEndpointInfo) -> str:
    """Return the kind of a publisher or a subscription, or an empty string if it is of none."""
    return _KIND_OF_TYPE.get(endpoint.topic_type, "")
