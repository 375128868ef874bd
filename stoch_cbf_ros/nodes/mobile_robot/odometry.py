"""Writes an Odometry message."""

import math

from nav_msgs.msg import Odometry as OdometryMessage

from stoch_cbf_ros.mobile_robot.messages import Odometry
from stoch_cbf_ros.nodes.mobile_robot.twist_topics import fill_twist
from stoch_cbf_ros.nodes.stamps import set_stamp


def odometry_message(odometry: Odometry) -> OdometryMessage:
    """Return the message for a ground robot's odometry. Roll, pitch and their rates stay zero."""
    _, _, yaw = odometry.angles
    _, _, yaw_rate = odometry.angular
    message = OdometryMessage(child_frame_id=odometry.child_frame)
    set_stamp(message.header, odometry.stamp)
    message.header.frame_id = odometry.frame

    pose = message.pose.pose
    pose.position.x, pose.position.y, pose.position.z = odometry.position
    pose.orientation.z = math.sin(0.5 * yaw)
    pose.orientation.w = math.cos(0.5 * yaw)
    message.pose.covariance = odometry.pose_covariance

    fill_twist(message.twist.twist, (*odometry.linear, yaw_rate))
    message.twist.covariance = odometry.twist_covariance
    return message
