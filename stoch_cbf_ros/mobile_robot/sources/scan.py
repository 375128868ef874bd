"""A planar lidar, or anything else that publishes a LaserScan."""

import math
from typing import Any, ClassVar

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.clock import stamp_of
from stoch_cbf_ros.core.compiling import kernel
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.core.records import Table
from stoch_cbf_ros.core.schema import Names, parameter
from stoch_cbf_ros.mobile_robot.readings import Echo, Reading, as_echoes
from stoch_cbf_ros.mobile_robot.sources.sensor import Sensor
from stoch_cbf_ros.mobile_robot.sources.source import ObstacleSource, SourceParameters

MOST_BEAMS = 100_000


class Scan(Sensor):
    """A fan of beams in one plane."""

    topics_parameter = "scan_topics"
    message_type = "sensor_msgs/msg/LaserScan"

    def read(self, message: Any) -> Reading:
        return scan_reading(
            stamp_of(message.header),
            message.header.frame_id,
            message.ranges,
            message.angle_min,
            message.angle_increment,
            (message.range_min, message.range_max),
            message.time_increment,
            self._context.config.invalid_is_unseen,
        )

    def warm_up(self) -> None:
        scan_reading(1, "sensor", np.ones(1), 0.0, 0.1, (0.0, 2.0))
        super().warm_up()


class ScanParameters(SourceParameters):
    """The parameters of scans."""

    source: ClassVar[type[ObstacleSource]] = Scan

    scan_topics: Names = parameter(("scan",), "The LaserScan topics that show obstacles.")
    invalid_is_unseen: bool = parameter(
        False, "Whether a range of NaN or 0 means that the beam is blind, rather than no return."
    )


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
    """Return the reading of a planar scan, for `BasePipeline.on_reading`.

    Args:
        stamp: The time of the first beam [ns].
        frame: The sensor's frame.
        ranges: One range for each beam [m]. By REP 117, `+inf` is no return, `−inf` is an obstacle
            too close to measure, and NaN is an error.
        angle_min: The bearing of the first beam [rad].
        increment: The angle from one beam to the next [rad].
        limits: The least and the greatest range that the sensor measures [m].
        time_increment: The time from one beam to the next [s].
        invalid_is_unseen: Whether a range of NaN or 0 means that the beam is blind.

    Raises:
        InputError: If the scan makes no sense, or if none of its ranges is valid.
    """
    beams = len(ranges)
    if not 0 < beams <= MOST_BEAMS:
        raise InputError(f"a scan must have 1 to {MOST_BEAMS} ranges; this has {beams}")
    low, high = checked_range_limits(limits)
    if not (abs(angle_min) < 1e3 and abs(increment) < 7.0) or (beams > 1 and not increment):
        raise InputError("the scan's angles are not finite, or its angle_increment is zero")
    if not abs(time_increment) * beams < 1.0:  # some drivers put nonsense here
        time_increment = 0.0
    values = np.array(ranges, np.float64)
    valid = ((values >= low) & (values > 0.0)) | (values == -np.inf)
    if not valid.any():
        raise InputError("every range is invalid, so the sensor has failed")
    middle = angle_min + 0.5 * increment * (beams - 1)
    reading = Reading(
        stamp=stamp,
        frame=frame,
        points=_points(values, angle_min, increment, low, high, time_increment),
        beams=beams,
        axis=(math.cos(middle), math.sin(middle), 0.0),
        half_view=min(0.5 * abs(increment) * (beams + 1), math.pi),
        min_range=low,
        max_range=high,
    )
    # Just under the minimum range something is in the way. Far under it, drivers mean no return.
    blind = ~valid if invalid_is_unseen else ~valid & (values >= 0.5 * low) & (values > 0.0)
    if blind.any():
        return reading._replace(blind=_points(blind * 1.0, angle_min, increment, 0.0, 1.0, 0.0))
    return reading


def checked_range_limits(limits: tuple[float, float]) -> tuple[float, float]:
    """Return a sensor's least and greatest range [m], or raise `InputError` if they are absurd."""
    low, high = map(float, limits)
    if not (0.0 <= low <= high and low < math.inf and high > 0.0):
        raise InputError(f"its least and greatest range make no sense: {low:g} and {high:g}")
    return low, high


def _points(ranges: Floats, *geometry: float) -> Floats:
    points = np.empty((len(ranges), 5))
    count = _fill_echoes(as_echoes(points), ranges, *map(float, geometry))
    return points[:count]


@kernel
def _fill_echoes(
    echoes: Table[Echo],
    ranges: Floats,
    angle_min: float,
    increment: float,
    low: float,
    high: float,
    time_increment: float,
) -> int:
    """Write an echo for each beam that hit something, and return their number."""
    count = 0
    for beam in range(len(ranges)):
        distance = ranges[beam]
        extent = 0.0
        if distance == -np.inf:
            distance = extent = max(low, 1e-3)
        elif not (distance >= low and distance > 0.0):
            continue
        if distance > high or distance > 1e6:
            continue
        angle = angle_min + beam * increment
        echo = echoes[count]
        echo.x = distance * np.cos(angle)
        echo.y = distance * np.sin(angle)
        echo.z = 0.0
        # A corner between two beams can stand out by about their distance apart.
        echo.extent = extent + distance * min(abs(increment), 0.1)
        echo.delay = beam * time_increment
        count += 1
    return count
