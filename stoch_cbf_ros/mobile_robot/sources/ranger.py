"""A sonar or an infrared ranger, which publishes a Range."""

import math
from typing import Any

import numpy as np

from stoch_cbf_ros.core.clock import stamp_of
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.mobile_robot.sources.scan import (
    Scan,
    ScanReading,
    checked_range_limits,
    scan_reading,
)

_POINTS_ON_THE_ARC = 9


class Ranger(Scan):
    """One distance, to something anywhere in a cone."""

    topics_parameter = "range_topics"
    message_type = "sensor_msgs/msg/Range"
    _shows_shapes = False
    _look_around = 0.0  # its cone is all that it offers

    def read(self, message: Any) -> ScanReading:
        return range_reading(
            stamp_of(message.header),
            message.header.frame_id,
            message.range,
            message.field_of_view,
            (message.min_range, message.max_range),
        )

    def _measurements(self, reading: ScanReading) -> int:
        return 1


def range_reading(
    stamp: int, frame: str, distance: float, view: float, limits: tuple[float, float]
) -> ScanReading:
    """Return the reading of a range sensor, for `BasePipeline.on_reading`.

    The echo may come from anywhere in the cone, so all of its arc is an obstacle.

    Args:
        stamp: The time of the measurement [ns].
        frame: The sensor's frame, whose x axis is the middle of the cone.
        distance: The range [m], with the special values of `scan_reading`.
        view: The full angle of the cone [rad].
        limits: The least and the greatest range that the sensor measures [m].

    Raises:
        InputError: If the reading makes no sense.
    """
    if not 0.0 <= view <= math.pi:
        raise InputError(f"field_of_view must be from 0 to π; it is {view}")
    low, high = checked_range_limits(limits)
    if distance == high > low:  # many drivers report no echo so
        distance = math.inf
    elif distance == -math.inf or 0.0 < distance < low:
        distance = -math.inf if low < high else low  # a fixed-distance ranger has low == high
    increment = max(view, 1e-6) / (_POINTS_ON_THE_ARC - 1)
    ranges = np.full(_POINTS_ON_THE_ARC, distance)
    return scan_reading(stamp, frame, ranges, -0.5 * view, increment, limits)
