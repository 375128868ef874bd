"""Measures the noise that one lidar's scans show."""

import math
from typing import NamedTuple

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.mobile_robot.noise.across_beams import FARTHEST, scatter_of
from stoch_cbf_ros.mobile_robot.noise.matching import Outline, outline_of, shift_between
from stoch_cbf_ros.mobile_robot.noise.variance import ObservedVariance, Sample
from stoch_cbf_ros.mobile_robot.odometry.history import Pose
from stoch_cbf_ros.mobile_robot.sources.sensor import PlacedScan

_SHORTEST_INTERVAL = 0.19  # between the scans that are looked at [s]
_LONGEST_INTERVAL = 0.49  # [s]
_BASELINE = 0.2  # after this much travel, a scan is looked at as soon as that allows [m]
# Over less travel, a shift shows how the sensor sways, and says nothing of each metre's slip [m].
_SHORTEST_BASELINE = 0.04
_FINEST_SHAPE = 0.02  # between beams that are further apart, a rough surface looks like noise [m]
_STANDING = 0.002  # a robot that has moved less than this sees the same spots again [m]
_SCATTER_MEMORY = 100.0  # in degrees of freedom
_SHIFT_MEMORY = 60.0
_WILDEST_SCAN = 9.0  # one scan's scatter counts for at most this many times the usual


class Variances(NamedTuple):
    """The two noises that the margin rests on."""

    ranges: float  # of one range, its bias included [m²]
    tracking: float  # by which the robot strays from its odometry in one metre [m²/m]


class ScanMonitor:
    """Compares a few scans a second with smooth surfaces, and with each other.

    Attributes:
        scatter: The variance of a range about those of its neighbours [m²].
        wander: The variance of an error that all ranges share, as far as it changes from one of
            those scans to the next [m²].
        slip: The variance by which the robot strays from its odometry in one metre [m²/m].
    """

    def __init__(self) -> None:
        self.scatter = ObservedVariance(_SCATTER_MEMORY)
        self.wander = ObservedVariance(_SHIFT_MEMORY)
        self.slip = ObservedVariance(_SHIFT_MEMORY)
        self._earlier: Outline | None = None
        self._ranges = np.empty(0)
        self._time = -math.inf
        self._odometer = 0.0

    def is_due(self, look: PlacedScan) -> bool:
        """Return whether a scan comes long enough after the last one to be worth observing."""
        has_travelled = look.pose.odometer - self._odometer >= _BASELINE
        return look.time - self._time >= (
            _SHORTEST_INTERVAL if has_travelled else _LONGEST_INTERVAL
        )

    def observe(self, look: PlacedScan, expected: Variances, comparable: bool) -> None:
        """Take in a scan. Unless it is `comparable` with others, only its scatter is measured."""
        increment = float(look.sight.view["bearing_step"][0])
        usual = max(expected.ranges, self.scatter.estimate)
        if sample := scatter_of(self._smooth_but_for_noise(look, increment)):
            variance = min(sample.variance, _WILDEST_SCAN * usual)
            self.scatter.add(Sample(variance, sample.degrees_of_freedom))
        self._earlier = self._earlier if comparable else None
        if comparable:
            fixed = look.points[~(look.points["on_mover"] | look.points["unconfirmed"])]
            outline = outline_of(fixed["x"] + 1j * fixed["y"], _origin_of(look), increment)
            self._compare(outline, look.pose, expected._replace(ranges=usual))
        self._time = look.time
        self._odometer = look.pose.odometer

    def _smooth_but_for_noise(self, look: PlacedScan, increment: float) -> Floats:
        """Return a value for each beam that has the noise of its range [m], or is NaN."""
        earlier, ranges = self._ranges, look.sight.ranges[0]
        ranges = self._ranges = np.where((ranges > 0.0) & (ranges < FARTHEST), ranges, np.nan)
        if look.pose.odometer - self._odometer < _STANDING and len(earlier) == len(ranges):
            return np.asarray((ranges - earlier) / math.sqrt(2.0))  # any roughness cancels
        return np.where(ranges * abs(increment) < _FINEST_SHAPE, ranges, np.nan)

    def _compare(self, outline: Outline, pose: Pose, expected: Variances) -> None:
        earlier = self._earlier
        self._earlier = outline
        if earlier and (shift := shift_between(earlier, outline, math.sqrt(expected.ranges))):
            # The change is the difference of two errors, and so has twice their variance.
            self.wander.add_shift(shift.range_change, shift.range_variance, 2.0, expected.ranges)
            if (travelled := pose.odometer - self._odometer) >= _SHORTEST_BASELINE:
                slips = zip(shift.slips.tolist(), shift.slip_variances.tolist(), strict=True)
                for slip, doubt in slips:
                    self.slip.add_shift(slip, doubt, travelled, expected.tracking)


def _origin_of(look: PlacedScan) -> complex:
    """Return the sensor's place in the fixed frame, as x + iy [m]."""
    x, y = (look.pose.as_transform() @ look.mount)[:2, 3]
    return complex(x, y)
