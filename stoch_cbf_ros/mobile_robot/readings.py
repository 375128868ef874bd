"""The robot's odometry, free of any message type."""

from typing import NamedTuple

from stoch_cbf_ros.core.arrays import Floats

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
