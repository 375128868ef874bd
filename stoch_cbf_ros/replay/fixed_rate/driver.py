"""Drives a swarm's or a model's pipeline with a bag of our own messages."""

import contextlib
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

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
from stoch_cbf_ros.replay.findings import Findings
from stoch_cbf_ros.replay.fixed_rate.topics import in_causal_order, role_messages
from stoch_cbf_ros.replay.series import Paths

_MOST_AGENTS_DRAWN = 50


class _Times(NamedTuple):
    """When one message came, on each of the replay's clocks."""

    recorded: int  # the recorder's clock [ns]
    elapsed: float  # the same, from the bag's start [s]
    now: int  # the headers' clock, which the pipeline runs on [ns]
    stamp: int  # what the message's own header says [ns]


class FixedRateReplay:
    """One pass over a bag, which gives the pipeline its messages as the filter node would.

    Args:
        bag: The recording.
        config: The config to filter with.
        topics: The topics by role, from `choose_topics`. With a measurement among them, the
            estimator is run again.
        write_row: Takes the column names, and then a row for each recorded nominal command.
        output: If given, the filter's outputs are written to this bag.
    """

    def __init__(
        self,
        bag: Bag,
        config: FixedRateConfig,
        topics: dict[str, str],
        write_row: Callable[[Sequence[object]], object],
        output: BagWriter | None,
    ) -> None:
        self._bag = bag
        self._config = config
        self._shapes = config.shapes
        self._write_row = write_row
        self._output = output

        mode = mode_of(config)
        self._session = FixedRateSession(config, mode.pipeline())
        self._estimator = mode.estimator() if "measurement" in topics else None
        self._pairing = SamplePairing(nanoseconds(config.period))
        self._result: FilterResult | None = None  # the filter's latest answer

        # The role that brings news of the state. Its stamps set the clock, and its gaps are listed.
        self._state_role = "estimate" if self._estimator is None else "measurement"
        self._state_heard = 0.0  # [s]
        self._clock = BagClock(bag, [topics[self._state_role]])

        agents, inputs = self._shapes.command
        _, _, dimensions = self._shapes.state
        self._agents_drawn = min(agents, _MOST_AGENTS_DRAWN) if dimensions > 1 else 0
        self._score = EstimateScore()
        self.findings = Findings(
            topics,
            command_labels=("agent 0, input 0", f"agent 0, input {inputs - 1}"),
            path=Paths(self._agents_drawn),
        )
        write_row(_column_names(agents, inputs))

    def run(self, on_progress: Callable[[float], None]) -> Findings:
        """Replay the whole bag, and return what was found.

        Args:
            on_progress: Is called with each message's time from the bag's start [s].

        Raises:
            InputError: The bag holds no estimate that fits the config.
        """
        messages = role_messages(self._bag, self.findings.topics)
        if self._config.lockstep:
            messages = in_causal_order(messages)
        for recorded, role, message in messages:
            times = self._keep_time(recorded, role, stamp_of(message.header))
            on_progress(times.elapsed)
            if role == "nominal_command":
                self._on_nominal(times, message)
            else:
                self._on_other(times, role, message)
        return self._conclude()

    def _keep_time(self, recorded: int, role: str, stamp: int) -> _Times:
        """Move the clock on to a message, and note a gap in the state that ends with it."""
        elapsed = (recorded - self._bag.start) * 1e-9
        if role == self._state_role:
            self._clock.anchor(recorded, stamp)
            is_late = elapsed - self._state_heard > self._config.estimate_timeout
            if is_late and not self._config.lockstep:  # in lockstep, time waits for each message
                self.findings.dropouts.note(self._state_heard, elapsed, role, "silent")
            self._state_heard = elapsed
        return _Times(recorded, elapsed, self._clock.now(recorded), stamp)

    def _on_nominal(self, times: _Times, message: Any) -> None:
        self._session.on_nominal(message, times.now)
        result = self._session.answer(times.now)
        if result is None:  # in lockstep, this tick's estimate is missing from the bag
            result = self._session.pipeline.step(times.stamp)
        self._result = result

        try:
            nominal = read_command(message, self._shapes)
        except InputError:  # the result says so already
            nominal = np.full(self._shapes.command, math.nan)
        self._note_command(times.elapsed, nominal, result)
        if self._output is not None:
            stamp = max(self._session.time, 0)
            self._output.write_command("/replay/filtered", times.recorded, stamp, result)
            self._output.write_status("/replay/filter_status", times.recorded, stamp, result)

    def _note_command(self, elapsed: float, nominal: Floats, result: FilterResult) -> None:
        command = result.command
        values = [*nominal.ravel().tolist(), *command.ravel().tolist()]
        self._write_row([f"{elapsed:.9f}", *values, result.status.value])
        change = float(np.linalg.norm(command - nominal))
        plotted = (nominal[0, 0], nominal[0, -1], command[0, 0], command[0, -1])
        self.findings.note_command(elapsed, result, change, plotted)
        if "ground_truth" not in self.findings.topics:
            self.findings.note_clearance(elapsed, result.margin, result.stand_off)

    def _on_other(self, times: _Times, role: str, message: Any) -> None:
        """Handle any message but a nominal command. One that does not fit is a dropout."""
        if role == "estimate":
            self._session.on_estimate(message)
            self._ask_filter(times.now)
        try:
            if role == "estimate":
                self._note_estimate(times, times.stamp, read_estimate(message, self._shapes))
            elif role == "measurement":
                self._on_measurement(times, message)
            elif role == "applied_command":
                self._on_applied_command(times, message)
            elif role == "ground_truth":
                self._on_ground_truth(times, message)
            elif role == "safe_command":
                self._on_safe_command(times, message)
        except InputError as error:
            self.findings.dropouts.note(times.elapsed, times.elapsed, role, str(error))

    def _on_measurement(self, times: _Times, message: Any) -> None:
        values, variances = read_measurement(message, self._shapes)
        self._estimate_anew(times, self._pairing.on_measurement(times.stamp, values, variances))

    def _on_applied_command(self, times: _Times, message: Any) -> None:
        command = finite("the command", read_command(message, self._shapes), self._shapes.command)
        self._estimate_anew(times, self._pairing.on_applied(times.stamp, command))

    def _on_ground_truth(self, times: _Times, message: Any) -> None:
        self._score.on_truth(times.stamp, read_array("state", message.state, self._shapes.state))
        clearance = message.distance
        if math.isfinite(message.min_distance):  # then `distance` is between two agents
            clearance -= getattr(self._config, "safe_distance", 0.0)
        # A close pass at a wall, or in a message that was lost, shows in the running minimum alone.
        if message.min_clearance < self.findings.min_clearance:
            clearance = message.min_clearance
        stand_off = math.nan if self._result is None else self._result.stand_off
        self.findings.note_clearance(times.elapsed, clearance, stand_off)

    def _on_safe_command(self, times: _Times, message: Any) -> None:
        """Compare the recorded filter's answer with ours."""
        # Outside lockstep a tick has several answers, in an order that is not recorded.
        is_same_tick = self._config.lockstep and times.stamp == self._session.time
        if not is_same_tick or message.halt or self._result is None:
            return
        difference = np.abs(read_command(message, self._shapes) - self._result.command).max()
        self.findings.max_difference = float(np.fmax(self.findings.max_difference, difference))

    def _estimate_anew(self, times: _Times, samples: Iterable[Sample]) -> None:
        assert self._estimator is not None  # its inputs are read only if there is one
        for sample in samples:
            estimate = self._estimator.update(*sample)
            if estimate is not None:
                self._session.take_estimate(sample.stamp, estimate)
                self._ask_filter(times.now)
                self._note_estimate(times, sample.stamp, estimate)

    def _ask_filter(self, now: int) -> None:
        self._result = self._session.answer(now) or self._result

    def _note_estimate(self, times: _Times, stamp: int, estimate: SwarmEstimate) -> None:
        self._score.on_estimate(stamp, estimate)
        positions = estimate.state[: self._agents_drawn, 0, :2]
        self.findings.path.add(times.elapsed, *positions.ravel())

    def _conclude(self) -> Findings:
        findings = self.findings
        if not self._score.count:
            dropouts = findings.dropouts.listed
            cause = dropouts[0].cause if dropouts else ""
            raise InputError(f"no estimate was usable; does the config match the bag? {cause}")
        findings.consistency = self._score.consistency()
        findings.consistency_note = self._score.explanation()
        return findings


