"""The table in which a base's obstacles are kept: one line a point, in a fixed frame."""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats

X, Y, Z = 0, 1, 2
RADIUS = 3  # the obstacle may reach this far beyond the point [m]
VARIANCE = 4  # of its place, when it was seen [m²]
QUANTILE = 5  # how many standard deviations to keep
ODOMETER = 6  # how far the robot had travelled then [m]
TIME = 7  # [s]
VX, VY, VZ = 8, 9, 10  # for other robots [m/s]
BODY = 11  # for other robots: their radius [m]
SOURCE = 12
COLUMNS = 13


def point_table(positions: Floats) -> Floats:
    table = np.zeros((len(positions), COLUMNS))
    table[:, :3] = positions
    return table
