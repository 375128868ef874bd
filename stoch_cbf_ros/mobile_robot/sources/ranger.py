"""A sonar or an infrared ranger, which publishes a Range."""

import math
from typing import Any, ClassVar

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.clock import stamp_of
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.core.schema import Names, parameter
from stoch_cbf_ros.mobile_robot.readings import Reading
from stoch_cbf_ros.mobile_robot.sources.scan import checked_range_limits, scan_reading
from stoch_cbf_ros.mobile_robot.sources.sensor import DIRECTIONS, Sensor
from stoch_cbf_ros.mobile_robot.sources.source import ObstacleSource, SourceParameters

_POINTS_ON_THE_ARC = 9


class Ranger(Sensor):
    """One distance, to something anywhere in a cone."""

    topics_parameter = "range_topics"
    message_type = "sensor_msgs/msg/Range"

    def read(self, message: Any) -> Reading:
        return range_reading(
            stamp_of(message.header),
            message.header.frame_id,
            message.range,
            message.field_of_view,
            (message.min_range, message.max_range),
        )

    def warm_up(self) -> None:
        range_reading(1, "sensor", 1.0, 0.1, (0.0, 2.0))
        super().warm_up()

    def _directions_in_view(self, axis: Floats, half_view: float) -> Floats:
        # The cone is all that it offers, so no room around a direction is asked for.
        return np.asarray(np.arccos(np.clip(DIRECTIONS @ axis, -1.0, 1.0)) <= half_view + 1e-6)


class RangerParameters(SourceParameters):
    """The parameters of range sensors."""

    source: ClassVar[type[ObstacleSource]] = Ranger

    range_topics: Names = parameter((), "The Range topics of sonars and infrared sensors.")


def range_reading(
    stamp: int, frame: str, distance: float, view: float, limits: tuple[float, float]
) -> Reading:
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
    return scan_reading(stamp, frame, ranges, -0.5 * view, increment, limits)._replace(beams=1)
