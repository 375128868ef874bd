"""The type of a parameter that is one polygon."""

from typing import Annotated

import numpy as np

from stoch_cbf_ros.core.schema import numbers_with_count

MOST_CORNERS = 10_000


def makes_corners(count: int) -> bool:
    """Return whether a polygon can have this many numbers."""
    return count % 2 == 0 and 3 <= count // 2 <= MOST_CORNERS


def are_corners(groups: list[list[float]]) -> bool:
    """Return whether the numbers span an area, and no pair among them is a y with the next x."""
    numbers: list[float] = []
    for group in groups:
        if len(group) == 2 and len(numbers) % 2:
            return False
        numbers += group
    if not makes_corners(len(numbers)):
        return False
    corners = np.reshape(numbers, (-1, 2))
    return bool(np.linalg.matrix_rank(corners - corners[0]) == 2)


Corners = Annotated[tuple[float, ...], numbers_with_count(makes_corners, are_corners)]
