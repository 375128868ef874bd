"""Reads commands and odometry from standard ROS messages, made by rclpy or by a bag reader."""

from typing import Any

from stoch_cbf_ros.core.clock import stamp_of
from stoch_cbf_ros.mobile_robot.geometry.frames import euler_angles
from stoch_cbf_ros.mobile_robot.readings import Odometry, Vector


def vector(message: Any) -> Vector:
    """Return x, y and z of a Vector3 or a Point."""
    return message.x, message.y, message.z


def read_twist(message: Any) -> tuple[int | None, tuple[float, ...]]:
    """Return the stamp [ns] of a TwistStamped, or None for a Twist, and all six components."""
    stamp = stamp_of(message.header) if hasattr(message, "header") else None
    twist = message if stamp is None else message.twist
    return stamp, vector(twist.linear) + vector(twist.angular)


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
