"""Simple polygons, convex or not: footprints, masks and zones."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from stoch_cbf_ros.core.arrays import Floats, finite
from stoch_cbf_ros.core.compiling import inlined, kernel, leaf
from stoch_cbf_ros.core.errors import InputError

MOST_CORNERS = 10_000


def polygon(argument: str, numbers: ArrayLike) -> Floats:
    """Corners (count, 2) from x, y, x, y, …"""
    flat = finite(argument, numbers, (-1,))
    if flat.size % 2 or not 3 <= flat.size // 2 <= MOST_CORNERS:
        raise InputError(f"{argument}: a polygon takes x and y of 3 to {MOST_CORNERS} corners")
    corners = flat.reshape(-1, 2)
    if np.linalg.matrix_rank(corners - corners[0]) < 2:
        raise InputError(f"{argument}: the polygon has no area")
    return corners


def polygons_from_text(argument: str, texts: Sequence[str]) -> list[Floats]:
    """ROS parameters cannot nest lists, so each polygon is one string of numbers."""
    spaces = str.maketrans("[],", "   ")
    return [polygon(argument, text.translate(spaces).split()) for text in texts]


@inlined
def nearest_on_edge(corners: Floats, edge: int, x: float, y: float) -> tuple[float, float]:
    """On the edge that ends at corner `edge`."""
    ax, ay = corners[edge - 1, 0], corners[edge - 1, 1]
    dx, dy = corners[edge, 0] - ax, corners[edge, 1] - ay
    along = min(max(((x - ax) * dx + (y - ay) * dy) / (dx * dx + dy * dy + 1e-300), 0.0), 1.0)
    return ax + along * dx, ay + along * dy


@leaf
def signed_distance(corners: Floats, x: float, y: float) -> tuple[float, float, float]:
    """The distance from the outline, negative inside, and the outline's nearest point."""
    least, nearest_x, nearest_y, inside = np.inf, 0.0, 0.0, False
    for edge in range(len(corners)):
        on_x, on_y = nearest_on_edge(corners, edge, x, y)
        squared = (x - on_x) ** 2 + (y - on_y) ** 2
        if squared < least:
            least, nearest_x, nearest_y = squared, on_x, on_y
        ax, ay, bx, by = (
            corners[edge - 1, 0],
            corners[edge - 1, 1],
            corners[edge, 0],
            corners[edge, 1],
        )
        if (ay > y) != (by > y) and x < ax + (y - ay) * (bx - ax) / (by - ay):
            inside = not inside
    return -np.sqrt(least) if inside else np.sqrt(least), nearest_x, nearest_y


@kernel
def outside(corners: Floats, points: Floats) -> Floats:
    """For each of `points`, whether it lies outside."""
    result = np.empty(len(points), np.bool_)
    for index in range(len(points)):
        result[index] = signed_distance(corners, points[index, 0], points[index, 1])[0] > 0.0
    return result
