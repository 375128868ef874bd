"""Finds the sectors in which a scanner never sees anything, from a whole bag.

Open space gives no returns either. So a sector without any counts as blind only if the driver marks
it otherwise than open space, or if it cuts surfaces off at its edges wherever the robot goes.
"""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from stoch_cbf_ros.core.arrays import Floats, Ints
from stoch_cbf_ros.mobile_robot.sources.blind_sectors import WELL_WITHIN_RANGE
from stoch_cbf_ros.mobile_robot.sources.scan import ScanReading
from stoch_cbf_ros.mobile_robot.sources.stated_view import Interval
from stoch_cbf_ros.replay.mobile_robot.beams import BIN, BINS, Sent, bins_of

_NARROWEST = 2  # [bins]
_FEWEST_SCANS = 10
_FEWEST_VIEWPOINTS = 10
_NEW_VIEWPOINT = 0.05  # the change of the sensor's transform that makes one [m or rad]
_SHARP_EDGE = 0.5  # the share of the viewpoints from which a surface reaches up to an edge


class BlindSectorSurvey:
    """The evidence about one sensor's blind sectors."""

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
