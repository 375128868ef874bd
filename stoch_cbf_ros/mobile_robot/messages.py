"""Reads standard ROS messages, whether rclpy or a bag reader made them."""

import math
from typing import Any

import numpy as np

from stoch_cbf_ros.core.clock import stamp_of
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.geometry.frames import euler_angles
from stoch_cbf_ros.mobile_robot.readings import (
    Odometry,
    Reading,
    Vector,
    range_reading,
    scan_reading,
)

MOST_CLOUD_POINTS = 10_000_000
_FIELD_TYPES = {7: "f4", 8: "f8"}
_CAMERA_VIEW = 1.0  # [rad]


def vector(message: Any) -> Vector:
    return message.x, message.y, message.z


def read_twist(message: Any) -> tuple[int | None, tuple[float, ...]]:
    """The stamp, if it is a TwistStamped, and all six components."""
    stamp = stamp_of(message.header) if hasattr(message, "header") else None
    twist = message if stamp is None else message.twist
    linear, angular = twist.linear, twist.angular
    return stamp, (linear.x, linear.y, linear.z, angular.x, angular.y, angular.z)


def read_odometry(message: Any) -> Odometry:
    pose, twist = message.pose, message.twist
    return Odometry(
        stamp_of(message.header),
        message.header.frame_id,
        message.child_frame_id,
        vector(pose.pose.position),
        euler_angles(pose.pose.orientation),
        vector(twist.twist.linear),
        vector(twist.twist.angular),
        pose.covariance,
        twist.covariance,
    )


def read_obstacles(topic: str, message: Any, config: BaseConfig) -> Reading:
    stamp, frame = stamp_of(message.header), message.header.frame_id
    if topic in config.scan_topics:
        angles, limits = (
            (message.angle_min, message.angle_increment),
            (message.range_min, message.range_max),
        )
        return scan_reading(
            stamp,
            frame,
            message.ranges,
            *angles,
            limits,
            message.time_increment,
            config.invalid_is_unseen,
        )
    if topic in config.range_topics:
        limits = (message.min_range, message.max_range)
        return range_reading(stamp, frame, message.range, message.field_of_view, limits)
    view = config.cloud_field_of_view or _CAMERA_VIEW
    axis = (0.0, 0.0, 1.0) if "optical" in frame else (1.0, 0.0, 0.0)  # by REP 103
    points = _cloud_points(message)
    half_view = min(0.5 * view, math.pi)
    return Reading(
        stamp, frame, points, max(len(points), 1), axis, half_view, config.cloud_min_range, math.inf
    )


def _cloud_points(message: Any) -> Any:
    """(count, 3), with the invalid points still in."""
    height, width = int(message.height), int(message.width)
    if height * width > MOST_CLOUD_POINTS:
        raise InputError(f"a cloud may have {MOST_CLOUD_POINTS} points; this has {height * width}")
    points = np.empty((height, width, 3))
    if not points.size:
        return points.reshape(-1, 3)
    fields = {field.name: field for field in message.fields}
    row_step = message.row_step or width * message.point_step
    for column, name in enumerate("xyz"):
        if name not in fields or fields[name].datatype not in _FIELD_TYPES:
            raise InputError(f"the cloud has no floating-point field '{name}'")
        kind = (">" if message.is_bigendian else "<") + _FIELD_TYPES[fields[name].datatype]
        try:
            with np.errstate(invalid="ignore"):
                points[..., column] = np.ndarray(
                    (height, width),
                    kind,
                    message.data,
                    fields[name].offset,
                    (row_step, message.point_step),
                )
        except (TypeError, ValueError):
            raise InputError("the cloud has less data than its size declares") from None
    return points.reshape(-1, 3)
