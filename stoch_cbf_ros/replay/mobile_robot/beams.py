"""What a scanner's beams show over a whole bag: its minimum range, blind sectors and noise."""

import enum
import math
from collections import deque
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from stoch_cbf_ros.core.arrays import Floats, Ints
from stoch_cbf_ros.mobile_robot.geometry import frames
from stoch_cbf_ros.mobile_robot.noise.across_beams import FARTHEST, NORMAL_MAD, scatter_of
from stoch_cbf_ros.mobile_robot.sources.blind_sectors import WELL_WITHIN_RANGE
from stoch_cbf_ros.mobile_robot.sources.scan import ScanReading
from stoch_cbf_ros.mobile_robot.sources.stated_view import Interval

_AT_THE_LIMIT = 1.001  # times the least range; some drivers send that for all that is nearer
BINS = 360  # beams are counted by bearing, since some drivers vary their number from scan to scan
BIN = math.tau / BINS  # [rad]

# For the minimum range.
_STEP = 0.01  # of the histogram [m]
_LEVELS = 150  # so a minimum range of up to 1.5 m is found
_SAME_SURFACE = 0.1  # [m]
_FEWEST_VANISHED = 5
_NOTICEABLE = 1e-3  # [m]

# For the blind sectors.
_NARROWEST = 2  # [bins]
_FEWEST_SCANS = 10
_FEWEST_VIEWPOINTS = 10
_NEW_VIEWPOINT = 0.05  # the change of the sensor's transform that makes one [m or rad]
_SHARP_EDGE = 0.5  # the share of the viewpoints from which a surface reaches up to an edge

# For the noise.
_MOST_SCANS = 200
_FEWEST_ESTIMATES = 5
_FEWEST_DIFFERENCES = 20  # in one scan
_INDEPENDENT = math.radians(1.0)  # beams that are closer than this may share a measurement


class Sent(enum.IntEnum):
    """What a beam holds. The last three are named as in `sensor_views`."""

    RETURN = 0
    TOO_CLOSE = 1  # −inf, or just under the least range
    INFINITY = 2
    ZERO = 3  # or anything else that is far under the least range
    NAN = 4
    BEYOND_MAX = 5


def bins_of(bearings: Floats) -> Ints:
    """Return the bin of each of `bearings` [rad]. Bin 0 is centred on −π."""
    return np.asarray(np.rint((bearings + math.pi) / BIN).astype(int) % BINS)


def points_at_the_limit(scan: ScanReading) -> Floats:
    """Return where the scan has something too near to measure, as (count, 3) in its frame [m]."""
    ranges = scan.ranges
    is_near = (ranges > 0.5 * scan.min_range) & (ranges <= _AT_THE_LIMIT * scan.min_range)
    return scan.min_range * scan.directions(is_near | (ranges == -np.inf))


def sort_beams(scan: ScanReading) -> Ints:
    """Return what was `Sent` for each beam."""
    ranges = scan.ranges
    sent = np.full(len(ranges), int(Sent.ZERO))
    sent[(ranges > 0.0) & (ranges >= 0.5 * scan.min_range) | (ranges == -np.inf)] = Sent.TOO_CLOSE
    sent[(ranges > 0.0) & (ranges >= scan.min_range)] = Sent.RETURN
    sent[ranges > scan.max_range] = Sent.BEYOND_MAX
    sent[ranges == np.inf] = Sent.INFINITY
    sent[np.isnan(ranges)] = Sent.NAN
    return sent


class BlindRange:
    """Finds a sensor's true minimum range, as the distance at which approaching surfaces vanish.

    Each scan's near points are carried by odometry to the next scan, which either shows them again
    or has no return there. The minimum range is the distance below which the vanished points
    outnumber those seen again by the most.
    """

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


class BlindSectorSurvey:
    """Finds the sectors in which a scanner never sees anything.

    Open space gives no returns either. So a sector without any counts as blind only if the driver
    marks it otherwise than open space, or if it cuts surfaces off at its edges wherever the robot
    goes.
    """

    def __init__(self) -> None:
        self._counts = np.zeros((len(Sent), BINS), int)  # of the beams, by what was sent
        self._surfaces = np.zeros(BINS)  # from how many viewpoints a bin showed a near surface
        self._scans = 0
        self._viewpoints = 0
        self._viewpoint = np.full((4, 4), np.inf)

    def add(self, scan: ScanReading, sent: Ints, pose: Floats) -> None:
        """Take in a scan, what was `Sent` for its beams, and the sensor's pose as a transform."""
        bins = bins_of(scan.bearings)
        counts = np.bincount(sent * BINS + bins, minlength=self._counts.size)
        self._counts += counts.reshape(self._counts.shape)
        self._scans += 1
        if np.abs(pose - self._viewpoint).max() >= _NEW_VIEWPOINT:
            self._viewpoint = pose
            self._viewpoints += 1
            is_near = (sent == Sent.RETURN) & (scan.ranges < WELL_WITHIN_RANGE * scan.max_range)
            self._surfaces[bins[is_near]] += 1

    def sectors(self) -> list[Interval]:
        """Return each blind sector, from its first bearing leftwards to its second [rad]."""
        return [
            (_bearing(run[0] - 0.5, math.floor), _bearing(run[-1] + 0.5, math.ceil))
            for run in self._blind_runs()
        ]

    def count(self, sent: Sent) -> int:
        """Return for how many beams this was sent."""
        return int(self._counts[sent].sum())

    def count_in_sectors(self, sent: Sent) -> int:
        """Return how many of those beams lay in the blind sectors."""
        return sum(int(self._counts[sent, run].sum()) for run in self._blind_runs())

    def _blind_runs(self) -> list[Ints]:
        covered = np.flatnonzero(self._counts.any(axis=0))
        sees = self._counts[Sent.RETURN] + self._counts[Sent.TOO_CLOSE] > 0
        if self._scans < _FEWEST_SCANS or not sees.any():
            return []
        # The bins are put in a row that starts and ends with one that sees.
        row = np.roll(covered, -int(sees[covered].argmax()))
        row = np.append(row, row[0])
        seeing = np.flatnonzero(sees[row])
        return [
            row[before + 1 : after]
            for before, after in pairwise(seeing)
            if after - before > _NARROWEST
            and self._is_blind(row[before + 1 : after], row[[before, after]])
        ]

    def _is_blind(self, run: Ints, edges: Ints) -> bool:
        """Judge a `run` of bins without returns. `edges` are the two bins beside it."""
        may_be_open = self._counts[Sent.INFINITY, run].any()
        if not may_be_open and self._counts[Sent.INFINITY].any():
            return True
        # To a robot that stays in one place, a doorway has sharp edges too.
        is_sharp = (self._surfaces[edges] >= _SHARP_EDGE * self._viewpoints).all()
        return bool(is_sharp and self._viewpoints >= _FEWEST_VIEWPOINTS)


def _bearing(position: float, rounded: Callable[[float], int]) -> float:
    """Return the bearing [rad] at a position among the bins, `rounded` to two decimals."""
    return rounded(100.0 * (position * BIN - math.pi)) / 100.0


class RangeNoise:
    """Estimates the noise of one sensor's ranges, from its first few hundred scans.

    It is measured across beams, as the running filter does, and over time while the robot stands.
    Drivers interpolate and smooth ranges, which hides noise from one of the two, so the larger
    counts.
    """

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
            each for each in (self._across_beams, self._over_time) if len(each) >= _FEWEST_ESTIMATES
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
