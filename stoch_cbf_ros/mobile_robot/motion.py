"""Where the robot is and how it moves, in the form that compiled code reads."""

from typing import Annotated, NamedTuple

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.records import Record

LONGEST_PROBE = 0.02  # any odometry that lives shows this much motion [m]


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


class LostPlace(NamedTuple):
    """What the robot was told to do while its odometry showed nothing of it."""

    travel: float  # the furthest that this may have taken it [m]
    probed: Floats  # of the outline along x, y, z and in turning, within ±`LONGEST_PROBE` [m]
