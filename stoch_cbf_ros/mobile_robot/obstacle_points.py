"""The one form in which every source describes its obstacles."""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.records import Record, Table

# What a point is: in a sensor's latest reading, out of its view, on the border of a zone or of a
# grid's blocked cells, or the centre of another robot.
SEEN, REMEMBERED, BORDER, PEER = range(4)


class ObstaclePoint(Record):
    """A point of an obstacle, in the fixed frame."""

    x: float  # [m]
    y: float
    z: float
    extent: float  # how far the obstacle may reach beyond the point, padding included [m]
    variance: float  # of its place when it was seen [m²]
    quantile: float  # how many standard deviations to keep from it
    odometer: float  # how far the robot had travelled when it was seen [m]
    time: float  # when it was seen [s]
    vx: float  # [m/s]
    vy: float
    vz: float
    body_radius: float  # for a mover, such as a person or another robot, whose centre it is [m]
    velocity_variance: float  # [m²/s²]
    cross_covariance: float  # of its place and its velocity [m²/s]
    acceleration: float  # the most by which its velocity may change [m/s²]
    is_track: bool  # it is a tracker's estimate of something whose surface has points of its own
    on_mover: bool  # it is on such a surface, or on the trail that one has left
    unconfirmed: bool  # it may be a stray return
    kind: int  # `SEEN`, `REMEMBERED`, `BORDER` or `PEER`
    label: int  # the index of its name in `SourceContext.labels`


NO_POINTS = ObstaclePoint.zeros(0)


def positions_of(points: Table[ObstaclePoint]) -> Floats:
    """Return the points' places as an array of shape (count, 3) [m]."""
    return np.column_stack([points["x"], points["y"], points["z"]])


def points_at(positions: Floats) -> Table[ObstaclePoint]:
    """Return points at `positions`, of shape (count, 3) [m], with every other field zero."""
    points = ObstaclePoint.zeros(len(positions))
    points["x"], points["y"], points["z"] = positions.T
    return points
