"""The type of a parameter that is one polygon."""

from typing import Annotated

import numpy as np

from stoch_cbf_ros.core.number_texts import joins_only_items
from stoch_cbf_ros.core.schema import numbers_with_count

MOST_CORNERS = 10_000


def makes_corners(count: int) -> bool:
    """Return whether a polygon can have this many numbers."""
    return count % 2 == 0 and 3 <= count // 2 <= MOST_CORNERS


def are_corners(groups: list[list[float]]) -> bool:
    """Return whether the numbers span an area, and are grouped as corners may be."""
    is_regular = joins_only_items(groups, 2)
    numbers: list[float] = []
    for group in groups:
        if len(group) == 2 and len(numbers) % 2 and not is_regular:
            return False  # a y with the next x, as in `1 2,5 3 4`
        numbers += group
    if not makes_corners(len(numbers)):
        return False
    corners = np.reshape(numbers, (-1, 2))
    return bool(np.linalg.matrix_rank(corners - corners[0]) == 2)


Corners = Annotated[tuple[float, ...], numbers_with_count(makes_corners, are_corners)]
