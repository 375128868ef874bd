"""Finds what a robot's sensors truly see, and suggests `sensor_views` and `range_noise`."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from stoch_cbf_ros.core.arrays import Floats, Ints
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.sources.blind_sectors import WELL_WITHIN_RANGE
from stoch_cbf_ros.mobile_robot.sources.kinds import SOURCES
from stoch_cbf_ros.mobile_robot.sources.scan import ScanReading, scan_reading
from stoch_cbf_ros.mobile_robot.sources.stated_view import (
    Meaning,
    StatedView,
    read_stated_view,
    width_of,
)
from stoch_cbf_ros.replay.findings import Estimate, Findings, Suggestion
from stoch_cbf_ros.replay.mobile_robot.beams import (
    BlindRange,
    BlindSectorSurvey,
    RangeNoise,
    Sent,
    sort_beams,
)
from stoch_cbf_ros.replay.mobile_robot.identification import at_least_as_now

_UNDERSTATED = 0.03  # by which a minimum range must exceed the stated one to be suggested [m]
_CLOUD_BEAMS = 72  # so wide that a near surface leaves none empty, although clouds are thinned

_SPECIAL = {Sent.ZERO: "0", Sent.NAN: "NaN", Sent.BEYOND_MAX: "a range beyond its greatest"}
_STEP = 0.05  # of the histogram of each scan's nearest return [m]
_LEVELS = 41  # the last is for all that is farther
_FEWEST_SCANS = 10  # that must bear a meaning out
_NEARLY_ALL = 0.98


class Survey:
    """Watches all readings of one sensor of any kind, for how near it truly sees.

    Args:
        name: The sensor's name in the config.
        stated: What the config already says about it. That is never loosened.
        findings: Takes the conclusions.

    Attributes:
        stated_min_range: The minimum range that the config or the driver gives [m].
    """

    def __init__(self, name: str, stated: StatedView, findings: Findings) -> None:
        self.stated_min_range = stated.min_range
        self._name = name
        self._stated = stated
        self._findings = findings
        self._blind_range = BlindRange()
        self._nearest = math.inf  # of all returns [m]

    def add_points(self, points: Floats, origin: Floats) -> None:
        """Take in a cloud's obstacles, (count, 3), and the sensor's place, in the fixed frame."""
        increment = math.tau / _CLOUD_BEAMS
        x, y, _ = (points - origin).T
        ranges = np.full(_CLOUD_BEAMS, np.inf)
        beams = np.rint(np.arctan2(y, x) / increment).astype(int) % _CLOUD_BEAMS
        np.minimum.at(ranges, beams, np.hypot(x, y))
        scan = scan_reading(0, "", ranges, 0.0, increment, (0.0, math.inf))
        pose = np.eye(4)
        pose[:3, 3] = origin
        self._note_ranges(scan, sort_beams(scan), pose)

    def conclude(self) -> list[str]:
        """Add to the findings, and return the statements that the sensor's entry should gain."""
        if self._nearest < math.inf:
            self._estimate("nearest return [m]", self._nearest, "The least range that it gave.")
        if (min_range := self._blind_range.estimate()) is None:
            return []
        self._estimate("minimum range [m]", min_range, "Surfaces vanished as they came this near.")
        if not self.stated_min_range + _UNDERSTATED < min_range < self._stated.max_range:
            return []
        self._warn(f"is blind within {min_range:g} m, but {self.stated_min_range:.2f} m is stated")
        return [f"min_range={min_range:g}"]

    def _note_ranges(self, scan: ScanReading, sent: Ints, pose: Floats) -> None:
        self._blind_range.add(scan, sent, pose)
        self._nearest = scan.ranges[sent == Sent.RETURN].min(initial=self._nearest)

    def _estimate(self, label: str, value: float, meaning: str) -> None:
        self._findings.estimates[f"{self._name}: {label}"] = Estimate(float(value), meaning)

    def _warn(self, predicate: str) -> None:
        self._findings.warnings.append(f"{self._name} {predicate}")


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


def start_surveys(config: BaseConfig, findings: Findings) -> Mapping[str, Survey]:
    """Return a survey for each sensor, by its name. One of a new kind is surveyed like a cloud."""
    stated = config.stated_views()
    surveys: dict[str, Survey] = {}
    for name in (name for kind in SOURCES if kind.looks for name in kind.topics_in(config)):
        if name in config.disabled_sources:
            continue
        view = stated.get(name, StatedView())
        if name in (*config.scan_topics, *config.range_topics):
            surveys[name] = ScanSurvey(name, view, findings)
        else:
            view = replace(view, min_range=view.min_range or config.cloud_min_range)
            surveys[name] = Survey(name, view, findings)
    return surveys


def conclude_surveys(surveys: Mapping[str, Survey], config: BaseConfig, findings: Findings) -> None:
    """Add what the surveys found to `findings`, with `range_noise` and `sensor_views`."""
    entries = {read_stated_view(entry)[0]: entry for entry in config.sensor_views}
    for name, survey in surveys.items():
        if statements := survey.conclude():
            entries[name] = " ".join([entries.get(name, name), *statements])  # the last one holds
    if tuple(entries.values()) != config.sensor_views:
        reason = "What the sensors were seen to do. The report gives the evidence for each part."
        findings.suggestions["sensor_views"] = Suggestion(list(entries.values()), reason)

    noises = [each.noise.estimate() for each in surveys.values() if isinstance(each, ScanSurvey)]
    noise = max((noise for noise in noises if noise is not None), default=None)
    if noise is not None:
        meaning = "The standard deviation of a range within 3 m, for the noisiest scanner."
        findings.estimates["range noise [m]"] = Estimate(noise, meaning)
        findings.suggestions["range_noise"] = at_least_as_now(
            config, "range_noise", round(noise, 4)
        )
