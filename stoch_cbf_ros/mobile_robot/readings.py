"""What the drop-in pipeline takes in, free of any message type."""

from typing import NamedTuple, cast

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.records import Record, Table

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


class Echo(Record):
    """What one beam of a sensor hit. It names the five columns of `Reading.points`."""

    x: float  # [m]
    y: float
    z: float
    extent: float  # how far the obstacle may reach beyond the point [m]
    delay: float  # how long after the reading's stamp the beam was taken [s]


def as_echoes(points: Floats) -> Table[Echo]:
    """Return an array of shape (count, 5) as records. They share its memory where they can."""
    return cast(Table[Echo], np.ascontiguousarray(points, float).ravel().view(Echo.dtype))


class Reading(NamedTuple):
    """One message of an obstacle sensor, in the sensor's frame.

    Attributes:
        stamp: The time of the first beam [ns].
        frame: The sensor's frame.
        points: The echoes, of shape (count, 5), with the columns of `Echo`. A cloud gives only
            the first three.
        beams: How many measurements the message holds, with or without an echo.
        axis: The unit vector along the middle of the view.
        half_view: The angle from `axis` to the edge of the view [rad].
        min_range: The sensor is blind nearer than this [m].
        max_range: The sensor is blind beyond this [m].
        blind: Points like `points`, in the directions within the view that show nothing.
    """

    stamp: int
    frame: str
    points: Floats
    beams: int
    axis: Vector
    half_view: float
    min_range: float
    max_range: float
    blind: Floats = np.empty((0, 5))
