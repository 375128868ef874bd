"""Finds a scanner's true minimum range, as the distance at which approaching surfaces vanish.

Each scan's near points are carried by odometry to the next scan, which either shows them again or
has no return there. The minimum range is the distance below which the vanished points outnumber
those seen again by the most.
"""

import math

import numpy as np

from stoch_cbf_ros.core.arrays import Floats, Ints
from stoch_cbf_ros.mobile_robot.geometry import frames
from stoch_cbf_ros.mobile_robot.sources.scan import ScanReading
from stoch_cbf_ros.replay.mobile_robot.beams import BINS, Sent, bins_of

_STEP = 0.01  # of the histogram [m]
_LEVELS = 150  # so a minimum range of up to 1.5 m is found
_SAME_SURFACE = 0.1  # [m]
_FEWEST_VANISHED = 5
_NOTICEABLE = 1e-3  # [m]


class BlindRange:
    """The evidence about one sensor's minimum range."""

    def __init__(self) -> None:
        self._surplus = np.zeros(_LEVELS)  # vanished points less those seen again, by distance
        self._points = np.empty((0, 3))  # of the last scan, in the fixed frame
        self._distances = np.empty(0)  # at which it saw them
        self._seen_twice = np.empty(0, bool)
        self._has_returned = np.zeros(BINS, bool)

    def add(self, scan: ScanReading, sent: Ints, pose: Floats) -> None:
        """Take in a scan, what was `Sent` for its beams, and the sensor's pose as a transform."""
        x, y, _ = frames.applied(frames.inverse(pose), self._points).T
        distances = np.hypot(x, y)
        increment = scan.increment or 1e-6
        turns = (np.arctan2(y, x) - scan.angle_min) / increment + 0.5
        beams = (turns % (math.tau / abs(increment))).astype(int)
        in_view = (beams < len(sent)) & (distances < _STEP * _LEVELS)
        beams = np.minimum(beams, len(sent) - 1)

        returns = sent == Sent.RETURN
        seen = in_view & returns[beams] & (np.abs(scan.ranges[beams] - distances) < _SAME_SURFACE)
        # A point lies between beams, so the beams beside it must have lost it too.
        empty = ~(returns | np.roll(returns, 1) | np.roll(returns, -1))
        bins = bins_of(scan.bearings)
        self._has_returned[bins[returns]] = True
        empty &= self._has_returned[bins]  # otherwise it may have gone into a blind sector
        came_nearer = distances < self._distances - _NOTICEABLE
        vanished = in_view & empty[beams] & came_nearer & self._seen_twice
        levels = (distances / _STEP).astype(int)
        self._surplus += np.bincount(levels[vanished], minlength=_LEVELS)
        self._surplus -= np.bincount(levels[seen], minlength=_LEVELS)

        near = returns & (scan.ranges < _STEP * _LEVELS + _SAME_SURFACE)
        self._distances = scan.ranges[near]
        self._points = frames.applied(pose, self._distances[:, None] * scan.directions(near))
        self._seen_twice = np.bincount(beams[seen], minlength=len(sent))[near] > 0

    def estimate(self) -> float | None:
        """Return the minimum range [m], or None if nothing was seen to vanish into it."""
        below = np.cumsum(self._surplus)
        if below.max() < _FEWEST_VANISHED:
            return None
        # Between the last point that vanished and the first that did not, the farther is safer.
        return round(float(np.flatnonzero(below == below.max())[-1] + 1) * _STEP, 2)
