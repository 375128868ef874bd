"""Finds what a scanner or a ranger truly sees, and words that as an entry of `sensor_views`."""

import math

import numpy as np

from stoch_cbf_ros.core.arrays import Floats, Ints
from stoch_cbf_ros.mobile_robot.sources.blind_sectors import WELL_WITHIN_RANGE
from stoch_cbf_ros.mobile_robot.sources.scan import ScanReading
from stoch_cbf_ros.mobile_robot.sources.stated_view import Meaning, StatedView, width_of
from stoch_cbf_ros.replay.findings import Findings
from stoch_cbf_ros.replay.mobile_robot.beams import Sent, sort_beams
from stoch_cbf_ros.replay.mobile_robot.blind_sectors import BlindSectorSurvey
from stoch_cbf_ros.replay.mobile_robot.range_noise import RangeNoise
from stoch_cbf_ros.replay.mobile_robot.survey import Survey

_SPECIAL = {Sent.ZERO: "0", Sent.NAN: "NaN", Sent.BEYOND_MAX: "a range beyond its greatest"}
_STEP = 0.05  # of the histogram of each scan's nearest return [m]
_LEVELS = 41  # the last is for all that is farther
_FEWEST_SCANS = 10  # that must bear a meaning out
_NEARLY_ALL = 0.98


class ScanSurvey(Survey):
    """Watches a sensor that gives a `ScanReading`, which tells of every beam what became of it.

    Attributes:
        noise: The estimate of its range noise.
        blank_scans: How many of its readings had no return at all.
    """

    def __init__(self, name: str, stated: StatedView, findings: Findings) -> None:
        super().__init__(name, stated, findings)
        self.noise = RangeNoise()
        self.blank_scans = 0
        self._sectors = BlindSectorSurvey()
        self._scans = 0
        self._last_nearest = math.inf  # of the latest scan that had one [m]
        self._was_blank = False
        self._sudden_blanks = 0  # how often all returns went or came while one was near
        self._all_invalid: set[Sent] = set()  # what filled the scans that the filter refuses
        self._by_nearest = np.zeros((_LEVELS, len(Sent)), int)  # beams, by their scan's nearest
        self._beside_far_returns = np.zeros(len(Sent), int)  # in how many scans each was sent so

    def add(self, time: float, scan: ScanReading, pose: Floats, robot_stands: bool) -> None:
        """Take in the scan at `time` [s]. `pose` is the sensor's, as a 4 × 4 transform."""
        sent = sort_beams(scan)
        self._scans += 1
        self.stated_min_range = max(scan.min_range, self._stated.min_range)
        self.noise.add(scan, robot_stands)
        self._note_ranges(scan, sent, pose)
        self._sectors.add(scan, sent, pose)
        self._note_returns(time, scan, sent)
        level = int(min(self._last_nearest / _STEP, _LEVELS - 1))
        self._by_nearest[level] += np.bincount(sent, minlength=len(Sent))
        is_far = (sent == Sent.RETURN) & (scan.ranges >= WELL_WITHIN_RANGE * scan.max_range)
        self._beside_far_returns[sent[np.roll(is_far, 1) | np.roll(is_far, -1)]] += 1

    def conclude(self) -> list[str]:
        if not self._scans:
            return []
        statements = [*super().conclude(), *self._conclude_sectors()]
        share = 100.0 * self.blank_scans / self._scans
        self._estimate("blank readings [%]", share, "How many readings had no return at all.")
        for sent in _SPECIAL:
            statements += self._conclude_meaning(sent)
        return statements

    def _note_returns(self, time: float, scan: ScanReading, sent: Ints) -> None:
        is_blank = not (sent <= Sent.TOO_CLOSE).any()
        if not is_blank:
            self._last_nearest = max(float(scan.ranges[sent <= Sent.TOO_CLOSE].min()), 0.0)
        was_near = self._last_nearest < 0.5 * scan.max_range
        self._sudden_blanks += was_near and is_blank != self._was_blank
        self._was_blank = is_blank
        if not is_blank:
            return
        self.blank_scans += 1
        if np.isin(sent, [Sent.ZERO, Sent.NAN]).all():
            self._all_invalid.update(map(Sent, np.unique(sent)))
        # A narrow view is often empty, but a near surface cannot leave a wide one at once.
        if was_near and abs(scan.increment) * len(sent) > math.pi:
            self._findings.dropouts.note(time, time, self._name, "blank, with a surface in range")

    def _conclude_sectors(self) -> list[str]:
        statements = []
        for first, last in self._sectors.sectors():
            width = width_of((first, last))
            label = f"blind sector from {first:g} to {last:g} [rad]"
            self._estimate(label, width, "The width of a sector in which it never saw anything.")
            if self._stated.is_blind(first + np.linspace(0.0, width, 50)[5:-5]).all():
                continue
            self._warn(f"is blind from the bearing {first:g} rad leftwards to {last:g} rad")
            statements.append(f"blind={first:g}:{last:g}")
        return statements

    def _conclude_meaning(self, sent: Sent) -> list[str]:
        count = self._sectors.count(sent)
        name = sent.name.lower()
        if not count or getattr(self._stated, name) is not None:
            return []
        meaning, evidence = self._meaning(sent)
        self._estimate(
            f"beams with {_SPECIAL[sent]} [%]", 100.0 * count / self._by_nearest.sum(), evidence
        )
        # Calling it open space lets a dead sensor pass, so that needs a reason as well as evidence.
        stops_the_robot = sent in self._all_invalid
        if meaning is not None and (meaning is not Meaning.NO_RETURN or stops_the_robot):
            return [f"{name}={meaning.value}"]
        if stops_the_robot:
            self._warn(
                f"sent whole readings of {_SPECIAL[sent]}, which stop the robot. The bag does not "
                "show whether it had failed. Only if you know that nothing was in range, add "
                f"'{self._name} {name}=no_return' to sensor_views"
            )
        return []

    def _meaning(self, sent: Sent) -> tuple[Meaning | None, str]:
        """Return what the driver means by a special value, if that shows, and the evidence."""
        count = self._sectors.count(sent)
        sends_infinity = self._sectors.count(Sent.INFINITY) > 0
        if self._sectors.count_in_sectors(sent) >= _NEARLY_ALL * count:
            return Meaning.BLIND if sends_infinity else None, "They mark the blind sectors."
        if (min_range := self._blind_range.estimate()) is not None:
            near, far = np.split(self._by_nearest, [int(min_range / _STEP) + 2])
            if near[:, sent].sum() >= _NEARLY_ALL * count and far.sum() > near[:, sent].sum():
                return Meaning.TOO_CLOSE, "They come only with something at the minimum range."
        if sends_infinity and sent is not Sent.BEYOND_MAX:
            return Meaning.BLIND, "They are failed beams, since open space is sent as infinity."
        if self._beside_far_returns[sent] >= _FEWEST_SCANS and not self._sudden_blanks:
            return Meaning.NO_RETURN, "They mean open space: surfaces fade into them far away."
        return None, "The bag does not show what they mean."
