"""Drives a swarm's or a model's pipeline with a bag of our own messages."""

import contextlib
import heapq
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from stoch_cbf_ros.core.arrays import Floats, finite
from stoch_cbf_ros.core.clock import nanoseconds, stamp_of
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.core.result import FilterResult
from stoch_cbf_ros.fixed_rate.config import FixedRateConfig
from stoch_cbf_ros.fixed_rate.estimate import SwarmEstimate
from stoch_cbf_ros.fixed_rate.messages import (
    read_array,
    read_command,
    read_estimate,
    read_measurement,
)
from stoch_cbf_ros.fixed_rate.pairing import Sample, SamplePairing
from stoch_cbf_ros.fixed_rate.session import FixedRateSession
from stoch_cbf_ros.modes import mode_of
from stoch_cbf_ros.replay.bag_clock import BagClock
from stoch_cbf_ros.replay.bags.bag import Bag
from stoch_cbf_ros.replay.bags.writing import BagWriter
from stoch_cbf_ros.replay.findings import Findings, Series
from stoch_cbf_ros.replay.topic_finder import TopicFinder

# In the order in which a tick's messages cause each other.
ROLES = {
    "ground_truth": "GroundTruth",
    "applied_command": "Command",
    "measurement": "Measurement",
    "estimate": "Estimate",
    "nominal_command": "Command",
    "safe_command": "Command",
}
_REORDERING = 2000  # messages
_AGENTS_DRAWN = 50


def choose_topics(bag: Bag, command: str | None, rerun_ekf: bool) -> dict[str, str]:
    """By role. The others stand in the nominal command's namespace."""
    chooser = TopicFinder(bag)
    nominals = [
        name for name in chooser.candidates(["Command"]) if name.endswith("nominal_command")
    ]
    command = command or (nominals[0] if len(nominals) == 1 else None)
    topics = {
        "nominal_command": chooser.one("command", ["Command"], "--command-topic", command, [])
    }
    chooser.namespace = topics["nominal_command"].rpartition("/")[0]
    needed = ("measurement", "applied_command") if rerun_ekf else ("estimate",)
    for role, kind in ROLES.items():
        if role in needed:
            topics[role] = chooser.named(role, [kind], role)
        elif role in (
            "ground_truth",
            "safe_command",
        ) and f"{chooser.namespace}/{role}" in chooser.candidates([kind]):
            topics[role] = f"{chooser.namespace}/{role}"
    chooser.finish()
    return topics


