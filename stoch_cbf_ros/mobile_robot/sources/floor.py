"""Finds how far the floor lies below the base frame, since a cloud's heights count from there."""

import contextlib

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import leaf
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.mobile_robot.geometry.frames import Frames

_STEP = 0.01  # of the histogram [m]
_LEVELS = 80  # so the floor is looked for down to 0.8 m below the base frame
_FEWEST_POINTS = 200
_FLAT = 0.4  # the share of all low points that must lie within three steps of one level


class Floor:
    """Takes the floor from `base_footprint` in tf (REP 120), or else from the clouds themselves."""

    def __init__(self, tree: Frames) -> None:
        self._frames = tree
        self._counts = np.zeros(_LEVELS)  # of the points seen so far, by their depth

    def height(self, base_frame: str, stamp: int, heights: Floats) -> float:
        """Return the floor's z in the base frame [m], given the z of some points of a new cloud."""
        from_points = _floor_from(heights, self._counts)  # always, so that it is ready if tf fails
        if base_frame.endswith("base_footprint"):
            return 0.0
        prefix = base_frame.removesuffix("base_link") if base_frame.endswith("base_link") else ""
        with contextlib.suppress(InputError):
            return float(self._frames.between(base_frame, f"{prefix}base_footprint", stamp)[2, 3])
        return from_points


@leaf
def _floor_from(heights: Floats, counts: Floats) -> float:
    """Add `heights` to `counts`, and return the level on which most low points lie, or else 0."""
    for height in heights:
        depth = 0.5 - height * (1.0 / _STEP)  # in steps
        if 0.0 <= depth < _LEVELS:
            counts[int(depth)] += 1.0
    floor = 0
    most_around = total = 0.0
    for level in range(_LEVELS):
        total += counts[level]
        around = counts[max(level - 1, 0) : level + 2].sum()
        if level == 0 or around + counts[level] > most_around + counts[floor]:
            floor = level
            most_around = around
    return -floor * _STEP if most_around >= max(_FEWEST_POINTS, _FLAT * total) else 0.0
