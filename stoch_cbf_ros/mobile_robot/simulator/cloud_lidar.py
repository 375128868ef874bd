"""A 3-D lidar that stands higher than the obstacles, so that they drop out of its view."""

import math

import numpy as np

from stoch_cbf_ros.core.arrays import Floats

OBSTACLE_HEIGHT = 0.3  # [m]
_RINGS = np.radians(np.arange(-15.0, 16.0, 2.0))[:, None]


def cloud_of(ranges: Floats, height: float) -> Floats:
    """Return the cloud, of shape (count, 3) in the lidar's frame [m].

    Args:
        ranges: The level distance to the nearest obstacle along each bearing [m]. Beam 0 points
            ahead, and a beam that is not a finite distance shows no obstacle.
        height: The lidar's height above the floor [m].
    """
    slopes = np.tan(_RINGS)
    to_obstacle = np.where(np.isfinite(ranges) & (ranges > 0.0), ranges, np.inf)
    to_floor = np.where(slopes < 0.0, -height / slopes, np.inf)
    hits_obstacle = (to_obstacle < to_floor) & (height + slopes * to_obstacle < OBSTACLE_HEIGHT)
    distances = np.where(hits_obstacle, to_obstacle, to_floor)
    ring, beam = np.nonzero(np.isfinite(distances))
    level = distances[ring, beam]
    bearings = beam * math.tau / len(ranges)
    return np.column_stack(
        [level * np.cos(bearings), level * np.sin(bearings), level * slopes[ring, 0]]
    )
