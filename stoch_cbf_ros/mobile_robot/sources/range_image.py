"""What one reading shows, in the form that all sensors share: a grid of ranges, and its echoes."""

from typing import Annotated, NamedTuple

import numpy as np

from stoch_cbf_ros.core.arrays import Flags, Floats
from stoch_cbf_ros.core.compiling import inlined, kernel, leaf
from stoch_cbf_ros.core.records import Record, Table
from stoch_cbf_ros.mobile_robot.geometry.frames import seen_from
from stoch_cbf_ros.mobile_robot.motion import Motion

# The cells of a grid of ranges hold a distance [m], or one of these.
TOO_CLOSE = 0.0  # something is there, nearer than the sensor can measure
NO_RETURN = np.inf
NEVER_RETURNED = -1.0  # no return, from a direction that has never given one: it may be blind
BLIND = np.nan

MOST_COLUMNS = 2048  # a denser scan is thinned, so that the time for a command stays bounded
LOOK_AROUND = 0.35  # a direction counts as seen if the view reaches this far past it [rad]
_STEEP = 0.7  # the sine of an elevation beyond which a direction is not along the sensor's plane
_SURFACE_GAP = 0.1  # neighbouring echoes that are closer than this are of one surface [m]
_SURFACE_WIDTH = 0.1  # dust and stray reflections are narrower than this [m]


class View(Record):
    """Where a sensor looks. Angles are in its own frame, whose x axis points out of it."""

    from_base: Annotated[Floats, (3, 4)]  # takes points from the base frame to the sensor's
    first_bearing: float  # of the grid's column 0 [rad]
    bearing_step: float  # [rad]
    first_elevation: float  # of the grid's row 0 [rad]
    elevation_step: float  # 0 for a sensor that sees one plane [rad]
    lowest_elevation: float  # that it is known to see [rad]
    highest_elevation: float
    middle_bearing: float  # [rad]
    half_view: float  # [rad]
    look_around: float  # how far the view must reach past a direction for that to be seen [rad]
    min_range: float  # as stated by the driver or the user [m]
    max_range: float  # [m]
    duration: float  # from the first column to the last [s]


class Echo(Record):
    """What one beam hit, in the base frame at the time of the beam."""

    x: float  # [m]
    y: float
    z: float
    extent: float  # how far the obstacle may reach beyond the point [m]
    distance: float  # from the sensor [m]
    column: int  # of the grid of ranges
    too_close: bool  # whether the sensor could only tell that it is within the minimum range
    confirmed: bool  # whether it was seen before, or is part of a surface


class RangeImage(NamedTuple):
    """One reading, interpreted."""

    view: Table[View]  # one record
    ranges: Floats  # (rows, columns)
    blind: Flags  # for each column, whether the sensor sees nothing there
    echoes: Table[Echo]
    measurements: int  # how many chances of an error the reading holds
    failure: str = ""  # why the whole reading shows nothing, if so


@inlined
def in_sensor_frame(view: View, x: float, y: float, z: float) -> tuple[float, float, float]:
    """Return a point of the base frame in the sensor's frame [m]."""
    matrix = view.from_base
    return (
        matrix[0, 0] * x + matrix[0, 1] * y + matrix[0, 2] * z + matrix[0, 3],
        matrix[1, 0] * x + matrix[1, 1] * y + matrix[1, 2] * z + matrix[1, 3],
        matrix[2, 0] * x + matrix[2, 1] * y + matrix[2, 2] * z + matrix[2, 3],
    )


