"""How far a sensor saw in each direction during the last second.

Comparing a reading with these tells motion from a change of viewpoint. Only something that moves
can stand where the sensor saw through a moment ago, or leave a place that it now sees through. The
visible part of a wall may slide along it, but does neither.
"""

import enum
from typing import Annotated

import numpy as np

from stoch_cbf_ros.core.arrays import Floats, Ints
from stoch_cbf_ros.core.compiling import inlined, leaf
from stoch_cbf_ros.core.records import Record, Table
from stoch_cbf_ros.mobile_robot.motion import Motion
from stoch_cbf_ros.mobile_robot.sources.range_image import (
    MOST_COLUMNS,
    NEVER_RETURNED,
    Echo,
    View,
    column_of,
    seen_by_its_beam,
)

TRACKING_RANGE = 9.0  # [m]
PROFILES_KEPT = 14
_INTERVAL = 0.095  # between the profiles that are kept [s]
_LONGEST_KEPT = 2.0  # [s]
_TOLERANCE_PER_METRE = 0.02  # of range, at the least
_TOLERANCE_PER_RADIAN = 0.05  # of turning, for errors of the odometry and the stamps
_SLIP_PER_RADIAN = 0.5  # of error in the heading; it is about the width of a base [m]


class Verdict(enum.IntEnum):
    """What a profile says about a place."""

    UNKNOWN = 0
    OCCUPIED = 1
    FREE = 2


class OdometryStamp(Record):
    """What decides how well the odometry relates one observation to another."""

    yaw: float  # of the robot [rad]
    odometer: float  # [m]
    clock_doubt: float  # how far the robot went in the time by which the stamp may be wrong [m]


class Profile(Record):
    """One reading, seen from above."""

    outlook: View  # numba keeps the name `view` for itself
    start: Motion  # where the robot was at the first beam
    end: Motion  # and at the last
    vantage: OdometryStamp
    cosine: float  # of the heading at the start
    sine: float
    time: float  # [s]
    blind_range: float  # a missing return says nothing about what is nearer than this [m]
    range_noise: float  # [m]
    heading_slip: float  # by how much the heading strays from the odometry's [rad/√m]
    columns: int  # 0 for a slot that holds nothing
    # For each column, the distance to the nearest obstacle; infinite if none, 0 if blind [m].
    clear_to: Annotated[Floats, (MOST_COLUMNS,)]


@leaf
def fill_profile(profile: Profile, ranges: Floats, echoes: Table[Echo], nearest: Ints) -> None:
    """Fill in `clear_to`, and write into `nearest` each column's nearest echo, or −1."""
    profile.columns = ranges.shape[1]
    profile.cosine, profile.sine = np.cos(profile.start.yaw), np.sin(profile.start.yaw)
    for column in range(profile.columns):
        # A cloud has a column for every bearing, also for those where its sensor does not look.
        unknown = ranges[0, column] == NEVER_RETURNED and not _looks_along(profile.outlook, column)
        profile.clear_to[column] = 0.0 if unknown or np.isnan(ranges[0, column]) else np.inf
        nearest[column] = -1
    for index in range(len(echoes)):
        echo = echoes[index]
        if nearest[echo.column] < 0 or echo.distance < profile.clear_to[echo.column]:
            nearest[echo.column] = index
            profile.clear_to[echo.column] = echo.distance


@inlined
def _looks_along(view: View, column: int) -> bool:
    off_centre = view.first_bearing + column * view.bearing_step - view.middle_bearing
    return bool(abs((off_centre + np.pi) % (2.0 * np.pi) - np.pi) <= view.half_view)


@leaf
def slot_to_overwrite(history: Table[Profile], now: float) -> int:
    """Return the slot of the oldest profile, or −1 if the newest is too recent for another."""
    oldest = 0
    for slot in range(len(history)):
        if now - _time_of(history[slot]) < _INTERVAL:
            return -1
        if _time_of(history[slot]) < _time_of(history[oldest]):
            oldest = slot
    return oldest


@inlined
def _time_of(profile: Profile) -> float:
    return profile.time if profile.columns else -np.inf


@leaf
def slot_of_age(history: Table[Profile], now: float, age: float) -> int:
    """Return the slot of the profile whose age is nearest to `age` [s], or −1 if there is none."""
    found = -1
    least = np.inf
    for slot in range(len(history)):
        actual = now - _time_of(history[slot])
        if actual < _LONGEST_KEPT and abs(actual - age) < least:
            found = slot
            least = abs(actual - age)
    return found


@inlined
def heading_error(profile: Profile, other: OdometryStamp) -> float:
    """Return how wrong the odometry may have the turn [rad] from a profile to another vantage."""
    own = profile.vantage
    error = _TOLERANCE_PER_RADIAN * abs(own.yaw - other.yaw)
    error += 2.5 * profile.heading_slip * np.sqrt(abs(own.odometer - other.odometer))
    # A wrong clock shifts all readings alike, until the robot changes its speed.
    return float(error + abs(own.clock_doubt - other.clock_doubt) / _SLIP_PER_RADIAN)


@leaf
def verdict_on(profile: Profile, x: float, y: float, z: float, error: float) -> Verdict:
    """Return what a profile says about a place in the fixed frame.

    `error` is the `heading_error` between the two observations [rad].
    """
    view = profile.outlook
    heading = profile.cosine, profile.sine
    ahead, left, up = seen_by_its_beam(
        view, profile.columns, profile.start, profile.end, heading, x, y, z
    )
    distance = np.sqrt(ahead * ahead + left * left + up * up)
    # A wrong heading shifts a place sideways. Its range is off only by the slip that goes with it.
    slip = max(_TOLERANCE_PER_METRE * max(distance, 1.0), _SLIP_PER_RADIAN * error)
    tolerance = 4.0 * profile.range_noise + slip
    sideways = max(tolerance, 4.0 * profile.range_noise + error * max(distance, 1.0))
    column = column_of(view, np.arctan2(left, ahead))
    around = int(sideways / (max(distance, sideways) * abs(view.bearing_step))) + 1
    around = min(around, profile.columns)
    all_round = view.half_view >= np.pi - abs(view.bearing_step)
    free = _is_within_view(profile, ahead, left, up, distance + tolerance)
    for neighbour in range(column - around, column + around + 1):
        if not 0 <= neighbour < profile.columns:
            if not all_round:
                free = False
                continue
            neighbour %= profile.columns
        clear_to = profile.clear_to[neighbour]
        if abs(clear_to - distance) <= tolerance:
            return Verdict.OCCUPIED
        may_be_blind = clear_to == np.inf and distance < profile.blind_range + tolerance
        free = free and clear_to > distance and not may_be_blind
    return Verdict.FREE if free else Verdict.UNKNOWN


@inlined
def _is_within_view(profile: Profile, ahead: float, left: float, up: float, far: float) -> bool:
    view = profile.outlook
    if far > view.max_range:
        return False
    if not view.elevation_step:
        return True
    elevation = np.arctan2(up, np.hypot(ahead, left))
    return bool(
        view.lowest_elevation - view.elevation_step
        <= elevation
        <= view.highest_elevation + view.elevation_step
    )
