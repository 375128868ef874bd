"""Commands and odometry, and how they are read from the messages of rclpy or of a bag reader."""

import math
from typing import Any, NamedTuple

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.clock import stamp_of
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.mobile_robot.geometry.frames import euler_angles

Vector = tuple[float, float, float]


class Odometry(NamedTuple):
    """The contents of a `nav_msgs/Odometry` message.

    Attributes:
        stamp: The time of the measurement [ns].
        frame: The frame of the pose.
        child_frame: The frame whose pose this is, and in which the twist is given.
        position: x, y and z [m].
        angles: Roll, pitch and yaw [rad].
        linear: The velocity [m/s].
        angular: The angular velocity [rad/s].
        pose_covariance: 36 values, row by row, as in the message.
        twist_covariance: 36 values, row by row, as in the message.
    """

    stamp: int
    frame: str
    child_frame: str
    position: Vector
    angles: Vector
    linear: Vector
    angular: Vector
    pose_covariance: Floats
    twist_covariance: Floats


def vector(message: Any) -> Vector:
    """Return x, y and z of a Vector3 or a Point."""
    return message.x, message.y, message.z


def read_twist(
    message: Any, wheelbase: float | None = None
) -> tuple[int | None, tuple[float, ...]]:
    """Return a command's stamp [ns], or None for a Twist, and all six components of its twist.

    Args:
        message: A Twist, a TwistStamped or an AckermannDriveStamped.
        wheelbase: The robot's [m], if it is a car.

    Raises:
        InputError: If a steering angle cannot be turned into a twist.
    """
    stamp = stamp_of(message.header) if hasattr(message, "header") else None
    if hasattr(message, "drive"):
        return stamp, _twist_of_car(message.drive.speed, message.drive.steering_angle, wheelbase)
    twist = message if stamp is None else message.twist
    return stamp, vector(twist.linear) + vector(twist.angular)


def _twist_of_car(speed: float, angle: float, wheelbase: float | None) -> tuple[float, ...]:
    if wheelbase is None:
        raise InputError("a steering angle needs drive: ackermann, and the wheelbase")
    if not abs(angle) < 0.5 * math.pi:
        raise InputError(f"its steering angle is {angle:.3g} rad")
    return speed, 0.0, 0.0, 0.0, 0.0, speed * math.tan(angle) / wheelbase


def read_odometry(message: Any) -> Odometry:
    """Return the contents of a `nav_msgs/Odometry` message."""
    return Odometry(
        stamp=stamp_of(message.header),
        frame=message.header.frame_id,
        child_frame=message.child_frame_id,
        position=vector(message.pose.pose.position),
        angles=euler_angles(message.pose.pose.orientation),
        linear=vector(message.twist.twist.linear),
        angular=vector(message.twist.twist.angular),
        pose_covariance=message.pose.covariance,
        twist_covariance=message.twist.covariance,
    )
