"""Reads variances from the 6 × 6 covariances of standard messages."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.errors import InputError

YAW_AXIS = 5
UNKNOWN_HEADING = 10.0  # a variance that is more than a half turn squared says nothing [rad²]
UNUSED_VARIANCE = 1e5  # drivers mark an axis that they do not measure with a huge variance
_INVALID = "its covariance is negative, NaN or infinite"


class PoseError(NamedTuple):
    """The variances of a position [m²] and of a heading [rad²]."""

    position: float
    heading: float

    def at(self, lever: float) -> float:
        """Return the variance [m²] of a point that is `lever` [m] from the position."""
        return self.position + self.heading * lever**2


def pose_error(covariance: Floats, with_height: bool, floor: float) -> PoseError:
    """Return a pose's error. `floor` stands in for a variance of 0, and for an unknown heading."""
    position = position_variance(covariance, with_height)
    if position >= UNUSED_VARIANCE:
        raise InputError("its covariance says that the position is unknown")
    heading = largest_variance(covariance, [YAW_AXIS])
    return PoseError(position or floor, heading if 0.0 < heading < UNKNOWN_HEADING else floor)


def largest_variance(covariance: Floats, axes: Sequence[int]) -> float:
    """Return the largest variance among `axes`, which count x, y, z, roll, pitch, yaw from 0."""
    variances = [_entry(covariance, axis, axis) for axis in axes]
    if not all(0.0 <= variance < math.inf for variance in variances):
        raise InputError(_INVALID)
    return max(variances)


def position_variance(covariance: Floats, with_height: bool) -> float:
    """Return the variance of a position along its worst direction [m²]."""
    xx = _entry(covariance, 0, 0)
    xy = _entry(covariance, 0, 1)
    yy = _entry(covariance, 1, 1)
    planar = 0.5 * (xx + yy) + math.hypot(0.5 * (xx - yy), xy)
    worst = max(planar, _entry(covariance, 2, 2) if with_height else 0.0)
    if not (math.isfinite(xx + xy + yy + worst) and min(xx, yy) >= 0.0):
        raise InputError(_INVALID)
    return worst


def _entry(covariance: Floats, row: int, column: int) -> float:
    return float(covariance[6 * row + column])
