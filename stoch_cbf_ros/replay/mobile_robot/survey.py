"""What is found out about every kind of sensor: how near it truly sees."""

import math

import numpy as np

from stoch_cbf_ros.core.arrays import Floats, Ints
from stoch_cbf_ros.mobile_robot.sources.scan import ScanReading, scan_reading
from stoch_cbf_ros.mobile_robot.sources.stated_view import StatedView
from stoch_cbf_ros.replay.findings import Estimate, Findings
from stoch_cbf_ros.replay.mobile_robot.beams import Sent, sort_beams
from stoch_cbf_ros.replay.mobile_robot.blind_range import BlindRange

_UNDERSTATED = 0.03  # by which a minimum range must exceed the stated one to be suggested [m]
_CLOUD_BEAMS = 72  # so wide that a near surface leaves none empty, although clouds are thinned


class Survey:
    """Watches all readings of one sensor.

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
