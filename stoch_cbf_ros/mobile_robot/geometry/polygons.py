"""Simple polygons, convex or not: footprints, masks and zones.

A polygon is its corners, an array of shape (count, 2) [m]. Edge `i` ends at corner `i`.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from stoch_cbf_ros.core.arrays import Flags, Floats, finite
from stoch_cbf_ros.core.compiling import inlined, kernel, leaf
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.core.number_texts import read_numbers
from stoch_cbf_ros.mobile_robot.parameters.corners import MOST_CORNERS, are_corners, makes_corners


def polygon(argument: str, numbers: ArrayLike) -> Floats:
    """Return the polygon of the numbers x, y, x, y, …. An error names `argument`."""
    flat = finite(argument, numbers, (-1,))
    if not makes_corners(flat.size):
        raise InputError(
            f"{argument}: a polygon takes x and y of 3 to {MOST_CORNERS} corners; "
            f"got {flat.size} numbers"
        )
    corners = flat.reshape(-1, 2)
    if np.linalg.matrix_rank(corners - corners[0]) < 2:
        raise InputError(f"{argument}: the polygon has no area")
    first, second = _crossing_edges(corners)
    if first >= 0:
        raise InputError(
            f"{argument}: the edges that end at corners {first + 1} and {second + 1} cross; list "
            "the corners in their order round the polygon"
        )
    return corners


def polygons_from_text(argument: str, texts: Sequence[str]) -> list[Floats]:
    """Return a polygon for each text of numbers. They are texts because ROS cannot nest lists."""
    polygons = []
    for text in texts:
        try:
            numbers = read_numbers(text, makes_corners, are_corners, argument)
        except InputError as error:
            raise InputError(f"{argument}: '{text[:60]}': {error}") from None
        polygons.append(polygon(argument, numbers))
    return polygons


@leaf
def _crossing_edges(corners: Floats) -> tuple[int, int]:
    """Return two edges that cross, or (−1, −1). Edges that only touch do not count."""
    for one in range(len(corners)):
        for other in range(one + 2, len(corners)):
            if _straddles(corners, one, other) and _straddles(corners, other, one):
                return one, other
    return -1, -1


@inlined
def _straddles(corners: Floats, line: int, edge: int) -> bool:
    """Return whether the ends of `edge` lie on different sides of the line through edge `line`."""
    x, y = corners[line, 0], corners[line, 1]
    dx, dy = corners[line - 1, 0] - x, corners[line - 1, 1] - y
    start = dx * (corners[edge - 1, 1] - y) - dy * (corners[edge - 1, 0] - x)
    end = dx * (corners[edge, 1] - y) - dy * (corners[edge, 0] - x)
    return bool(start * end < -1e-24)


@inlined
def nearest_on_edge(corners: Floats, edge: int, x: float, y: float) -> tuple[float, float]:
    """Return the point of one edge that is nearest to (x, y)."""
    start_x, start_y = corners[edge - 1, 0], corners[edge - 1, 1]
    dx, dy = corners[edge, 0] - start_x, corners[edge, 1] - start_y
    along = ((x - start_x) * dx + (y - start_y) * dy) / (dx * dx + dy * dy + 1e-300)
    along = min(max(along, 0.0), 1.0)
    return start_x + along * dx, start_y + along * dy


@inlined
def _crosses_ray(corners: Floats, edge: int, x: float, y: float) -> bool:
    """Return whether the edge crosses the ray from (x, y) along +x."""
    ax, ay = corners[edge - 1, 0], corners[edge - 1, 1]
    bx, by = corners[edge, 0], corners[edge, 1]
    return bool((ay > y) != (by > y) and x < ax + (y - ay) * (bx - ax) / (by - ay))


@leaf
def signed_distance(corners: Floats, x: float, y: float) -> tuple[float, float, float]:
    """Return the distance of (x, y) from the outline, negative inside, and the nearest point."""
    least = np.inf
    nearest_x = nearest_y = 0.0
    inside = False
    for edge in range(len(corners)):
        on_x, on_y = nearest_on_edge(corners, edge, x, y)
        squared = (x - on_x) ** 2 + (y - on_y) ** 2
        if squared < least:
            least = squared
            nearest_x, nearest_y = on_x, on_y
        if _crosses_ray(corners, edge, x, y):
            inside = not inside
    return -np.sqrt(least) if inside else np.sqrt(least), nearest_x, nearest_y


@kernel
def outside(corners: Floats, points: Floats) -> Flags:
    """Return, for each of `points` (count, 2), whether it lies outside the polygon."""
    result = np.empty(len(points), np.bool_)
    left, right = corners[:, 0].min(), corners[:, 0].max()
    bottom, top = corners[:, 1].min(), corners[:, 1].max()
    for index in range(len(points)):
        x, y = points[index, 0], points[index, 1]
        in_box = left <= x <= right and bottom <= y <= top
        result[index] = not in_box or signed_distance(corners, x, y)[0] > 0.0
    return result