@leaf
def seen_by_its_beam(
    view: View,
    columns: int,
    start: Motion,
    end: Motion,
    heading: tuple[float, float],
    x: float,
    y: float,
    z: float,
) -> tuple[float, float, float]:
    """Return where a point of the fixed frame lay in the sensor's when the beam to it was taken.

    The robot was at `start` at the first beam, with the cosine and sine `heading`, and at `end` at
    the last.
    """
    ahead, left = seen_from(heading[0], heading[1], x - start.x, y - start.y)
    seen = in_sensor_frame(view, ahead, left, z - start.z)
    if not view.duration:
        return seen
    swept = (np.arctan2(seen[1], seen[0]) - view.first_bearing) / view.bearing_step
    share = min(swept % (2.0 * np.pi / abs(view.bearing_step)) / columns, 1.0)
    yaw = start.yaw + share * (end.yaw - start.yaw)
    east = x - start.x - share * (end.x - start.x)
    north = y - start.y - share * (end.y - start.y)
    ahead, left = seen_from(np.cos(yaw), np.sin(yaw), east, north)
    return in_sensor_frame(view, ahead, left, z - start.z)


@inlined
def column_of(view: View, bearing: float) -> int:
    """Return the column nearest to `bearing` [rad]. It is past the last if that is out of view."""
    columns_in_a_turn = 2.0 * np.pi / abs(view.bearing_step)
    return int(((bearing - view.first_bearing) / view.bearing_step + 0.5) % columns_in_a_turn)


@leaf
def range_towards(
    views: Table[View], blind: Flags, x: float, y: float, z: float
) -> tuple[float, bool]:
    """Say how well a sensor covers the robot's way along the unit vector (x, y, z).

    Returns:
        How far from the robot's origin it sees that way [m], which is 0 if it does not see the
        way and its sides; and whether the direction lies within its field of view at all.
    """
    view = views[0]
    origin_x, origin_y, origin_z = in_sensor_frame(view, 0.0, 0.0, 0.0)
    end_x, end_y, end_z = in_sensor_frame(view, x, y, z)
    ahead, left, up = end_x - origin_x, end_y - origin_y, end_z - origin_z
    bearing = np.arctan2(left, ahead)
    off_centre = abs((bearing - view.middle_bearing + np.pi) % (2.0 * np.pi) - np.pi)
    if abs(up) > _STEEP or off_centre > view.half_view + 1e-6:
        return 0.0, False
    if view.half_view < np.pi and off_centre + view.look_around > view.half_view + 1e-6:
        return 0.0, True
    if _mostly_blind(view, blind, bearing):
        return 0.0, True
    return view.max_range - (ahead * origin_x + left * origin_y + up * origin_z), True


@inlined
def _mostly_blind(view: View, blind: Flags, bearing: float) -> bool:
    """Return whether a third of the columns around `bearing` are blind. A mast hides fewer."""
    around = min(int(LOOK_AROUND / abs(view.bearing_step)), len(blind))
    count = total = 0
    for offset in range(-around, around + 1):
        column = column_of(view, bearing + offset * view.bearing_step)
        if column < len(blind):
            total += 1
            count += blind[column]
    return count > 0 and 3 * count >= total


@kernel
def confirm_surfaces(echoes: Table[Echo], columns: int) -> None:
    """Confirm the echoes that are part of a surface, which needs no second look to be believed."""
    nearest = np.full(columns, -1)
    for index in range(len(echoes)):
        column = echoes[index].column
        if nearest[column] < 0 or echoes[index].distance < echoes[nearest[column]].distance:
            nearest[column] = index
    on_surface = np.zeros(columns, np.bool_)
    start = previous = -1  # the first and the latest column of a run of neighbouring echoes
    for column in range(columns + 1):
        if column < columns and nearest[column] < 0:
            continue
        if previous >= 0 and (
            column == columns
            or _gap(echoes[nearest[previous]], echoes[nearest[column]]) > _SURFACE_GAP
        ):
            if _gap(echoes[nearest[start]], echoes[nearest[previous]]) >= _SURFACE_WIDTH:
                on_surface[start : previous + 1] = True
            start = -1
        if start < 0:
            start = column
        previous = column
    for echo in echoes:
        echo.confirmed = on_surface[echo.column]


@inlined
def _gap(one: Echo, other: Echo) -> float:
    return float(np.hypot(one.x - other.x, one.y - other.y))
