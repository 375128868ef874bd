"""A planar lidar, or anything else that publishes a LaserScan."""

import math
from typing import Any, ClassVar, NamedTuple

import numpy as np

from stoch_cbf_ros.core.arrays import Flags, Floats
from stoch_cbf_ros.core.clock import stamp_of
from stoch_cbf_ros.core.compiling import leaf
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.core.records import Table
from stoch_cbf_ros.mobile_robot.geometry import frames
from stoch_cbf_ros.mobile_robot.sources.blind_sectors import BlindSectors
from stoch_cbf_ros.mobile_robot.sources.range_image import (
    BLIND,
    LOOK_AROUND,
    MOST_COLUMNS,
    NO_RETURN,
    TOO_CLOSE,
    Echo,
    RangeImage,
    View,
)
from stoch_cbf_ros.mobile_robot.sources.sensor import Sensor
from stoch_cbf_ros.mobile_robot.sources.source import SourceContext
from stoch_cbf_ros.mobile_robot.sources.stated_view import Meaning

MOST_BEAMS = 100_000
_BLIND_RANGE_APPROACH = 2.0  # obstacles are remembered from this far outside the blind range [m]
_UNSTATED = -2.0  # in place of a cell's value, for a range whose meaning is not stated
_CELLS = {Meaning.NO_RETURN: NO_RETURN, Meaning.BLIND: BLIND, Meaning.TOO_CLOSE: TOO_CLOSE}


class ScanReading(NamedTuple):
    """One scan as its driver sent it. `scan_reading` makes it, and describes its fields."""

    stamp: int
    frame: str
    ranges: Floats
    angle_min: float
    increment: float
    min_range: float
    max_range: float
    time_increment: float
    invalid_is_unseen: bool

    @property
    def duration(self) -> float:
        """The time from the first beam to the last [s]."""
        return self.time_increment * (len(self.ranges) - 1)

    @property
    def bearings(self) -> Floats:
        """The direction of each beam [rad]."""
        return self.angle_min + self.increment * np.arange(len(self.ranges))

    @property
    def points(self) -> Floats:
        """What the beams hit, as x, y, z in the sensor's frame: (count, 3) [m]."""
        distances = np.where(self.ranges == -np.inf, self.min_range, self.ranges)
        hit = (distances >= self.min_range) & (distances > 0.0) & (distances <= self.max_range)
        hit &= np.isfinite(distances)
        return np.asarray(distances[hit, None] * self.directions(hit))

    def directions(self, chosen: Flags) -> Floats:
        """Return the unit vectors (count, 3) along the beams for which `chosen` is true."""
        bearings = self.bearings[chosen]
        return np.column_stack([np.cos(bearings), np.sin(bearings), np.zeros(len(bearings))])


