"""What the drop-in pipeline takes in, free of any message type."""

import math
from typing import NamedTuple

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import kernel
from stoch_cbf_ros.core.errors import InputError

MOST_BEAMS = 100_000
_RANGE_POINTS = 9
_NO_POINTS = np.empty((0, 5))

Vector = tuple[float, float, float]


class Odometry(NamedTuple):
    stamp: int
    frame: str
    child_frame: str
    position: Vector
    angles: Vector  # roll, pitch, yaw
    linear: Vector  # in the child frame
    angular: Vector
    pose_covariance: Floats  # 36 values, as in the message
    twist_covariance: Floats


class Reading(NamedTuple):
    """One message of an obstacle sensor, in the sensor's frame."""

    stamp: int
    frame: str
    # Lines (x, y, z, radius, seconds after the stamp). The obstacle may reach `radius` further.
    points: Floats
    beams: int
    # What it can see: directions within `half_view` of `axis`, between the two ranges.
    axis: Vector
    half_view: float
    min_range: float
    max_range: float
    blind: Floats = _NO_POINTS  # like `points`, in directions that show nothing


def scan_reading(
    stamp: int,
    frame: str,
    ranges: Floats,
    angle_min: float,
    increment: float,
    limits: tuple[float, float],
    time_increment: float = 0.0,
    invalid_is_unseen: bool = False,
) -> Reading:
    """By REP 117: `+inf` is open space, `−inf` an obstacle too close to measure, NaN an error."""
    if not 0 < len(ranges) <= MOST_BEAMS:
        raise InputError(f"a scan must have 1 to {MOST_BEAMS} ranges; this has {len(ranges)}")
    low, high = _range_limits(limits)
    if not (abs(angle_min) < 1e3 and abs(increment) < 7.0) or (len(ranges) > 1 and not increment):
        raise InputError("the scan's angles are not finite, or its angle_increment is zero")
    # Some drivers put nonsense here.
    time_increment = time_increment if abs(time_increment) * len(ranges) < 1.0 else 0.0
    values = np.array(ranges, np.float64)
    points, valid = _scan_points(
        values, float(angle_min), float(increment), low, high, float(time_increment)
    )
    if not valid:
        raise InputError("every range is invalid, so the sensor has failed")
    middle = angle_min + 0.5 * increment * (len(ranges) - 1)
    half_view = min(0.5 * abs(increment) * (len(ranges) + 1), math.pi)
    axis = (math.cos(middle), math.sin(middle), 0.0)
    # Just under the minimum range something is in the way. Far under it, drivers mean no return.
    hidden = (values < low) & (values >= 0.5 * low) & (values > 0.0)
    if invalid_is_unseen:
        hidden = ~((values >= low) & (values > 0.0)) & (values != -np.inf)
    blind = _NO_POINTS
    if hidden.any():
        blind, _ = _scan_points(hidden * 1.0, float(angle_min), float(increment), 0.0, 1.0, 0.0)
    return Reading(stamp, frame, points, len(ranges), axis, half_view, low, high, blind)


def range_reading(
    stamp: int, frame: str, distance: float, view: float, limits: tuple[float, float]
) -> Reading:
    """The echo may come from anywhere in the cone, so all of its arc is an obstacle."""
    if not 0.0 <= view <= math.pi:
        raise InputError(f"field_of_view must be from 0 to π; it is {view}")
    low, high = _range_limits(limits)
    if distance == high > low:  # many drivers report no echo so
        distance = math.inf
    elif distance == -math.inf or 0.0 < distance < low:
        distance = -math.inf if low < high else low  # a fixed-distance ranger has low == high
    increment = max(view, 1e-6) / (_RANGE_POINTS - 1)
    reading = scan_reading(
        stamp, frame, np.full(_RANGE_POINTS, distance), -0.5 * view, increment, limits
    )
    return reading._replace(beams=1)


def _range_limits(limits: tuple[float, float]) -> tuple[float, float]:
    low, high = map(float, limits)
    if not (0.0 <= low <= high and low < math.inf and high > 0.0):
        raise InputError(f"its least and greatest range make no sense: {low:g} and {high:g}")
    return low, high


@kernel
def _scan_points(
    ranges: Floats,
    angle_min: float,
    increment: float,
    low: float,
    high: float,
    time_increment: float,
) -> tuple[Floats, bool]:
    points = np.empty((len(ranges), 5))
    count, valid = 0, False
    for beam in range(len(ranges)):
        distance, extent = ranges[beam], 0.0
        if distance == -np.inf:
            distance = extent = max(low, 1e-3)
        elif not (distance >= low and distance > 0.0):
            continue
        valid = True
        if distance > high or distance > 1e6:
            continue
        angle = angle_min + beam * increment
        points[count, 0], points[count, 1] = distance * np.cos(angle), distance * np.sin(angle)
        # A corner between two beams can stand out by about their distance apart.
        points[count, 2], points[count, 3] = 0.0, extent + distance * min(abs(increment), 0.1)
        points[count, 4] = beam * time_increment
        count += 1
    return points[:count], valid
