"""Puts a replay's findings into sentences and into JSON."""

import math
from dataclasses import dataclass
from typing import Any

from stoch_cbf_ros.core.result import Status
from stoch_cbf_ros.core.schema import Config
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.replay.findings import Findings

_OPEN_LOOP = (
    "Replay is open loop: the recorded robot did not obey the filtered commands. It shows where "
    "the filter would have stepped in, not where the robot would then have gone."
)


@dataclass
class ReplaySummary:
    """A finished replay.

    Attributes:
        findings: What it found.
        config: The config that it ran with.
        origin: A phrase that says where that config came from.
        stated: The parameters that the user or the bag gave. The others are defaults.
        duration: The bag's length [s].
        warnings: What was lost from the bag, and other reasons to doubt the verdict.
    """

    findings: Findings
    config: Config
    origin: str
    stated: set[str]
    duration: float
    warnings: list[str]

    @property
    def commands(self) -> int:
        """How many recorded commands were filtered."""
        return self.findings.statuses.total()

    @property
    def modified(self) -> int:
        """How many of them did not pass unchanged."""
        return self.commands - self.findings.statuses[Status.PASSED]

    @property
    def size_is_default(self) -> bool:
        """Whether a mobile robot's size was left at the default, which may be far from true."""
        is_stated = not self.stated.isdisjoint({"robot_radius", "footprint"})
        return isinstance(self.config, BaseConfig) and not is_stated

    def lines(self) -> list[str]:
        """Return the paragraphs for people, with the verdict first."""
        findings = self.findings
        caveats = [self._unchecked_caveat(), *findings.doubts, self._size_caveat()]
        lines = [
            " ".join(filter(None, [self._verdict(), *caveats])),
            self._changes(),
            _OPEN_LOOP,
            self._inputs(),
            *(f"warning: {warning}" for warning in self.warnings),
            *findings.notes,
        ]
        if math.isfinite(findings.max_difference):
            lines.append(
                f"The recorded filter's commands differ by at most {findings.max_difference:.3g}."
            )
        return lines

    def data(self) -> dict[str, Any]:
        """Return the figures for `--json`."""
        findings = self.findings
        return {
            "commands": self.commands,
            "modified": self.modified,
            "min_clearance": findings.min_clearance,
            "min_clearance_time": findings.min_clearance_time,
            "verdict": findings.verdict,
            "doubts": findings.doubts,
            "size_is_default": self.size_is_default,
            "statuses": {status.value: findings.statuses[status] for status in Status},
            "duration": self.duration,
            "topics": findings.topics,
            "interventions": findings.interventions.count,
            "unchecked": findings.unchecked,
            "dropouts": findings.dropouts.count,
            "consistency": findings.consistency,
            "estimates": {label: each.value for label, each in findings.estimates.items()},
            "suggestions": {name: each.value for name, each in findings.suggestions.items()},
            "max_difference": findings.max_difference,
            "warnings": self.warnings,
            "notes": findings.notes,
        }

    def _verdict(self) -> str:
        findings = self.findings
        if findings.min_clearance == math.inf:
            return "No obstacle was ever seen in the recorded run, so the bag cannot show it safe."
        outcome = {
            "violated": "BROKE the safe set",
            "safe": "stayed in the safe set",
            "inconclusive": "stayed in the safe set as far as the bag shows",
        }[findings.verdict]
        verdict = (
            f"The recorded run {outcome}: its least clearance was "
            f"{findings.min_clearance:.3f} m, at {findings.min_clearance_time:.1f} s."
        )
        if findings.closest is not None:
            x, y, _ = findings.closest.nearest
            verdict += (
                f" The nearest point of {findings.closest.source} then lay at x = {x:.2f} m, "
                f"y = {y:.2f} m in the base frame."
            )
        return verdict

    def _size_caveat(self) -> str:
        if not self.size_is_default:
            return ""
        assert isinstance(self.config, BaseConfig)
        return (
            f"The robot's size is only the default, a radius of {self.config.robot_radius:g} m: "
            "give its true robot_radius or footprint."
        )

    def _unchecked_caveat(self) -> str:
        if not self.findings.unchecked:
            return ""
        dropped_out = sorted({episode.kind for episode in self.findings.dropouts.listed})
        sources = ", ".join(dropped_out) or "sensors"
        return (
            f"{self.findings.unchecked} of {self.commands} commands came without fresh "
            f"{sources}: what happened then may not show."
        )

    def _changes(self) -> str:
        counts = ", ".join(
            f"{self.findings.statuses[status]} {status.value}"
            for status in Status
            if status is not Status.PASSED
        )
        return f"The filter changed {self.modified} of {self.commands} commands: {counts}."

    def _inputs(self) -> str:
        """Say which config and topics were used."""
        size = ""
        if isinstance(self.config, BaseConfig) and not self.config.footprint:
            size = f" (robot_radius {self.config.robot_radius:g} m)"
        topics = ", ".join(f"{role} on {topic}" for role, topic in self.findings.topics.items())
        return f"Using {self.origin}{size}, with {topics}."