class FixedRateReplay:
    def __init__(
        self,
        bag: Bag,
        config: FixedRateConfig,
        topics: dict[str, str],
        write_row: Callable[[Sequence[object]], object],
        output: BagWriter | None,
    ) -> None:
        self._bag, self._config, self._shapes = bag, config, config.shapes
        self._write_row, self._output = write_row, output
        parts = mode_of(config)
        self._session = FixedRateSession(config, parts.pipeline())
        self._estimator = parts.estimator() if "measurement" in topics else None
        self._pairing = SamplePairing(nanoseconds(config.period))
        self._timekeeper = "estimate" if self._estimator is None else "measurement"
        self._clock = BagClock(bag, [topics[self._timekeeper]])
        self._truth: tuple[int, Floats] = (-1, np.empty(0))
        self._result: FilterResult | None = None
        self._nees, self._degrees, self._contradicted, self._estimates = 0.0, 0, 0, 0
        self._last_heard = 0.0
        agents, inputs = self._shapes.command
        self._drawn = min(agents, _AGENTS_DRAWN) if self._shapes.state[2] > 1 else 0
        labels = ("agent 0, input 0", f"agent 0, input {inputs - 1}")
        self.findings = Findings(topics, command_labels=labels, path=Series(1 + 2 * self._drawn))
        cells = [f"{agent}_{axis}" for agent in range(agents) for axis in range(inputs)]
        write_row(
            ["time", *(f"{side}_{cell}" for side in ("in", "out") for cell in cells), "status"]
        )

    def run(self, on_progress: Callable[[float], None]) -> Findings:
        findings, session = self.findings, self._session
        for recorded, role, message in self._messages():
            time, stamp = (recorded - self._bag.start) * 1e-9, stamp_of(message.header)
            on_progress(time)
            if role == self._timekeeper:
                self._clock.anchor(recorded, stamp)
                if (
                    time - self._last_heard > self._config.estimate_timeout
                    and not self._config.lockstep
                ):
                    findings.dropouts.note(self._last_heard, time, role, "silent")
                self._last_heard = time
            now = self._clock.now(recorded)
            if role == "nominal_command":
                session.on_nominal(message, now)
                self._on_command(recorded, time, now, message)
            elif role == "estimate":
                session.on_estimate(message)
                self._answer(now)
            try:
                self._observe(role, time, stamp, now, message)
            except InputError as error:
                findings.dropouts.note(time, time, role, str(error))
        if not self._estimates:
            causes = [episode.cause for episode in findings.dropouts.listed[:1]]
            raise InputError(
                f"no estimate was usable; does the config match the bag? {''.join(causes)}"
            )
        if self._degrees:
            findings.consistency["NEES against ground truth"] = self._nees / self._degrees
        findings.consistency_note = (
            f"The mean squared error over its variance. In {self._contradicted} of "
            f"{self._estimates} estimates, the innovations contradicted the configured noise."
        )
        return findings

    def _messages(self) -> Iterator[tuple[int, str, Any]]:
        """In lockstep, by stamp and cause: a recorder hears the topics in any order."""
        roles = {topic: role for role, topic in self.findings.topics.items()}
        stream = (
            (t, roles[topic], m) for t, topic, m in self._bag.messages(roles) if m is not None
        )
        if not self._config.lockstep:
            yield from stream
            return
        waiting: list[tuple[int, int, int, tuple[int, str, Any]]] = []
        for index, item in enumerate(stream):
            heapq.heappush(
                waiting, (stamp_of(item[2].header), list(ROLES).index(item[1]), index, item)
            )
            if len(waiting) > _REORDERING:
                yield heapq.heappop(waiting)[-1]
        yield from (entry[-1] for entry in sorted(waiting))

    def _answer(self, now: int) -> None:
        self._result = self._session.answer(now) or self._result

    def _on_command(self, recorded: int, time: float, now: int, message: Any) -> None:
        result = self._session.answer(now)
        if result is None:  # in lockstep, its estimate is missing from the bag
            result = self._session.pipeline.step(stamp_of(message.header))
        self._result, nominal = result, np.full(self._shapes.command, math.nan)
        with contextlib.suppress(InputError):
            nominal = read_command(message, self._shapes)
        self._write_row(
            [
                f"{time:.9f}",
                *nominal.ravel().tolist(),
                *result.command.ravel().tolist(),
                result.status.value,
            ]
        )
        shown = (*nominal[0, [0, -1]], *result.command[0, [0, -1]])
        self.findings.note_command(
            time, result, float(np.linalg.norm(result.command - nominal)), shown
        )
        if "ground_truth" not in self.findings.topics:
            self.findings.note_clearance(time, result.margin, result.stand_off)
        if self._output is not None:
            stamp = max(self._session.time, 0)
            self._output.write_command("/replay/filtered", recorded, stamp, result.command)
            self._output.write_status("/replay/filter_status", recorded, stamp, result)

    def _observe(self, role: str, time: float, stamp: int, now: int, message: Any) -> None:
        shapes, findings, samples = self._shapes, self.findings, list[Sample]()
        if role == "ground_truth":
            self._truth = stamp, read_array("state", message.state, shapes.state)
            is_distance = math.isfinite(message.min_distance)
            clearance = message.distance - is_distance * getattr(self._config, "safe_distance", 0.0)
            if message.min_clearance < findings.min_clearance:
                clearance = message.min_clearance
            findings.note_clearance(
                time, clearance, self._result.stand_off if self._result else math.nan
            )
        elif role == "safe_command":
            # Outside lockstep a tick has several answers, in an order that is not recorded.
            answered = self._config.lockstep and stamp == self._session.time and not message.halt
            if answered and self._result:
                difference = np.abs(read_command(message, shapes) - self._result.command).max()
                findings.max_difference = float(np.fmax(findings.max_difference, difference))
        elif role == "estimate":
            self._note_estimate(time, stamp, read_estimate(message, shapes))
        elif role == "measurement":
            samples = self._pairing.on_measurement(stamp, *read_measurement(message, shapes))
        elif role == "applied_command":
            samples = self._pairing.on_applied(
                stamp, finite("the command", read_command(message, shapes), shapes.command)
            )
        for sample in samples:
            self._rerun(time, now, sample)

    def _rerun(self, time: float, now: int, sample: Sample) -> None:
        assert self._estimator is not None
        if (estimate := self._estimator.update(*sample)) is not None:
            self._session.take_estimate(sample.stamp, estimate)
            self._answer(now)
            self._note_estimate(time, sample.stamp, estimate)

    def _note_estimate(self, time: float, stamp: int, estimate: SwarmEstimate) -> None:
        self._estimates += 1
        self._contradicted += estimate.noise_contradicted
        self.findings.path.add(time, *estimate.state[: self._drawn, 0, :2].ravel())
        if stamp == self._truth[0]:
            error = self._truth[1] - estimate.state
            with contextlib.suppress(np.linalg.LinAlgError):  # a known start has no covariance
                self._nees += float(np.sum(error * np.linalg.solve(estimate.covariance, error)))
                self._degrees += error.size
