"""Finds how far the floor lies below the base frame, since a cloud's heights count from there."""

import contextlib

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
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
        if base_frame.endswith("base_footprint"):
            return 0.0
        prefix = base_frame.removesuffix("base_link") if base_frame.endswith("base_link") else ""
        with contextlib.suppress(InputError):
            return float(self._frames.between(base_frame, f"{prefix}base_footprint", stamp)[2, 3])
        return self._from_points(heights)

    def _from_points(self, heights: Floats) -> float:
        """Return the level on which most of the low points lie, or 0 if there is none."""
        levels = np.rint(-heights / _STEP)
        levels = levels[(levels >= 0) & (levels < _LEVELS)].astype(int)
        self._counts += np.bincount(levels, minlength=_LEVELS)
        around = np.convolve(self._counts, np.ones(3), "same")
        level = int((around + self._counts).argmax())
        is_floor = around[level] >= max(_FEWEST_POINTS, _FLAT * self._counts.sum())
        return -level * _STEP if is_floor else 0.0
