"""What a reading says about a place at which an obstacle was seen earlier."""

import enum

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import inlined, leaf
from stoch_cbf_ros.mobile_robot.sources.range_image import (
    NEVER_RETURNED,
    NO_RETURN,
    TOO_CLOSE,
    View,
    column_of,
)

_PLANE_THICKNESS = 0.05  # a planar sensor says nothing about what is further off its plane [m]
_ROWS_SEARCHED = 2  # on each side, which spans the gap between two rings of a 3-D lidar


class Evidence(enum.IntEnum):
    """From the strongest sign that the obstacle is there, to the strongest that it is gone."""

    SEEN = 0  # a return comes from that place
    BESIDE = 1  # its own beam shows nothing there, but an obstacle's edge is right beside it
    HIDDEN = 2  # a nearer obstacle is in the way
    UNSEEN = 3  # the sensor does not look there
    MAYBE_BLIND = 4  # no return, from a direction that has never given one
    MISSING = 5  # no return; a dark surface gives none either
    SEEN_THROUGH = 6  # returns come from behind it


@leaf
def evidence_at(
    view: View, ranges: Floats, x: float, y: float, z: float, tolerance: float
) -> tuple[Evidence, int]:
    """Return the evidence about a point in the sensor's frame, and the point's column.

    A return within `tolerance` [m] of the point's distance is taken to come from it.
    """
    column = column_of(view, np.arctan2(y, x))
    if column >= ranges.shape[1]:
        return Evidence.UNSEEN, column
    distance = np.sqrt(x * x + y * y + z * z)
    if view.elevation_step:
        elevation = np.arctan2(z, np.hypot(x, y))
        return _in_grid(view, ranges, column, elevation, distance, tolerance), column
    if abs(z) > _PLANE_THICKNESS:
        return Evidence.UNSEEN, column
    return _in_plane(view, ranges, column, distance, tolerance), column


@inlined
def _along_ray(measured: float, distance: float, tolerance: float) -> Evidence:
    """Return what one cell says about a point on its ray."""
    if measured == NO_RETURN:
        return Evidence.MISSING
    if measured == NEVER_RETURNED:
        return Evidence.MAYBE_BLIND
    if measured == TOO_CLOSE:
        return Evidence.UNSEEN
    if abs(measured - distance) <= tolerance:
        return Evidence.SEEN
    if measured > distance:
        return Evidence.SEEN_THROUGH
    return Evidence.HIDDEN if measured < distance else Evidence.UNSEEN


@leaf
def _in_plane(
    view: View, ranges: Floats, column: int, distance: float, tolerance: float
) -> Evidence:
    own = _along_ray(ranges[0, column], distance, tolerance)
    if own == Evidence.MISSING or own == Evidence.MAYBE_BLIND:
        within = int(tolerance / (max(distance, tolerance) * abs(view.bearing_step))) + 1
        beside = _any_says(Evidence.SEEN, ranges, column, within, distance, tolerance)
        return Evidence.BESIDE if beside else own
    if own == Evidence.SEEN_THROUGH:
        # The point lies between two beams, and its own may only have passed the obstacle's edge.
        if _any_says(Evidence.SEEN, ranges, column, 1, distance, tolerance):
            return Evidence.BESIDE
        if _any_says(Evidence.HIDDEN, ranges, column, 1, distance, tolerance):
            return Evidence.BESIDE
    return own


@leaf
def _any_says(
    evidence: Evidence, ranges: Floats, column: int, within: int, distance: float, tolerance: float
) -> bool:
    """Return whether a beam up to `within` columns from `column` gives that evidence."""
    for neighbour in range(max(column - within, 0), min(column + within + 1, ranges.shape[1])):
        if _along_ray(ranges[0, neighbour], distance, tolerance) == evidence:
            return True
    return False


@leaf
def _in_grid(
    view: View, ranges: Floats, column: int, elevation: float, distance: float, tolerance: float
) -> Evidence:
    """A point is seen through only if rays pass both above it and below it."""
    step = view.elevation_step
    row = int((elevation - view.first_elevation) / step + 0.5)
    level = _along_ray(_nearest_around(ranges, row, column), distance, tolerance)
    above = _along_ray(_next_return(ranges, row, column, 1), distance, tolerance)
    below = _along_ray(_next_return(ranges, row, column, -1), distance, tolerance)
    if level == Evidence.SEEN or above == Evidence.SEEN or below == Evidence.SEEN:
        return Evidence.SEEN
    # A cloud that was made from a planar scan has a single row.
    is_flat = view.highest_elevation - view.lowest_elevation < 2.0 * step
    edge = -0.5 * step if is_flat else step
    if not view.lowest_elevation + edge <= elevation <= view.highest_elevation - edge:
        return Evidence.UNSEEN
    if level == Evidence.HIDDEN or above == Evidence.HIDDEN or below == Evidence.HIDDEN:
        return Evidence.UNSEEN  # what is in the way may be the floor, which is no obstacle
    if above == Evidence.SEEN_THROUGH and below == Evidence.SEEN_THROUGH:
        return Evidence.SEEN_THROUGH
    return Evidence.MISSING if level == Evidence.SEEN_THROUGH and not is_flat else level


@leaf
def _next_return(ranges: Floats, row: int, column: int, direction: int) -> float:
    for offset in range(1, _ROWS_SEARCHED + 1):
        nearest = _nearest_around(ranges, row + direction * offset, column)
        if 0.0 < nearest < NO_RETURN:
            return nearest
    return NO_RETURN


@leaf
def _nearest_around(ranges: Floats, row: int, column: int) -> float:
    """Return the nearest return in a cell and its two neighbours, or else what the cell holds."""
    rows, columns = ranges.shape
    if not 0 <= row < rows:
        return NO_RETURN
    nearest = NO_RETURN
    for neighbour in range(column - 1, column + 2):
        if 0.0 < ranges[row, neighbour % columns] < nearest:
            nearest = ranges[row, neighbour % columns]
    return float(nearest if nearest < NO_RETURN else ranges[row, column])
