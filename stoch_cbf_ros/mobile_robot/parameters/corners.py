"""The type of a parameter that is one polygon."""

from typing import Annotated

from stoch_cbf_ros.core.schema import numbers_with_count

MOST_CORNERS = 10_000


def makes_corners(count: int) -> bool:
    """Return whether a polygon can have this many numbers."""
    return count % 2 == 0 and 3 <= count // 2 <= MOST_CORNERS


Corners = Annotated[tuple[float, ...], numbers_with_count(makes_corners)]