def _column_names(agents: int, inputs: int) -> list[str]:
    cells = [f"{agent}_{axis}" for agent in range(agents) for axis in range(inputs)]
    return ["time", *(f"in_{cell}" for cell in cells), *(f"out_{cell}" for cell in cells), "status"]


class EstimateScore:
    """Checks the estimates of one replay against its ground truth.

    The normalised estimation error squared (NEES) is eᵀ P⁻¹ e, for an error e whose stated
    covariance is P. If P is right, its mean is the number of components of e.

    Attributes:
        count: How many estimates it has seen.
    """

    def __init__(self) -> None:
        self.count = 0
        self._contradicted = 0
        self._truth_stamp = -1
        self._truth: Floats = np.empty(0)
        self._nees = 0.0
        self._components = 0

    def on_truth(self, stamp: int, state: Floats) -> None:
        """Take the true state at `stamp` [ns], shaped as an estimate's state."""
        self._truth_stamp = stamp
        self._truth = state

    def on_estimate(self, stamp: int, estimate: SwarmEstimate) -> None:
        """Count an estimate, and score it if the latest truth has the same `stamp` [ns]."""
        self.count += 1
        self._contradicted += estimate.noise_contradicted
        if stamp != self._truth_stamp:
            return
        error = self._truth - estimate.state
        with contextlib.suppress(np.linalg.LinAlgError):  # a known start has no covariance
            self._nees += float(np.sum(error * np.linalg.solve(estimate.covariance, error)))
            self._components += error.size

    def consistency(self) -> dict[str, float]:
        """Return the NEES for each component, by its label, or nothing if there was no truth."""
        if not self._components:
            return {}
        return {"NEES against ground truth": self._nees / self._components}

    def explanation(self) -> str:
        """Return what the report says about `consistency`."""
        return (
            f"The mean squared error over its variance. In {self._contradicted} of "
            f"{self.count} estimates, the innovations contradicted the configured noise."
        )
