"""The command's two topics, and the message types that they can have.

Here a *kind* is a type as the parameters `input_type` and `output_type` name it: a key of `TYPES`.
"""

import contextlib
import math
from collections.abc import Iterable, Sequence
from typing import Any

from geometry_msgs.msg import Twist
from rclpy.qos import QoSProfile, ReliabilityPolicy

from stoch_cbf_ros.core.errors import MissingDependencyError
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.nodes.mobile_robot.message_types import message_class
from stoch_cbf_ros.nodes.reporting import Endpoint
from stoch_cbf_ros.nodes.stamps import set_stamp

INPUT = "cmd_vel_smoothed"
OUTPUT = "cmd_vel"
# Best effort hears every kind of publisher.
ANY_PUBLISHER = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)

_KIND_OF_TYPE = {
    "geometry_msgs/msg/Twist": "twist",
    "geometry_msgs/msg/TwistStamped": "twist_stamped",
    "ackermann_msgs/msg/AckermannDriveStamped": "ackermann",
}


def _installed_types() -> dict[str, Any]:
    types = {}
    for name, kind in _KIND_OF_TYPE.items():
        with contextlib.suppress(ImportError):  # ackermann_msgs is optional
            types[kind] = message_class(name)
    return types


TYPES = _installed_types()


def allowed_kinds(choice: str, config: BaseConfig) -> list[str]:
    """Return the kinds that a value of `input_type` or `output_type` allows, the usual one first.

    Raises:
        MissingDependencyError: If the chosen type is not installed.
    """
    if choice == "auto":
        return [kind for kind in TYPES if kind != "ackermann" or config.car_wheelbase is not None]
    if choice not in TYPES:
        raise MissingDependencyError(f"commands of the type {choice} need ackermann_msgs")
    return [choice]


class CommandWriter:
    """Turns twists into the messages of one kind. It uses one message again and again."""

    def __init__(self, kind: str, config: BaseConfig) -> None:
        self._kind = kind
        self._wheelbase = config.wheelbase
        self._message = TYPES[kind]()

    def message(self, stamp: int, frame: str, command: Sequence[float]) -> Any:
        """Return the message for a command.

        Args:
            stamp: Its time [ns]. A plain Twist carries neither this nor the frame.
            frame: The robot's own frame.
            command: (vx, vy, vz, wz) [m/s, rad/s].
        """
        message = self._message
        if self._kind == "twist":
            fill_twist(message, command)
            return message
        set_stamp(message.header, stamp)
        message.header.frame_id = frame
        if self._kind == "twist_stamped":
            fill_twist(message.twist, command)
            return message
        speed, _, _, turn_rate = command
        message.drive.speed = speed
        if speed:  # a stop leaves the wheels as they are, so that the car brakes along its curve
            message.drive.steering_angle = math.atan(self._wheelbase * turn_rate / speed)
        return message


def fill_twist(twist: Twist, values: Iterable[float]) -> None:
    """Write (vx, vy, vz, wz) [m/s, rad/s] into `twist`."""
    twist.linear.x, twist.linear.y, twist.linear.z, twist.angular.z = values


def kind_of(endpoint: Endpoint) -> str:
    """Return the kind of a publisher or a subscription, or an empty string if it is of none."""
    return _KIND_OF_TYPE.get(endpoint.topic_type, "")