class Scan(Sensor):
    """A fan of beams in one plane."""

    topics_parameter = "scan_topics"
    message_type = "sensor_msgs/msg/LaserScan"
    _look_around: ClassVar[float] = LOOK_AROUND

    def __init__(self, name: str, context: SourceContext) -> None:
        super().__init__(name, context)
        self._blind_sectors = BlindSectors()

    def read(self, message: Any) -> ScanReading:
        return scan_reading(
            stamp_of(message.header),
            message.header.frame_id,
            message.ranges,
            message.angle_min,
            message.angle_increment,
            (message.range_min, message.range_max),
            message.time_increment,
        )

    def warm_up(self) -> None:
        reading = scan_reading(1, "sensor", np.ones(3), 0.0, 0.1, (0.0, 2.0))
        for _ in range(5):
            self.update(1, reading)

    def _memory_radius(self, sight: RangeImage) -> float:
        return float(sight.view["min_range"][0]) + _BLIND_RANGE_APPROACH

    def _interpret(self, reading: ScanReading, mount: Floats, stamp: int) -> RangeImage:
        beams = len(reading.ranges)
        ranges = np.empty(beams)
        limits = reading.min_range, reading.max_range
        zero, nan, beyond = self._special_cells(reading)
        works = _to_cells(reading.ranges, *limits, zero, nan, beyond, ranges)
        invalid = ranges == _UNSTATED
        ranges[invalid] = NO_RETURN
        if works:
            self._blind_sectors.mark(ranges, invalid, reading.max_range)
        else:
            ranges[:] = BLIND
        # What is stated to be blind is not relied on. A return from there is an obstacle even so.
        if self._stated.blind or self._stated.horizontal:
            has_return = (ranges >= 0.0) & (ranges < NO_RETURN)
            stated_blind = self._stated.is_blind(reading.bearings)
            ranges[stated_blind & ~has_return] = BLIND
            blind = stated_blind | np.isnan(ranges)
        else:
            blind = np.isnan(ranges)

        group = math.ceil(beams / MOST_COLUMNS)
        if group > 1:
            ranges, blind = _thinned(ranges, blind, group)
        view = self._view(reading, mount, group)
        echoes = Echo.zeros(len(ranges))
        count = _fill_echoes(view, ranges, mount, reading.min_range, echoes)
        failure = "" if works else self._failure()
        return RangeImage(
            view, ranges[None], blind, echoes[:count], self._measurements(reading), failure
        )

    def _measurements(self, reading: ScanReading) -> int:
        return len(reading.ranges)

    def _special_cells(self, reading: ScanReading) -> list[float]:
        """Return the cells for a range of 0, of NaN, and beyond the greatest."""
        all_blind = reading.invalid_is_unseen or self._context.config.invalid_is_unseen
        default = BLIND if all_blind else _UNSTATED
        meanings = self._stated.zero, self._stated.nan, self._stated.beyond_max
        return [default if meaning is None else _CELLS[meaning] for meaning in meanings]

    def _failure(self) -> str:
        return (
            "every range is invalid, so the sensor has failed or is blinded. If it sends 0 or NaN "
            f"for open space, add '{self.name} zero=no_return nan=no_return' to sensor_views"
        )

    def _view(self, reading: ScanReading, mount: Floats, group: int) -> Table[View]:
        """Return the view of a scan whose beams are merged in groups of `group`."""
        beams = len(reading.ranges)
        increment = reading.increment or 1e-6  # a scan of one beam need not give any
        return View.one(
            from_base=frames.inverse(mount)[:3],
            first_bearing=reading.angle_min + 0.5 * increment * (group - 1),
            bearing_step=increment * group,
            middle_bearing=reading.angle_min + 0.5 * increment * (beams - 1),
            half_view=min(0.5 * abs(increment) * (beams + 1), math.pi),
            look_around=self._look_around,
            min_range=max(reading.min_range, self._stated.min_range),
            max_range=min(reading.max_range, self._stated.max_range),
            duration=reading.duration,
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
) -> ScanReading:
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
        invalid_is_unseen: Does for this reading what the parameter of that name does for all.

    Raises:
        InputError: If the scan's size, angles or limits make no sense.
    """
    beams = len(ranges)
    if not 0 < beams <= MOST_BEAMS:
        raise InputError(f"a scan must have 1 to {MOST_BEAMS} ranges; this has {beams}")
    low, high = checked_range_limits(limits)
    if not (abs(angle_min) < 1e3 and abs(increment) < 7.0) or (beams > 1 and not increment):
        raise InputError("the scan's angles are not finite, or its angle_increment is zero")
    if not abs(time_increment) * beams < 1.0:  # some drivers put nonsense here
        time_increment = 0.0
    return ScanReading(
        stamp=stamp,
        frame=frame,
        ranges=np.array(ranges, np.float64),
        angle_min=float(angle_min),
        increment=float(increment),
        min_range=low,
        max_range=high,
        time_increment=float(time_increment),
        invalid_is_unseen=invalid_is_unseen,
    )


def checked_range_limits(limits: tuple[float, float]) -> tuple[float, float]:
    """Return a sensor's least and greatest range [m], or raise `InputError` if they are absurd."""
    low, high = map(float, limits)
    if not (0.0 <= low <= high and low < math.inf and high > 0.0):
        raise InputError(f"its least and greatest range make no sense: {low:g} and {high:g}")
    return low, high


def _thinned(ranges: Floats, blind: Flags, group: int) -> tuple[Floats, Flags]:
    """Merge each `group` of beams into one that has their nearest return."""
    starts = np.arange(0, len(ranges), group)
    nearest = np.minimum.reduceat(np.where(ranges >= 0.0, ranges, NO_RETURN), starts)
    merged = np.where(nearest < NO_RETURN, nearest, np.minimum.reduceat(ranges, starts))
    return merged, np.logical_or.reduceat(blind, starts)


@leaf
def _to_cells(
    ranges: Floats, low: float, high: float, zero: float, nan: float, beyond: float, cells: Floats
) -> bool:
    """Write a driver's ranges as the cells of a grid. Return whether any shows that it works."""
    works = False
    for beam in range(len(ranges)):
        value = ranges[beam]
        if value == -np.inf:
            cell = TOO_CLOSE
        elif value == np.inf:
            cell = NO_RETURN
        elif value > min(high, 1e6):
            cell = beyond
            works = True
        elif value >= low and value > 0.0:
            cell = value
        elif value >= 0.5 * low and value > 0.0:  # just under the minimum, something is in the way
            cell = BLIND
        else:
            cell = nan if np.isnan(value) else zero
        cells[beam] = cell
        works |= cell >= 0.0
    return works


@leaf
def _fill_echoes(
    views: Table[View], ranges: Floats, mount: Floats, min_range: float, echoes: Table[Echo]
) -> int:
    """Write an echo for each beam that hit something, and return their number."""
    view = views[0]
    count = 0
    for column in range(len(ranges)):
        if not TOO_CLOSE <= ranges[column] < NO_RETURN:
            continue
        echo = echoes[count]
        echo.column = column
        echo.too_close = ranges[column] == TOO_CLOSE
        echo.distance = max(min_range, 1e-3) if echo.too_close else ranges[column]
        # A corner between two beams can stand out by about their distance apart.
        echo.extent = echo.distance * min(abs(view.bearing_step), 0.1)
        if echo.too_close:
            echo.extent += echo.distance
        bearing = view.first_bearing + column * view.bearing_step
        x, y = echo.distance * np.cos(bearing), echo.distance * np.sin(bearing)
        echo.x = mount[0, 3] + mount[0, 0] * x + mount[0, 1] * y
        echo.y = mount[1, 3] + mount[1, 0] * x + mount[1, 1] * y
        echo.z = mount[2, 3] + mount[2, 0] * x + mount[2, 1] * y
        count += 1
    return count
