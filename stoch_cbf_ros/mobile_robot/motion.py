"""Where the robot is and how it moves, in the form that compiled code reads."""

from typing import Annotated

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.records import Record


class Motion(Record):
    """The robot's pose in the fixed frame, and its twist."""

    x: float  # [m]
    y: float
    z: float
    yaw: float  # not wrapped [rad]
    odometer: float  # how far the fastest point of its outline has travelled [m]
    twist: Annotated[Floats, (4,)]


class Drift(Record):
    """The variance that the odometry gains each second."""

    position: float  # [m²/s]
    heading: float  # [rad²/s]
