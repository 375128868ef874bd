"""Puts a replay's findings into sentences, into JSON, and into a suggested parameter file."""

import math
from dataclasses import dataclass
from typing import Any

import yaml

from stoch_cbf_ros.core.result import Status
from stoch_cbf_ros.core.schema import Config
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.replay.findings import Findings

_OPEN_LOOP = (
    "Replay is open loop: the recorded robot did not obey the filtered commands. It shows where "
    "the filter would have stepped in, not where the robot would then have gone."
)
_SUGGESTION_COMMENT = "# Estimated from one bag. Check the robot's size and its braking yourself."


@dataclass
class ReplaySummary:
    """A finished replay.

    Attributes:
        findings: What it found.
        config: The config that it ran with.
        origin: A phrase that says where that config came from.
        duration: The bag's length [s].
        warnings: What was lost from the bag, and other reasons to doubt the verdict.
    """

    findings: Findings
    config: Config
    origin: str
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

    def lines(self) -> list[str]:
        """Return the paragraphs for people, with the verdict first."""
        findings = self.findings
        verdict = self._verdict()
        if findings.unchecked:
            verdict += f" {self._unchecked_caveat()}"
        lines = [
            verdict,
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
            "statuses": {status.value: findings.statuses[status] for status in Status},
            "duration": self.duration,
            "topics": findings.topics,
            "interventions": findings.interventions.count,
            "unchecked": findings.unchecked,
            "dropouts": findings.dropouts.count,
            "consistency": findings.consistency,
            "estimates": findings.estimates,
            "suggestions": findings.suggestions,
            "max_difference": findings.max_difference,
            "warnings": self.warnings,
            "notes": findings.notes,
        }

    def suggested_config(self) -> str:
        """Return a parameter file that holds the config, with the suggestions on top."""
        values = {**self.config.model_dump(exclude_defaults=True), **self.findings.suggestions}
        parameters = {name: _for_ros(value) for name, value in values.items()}
        document = yaml.safe_dump({"/**": {"ros__parameters": parameters}}, sort_keys=False)
        return f"{_SUGGESTION_COMMENT}\n{document}"

    def _verdict(self) -> str:
        findings = self.findings
        if findings.min_clearance == math.inf:
            return "No obstacle was ever seen in the recorded run."
        outcome = "BROKE" if findings.violated else "stayed in"
        return (
            f"The recorded run {outcome} the safe set: its least clearance was "
            f"{findings.min_clearance:.3f} m, at {findings.min_clearance_time:.1f} s."
        )

    def _unchecked_caveat(self) -> str:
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
        """Say which config and topics were used. A round robot's size may be a mere default."""
        size = ""
        if isinstance(self.config, BaseConfig) and not self.config.footprint:
            size = f" (robot_radius {self.config.robot_radius:g} m)"
        topics = ", ".join(f"{role} on {topic}" for role, topic in self.findings.topics.items())
        return f"Using {self.origin}{size}, with {topics}."


def _for_ros(value: Any) -> Any:
    """Return a tuple as a list. ROS refuses an empty list, so that becomes an empty string."""
    if isinstance(value, tuple):
        return list(value) or ""
    return value
