"""Writes an Odometry message."""

import math
from typing import Any

from nav_msgs.msg import Odometry as OdometryMessage

from stoch_cbf_ros.mobile_robot.readings import Odometry
from stoch_cbf_ros.nodes.mobile_robot.twist_topics import fill_twist
from stoch_cbf_ros.nodes.stamps import set_stamp


def odometry_message(odometry: Odometry) -> Any:
    """For a ground base."""
    message = OdometryMessage(child_frame_id=odometry.child_frame)
    set_stamp(message.header, odometry.stamp)
    message.header.frame_id = odometry.frame
    pose, yaw = message.pose.pose, odometry.angles[2]
    pose.position.x, pose.position.y, pose.position.z = odometry.position
    pose.orientation.z, pose.orientation.w = math.sin(0.5 * yaw), math.cos(0.5 * yaw)
    fill_twist(message.twist.twist, (*odometry.linear, odometry.angular[2]))
    message.pose.covariance, message.twist.covariance = (
        odometry.pose_covariance,
        odometry.twist_covariance,
    )
    return message
