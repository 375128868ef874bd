"""Estimates the noise of a scan's ranges.

It is measured across beams, as the running filter does, and over time while the robot stands.
Drivers interpolate and smooth ranges, which hides noise from one of the two, so the larger counts.
"""

import math
from collections import deque

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.mobile_robot.noise.across_beams import FARTHEST, NORMAL_MAD, scatter_of
from stoch_cbf_ros.mobile_robot.sources.scan import ScanReading

_MOST_SCANS = 200
_FEWEST_SCANS = 5
_FEWEST_DIFFERENCES = 20  # in one scan
_INDEPENDENT = math.radians(1.0)  # beams that are closer than this may share a measurement


class RangeNoise:
    """The noise of one sensor, from its first few hundred scans."""

    def __init__(self) -> None:
        self._across_beams: list[float] = []  # one estimate for each scan [m]
        self._over_time: list[float] = []
        self._at_rest: deque[Floats] = deque(maxlen=3)

    def add(self, scan: ScanReading, robot_stands: bool) -> None:
        """Take in a scan."""
        ranges = scan.ranges
        is_near = (ranges > scan.min_range) & (ranges < min(scan.max_range, FARTHEST))
        ranges = np.where(is_near, ranges, np.nan)
        spaced = ranges[:: max(round(_INDEPENDENT / max(abs(scan.increment), 1e-6)), 1)]
        if len(self._across_beams) < _MOST_SCANS and (seen := scatter_of(spaced)):
            self._across_beams.append(math.sqrt(seen.variance))
        if not robot_stands or any(len(earlier) != len(ranges) for earlier in self._at_rest):
            self._at_rest.clear()
        self._at_rest.append(ranges)
        if len(self._at_rest) == 3 and len(self._over_time) < _MOST_SCANS:
            self._over_time += _noise_of(np.array(self._at_rest))

    def estimate(self) -> float | None:
        """Return the standard deviation of a range [m], or None if too few scans show it."""
        ways = [
            each for each in (self._across_beams, self._over_time) if len(each) >= _FEWEST_SCANS
        ]
        return max((float(np.median(each)) for each in ways), default=None)


def _noise_of(ranges: Floats) -> list[float]:
    """Return the noise [m] of three scans as a list, which is empty if too little shows.

    The second difference of three ranges has six times the variance of one.
    """
    bends = np.abs(np.diff(ranges, 2, axis=0))
    bends = bends[np.isfinite(bends)]
    if len(bends) < _FEWEST_DIFFERENCES:
        return []
    return [float(np.median(bends)) / NORMAL_MAD / math.sqrt(6.0)]
