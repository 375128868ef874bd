"""A filter with its watchdogs: what `safety_filter_node`, `evaluate` and `replay` run."""

from abc import ABC, abstractmethod
from collections import deque
from typing import Any

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.clock import nanoseconds, staleness
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.core.result import FilterResult, Lapse, Status
from stoch_cbf_ros.fixed_rate.estimate import SwarmEstimate

_COMMANDS_KEPT = 512


class FixedRatePipeline(ABC):
    """Give it estimates and nominal commands as they come, and `step` it for each output.

    A double integrator does not stop on a zero command. So a stop brakes: on the last good
    estimate, carried forward with the commands sent since.
    """

    filter: Any  # it may be replaced by one with other settings

    def __init__(
        self, no_command: Floats, delay: int, estimate_timeout: float, command_timeout: float
    ) -> None:
        self._at_rest, self._delay = no_command, delay
        self._estimate_timeout = nanoseconds(estimate_timeout)
        self._command_timeout = nanoseconds(command_timeout)
        self.reset()

    @abstractmethod
    def _filter(self, estimate: SwarmEstimate, nominal: Floats) -> FilterResult:
        """Raises `InputError` on bad input."""

    @abstractmethod
    def _check(self, estimate: SwarmEstimate) -> SwarmEstimate:
        """Raises `InputError` unless the estimate is usable."""

    @abstractmethod
    def _brake(self, state: Floats) -> Floats: ...

    @abstractmethod
    def _predict(
        self, estimate: SwarmEstimate, commands: list[tuple[Floats, float]]
    ) -> SwarmEstimate:
        """The estimate after each command has been held for its duration."""

    def reset(self) -> None:
        self._now = 0
        self._estimate: SwarmEstimate | None = None
        self._estimate_stamp: int | None = None
        self._nominal, self._nominal_fault = self._at_rest, ""
        self._nominal_stamp: int | None = None
        self._estimate_fault = ""
        self._reckoned: tuple[int, SwarmEstimate] | None = None  # the last usable one
        self._sent: deque[tuple[int, Floats]] = deque(maxlen=_COMMANDS_KEPT)  # by time of effect

    def on_estimate(self, stamp: int, estimate: SwarmEstimate) -> None:
        if not _overtaken(stamp, self._estimate_stamp, self._now, self._estimate_timeout):
            self._estimate, self._estimate_stamp, self._estimate_fault = estimate, stamp, ""

    def on_nominal(self, stamp: int, nominal: Floats) -> None:
        if not _overtaken(stamp, self._nominal_stamp, self._now, self._command_timeout):
            self._nominal, self._nominal_stamp, self._nominal_fault = nominal, stamp, ""

    def reject_estimate(self, reason: str) -> None:
        """An estimate came that could not be read."""
        self._estimate_fault = reason

    def reject_nominal(self, reason: str) -> None:
        """A nominal command came that could not be read."""
        self._nominal_fault = reason

    def step(self, now: int) -> FilterResult:
        """The command to send at `now`. It never raises on bad input."""
        if now < self._now:
            self._rewind(now)
        self._now = now
        estimate, stamp = self._estimate, self._estimate_stamp
        fault = self._estimate_fault or staleness("estimate", stamp, now, self._estimate_timeout)
        fault = fault or self._fault()
        if fault or estimate is None or stamp is None:
            result = self._stop(fault)
        else:
            try:
                result = self._filtered(estimate, stamp)
                self._reckoned = (stamp, estimate)
            except InputError as error:
                result = self._stop(f"bad estimate: {error}")
        if self._sent and self._sent[-1][0] == now + self._delay:
            self._sent.pop()
        self._sent.append((now + self._delay, result.command))
        return result

    def _fault(self) -> str:
        """Any further reason to stop."""
        return ""

    def _filtered(self, estimate: SwarmEstimate, stamp: int) -> FilterResult:
        if self._now + self._delay > stamp:
            estimate = self._predict(self._check(estimate), self._sent_since(stamp))
        fault = self._nominal_fault or staleness(
            "nominal command", self._nominal_stamp, self._now, self._command_timeout
        )
        if not fault:
            try:
                result = self._filter(estimate, self._nominal)
            except InputError as error:  # if the estimate is at fault, it raises again below
                fault = f"bad command: {error}"
        if fault:
            estimate = self._check(estimate)
            result = self._filter(estimate, self._brake(estimate.state))
            result.status, result.reason = Status.STOPPED, fault
        return result

    def _sent_since(self, start: int) -> list[tuple[Floats, float]]:
        """What drives the plant, and for how long, until the next command takes effect."""
        pieces, end = [], self._now + self._delay
        for effective, command in reversed(self._sent):
            if end <= start:
                break
            if effective < end:
                pieces.append((command, (end - max(effective, start)) * 1e-9))
                end = effective
        if end > start:
            pieces.append((self._at_rest, (end - start) * 1e-9))
        return pieces[::-1]

    def _stop(self, reason: str) -> FilterResult:
        command = self._at_rest.copy()
        if self._reckoned is not None:
            stamp, estimate = self._reckoned
            estimate = self._predict(estimate, self._sent_since(stamp))
            self._reckoned = (max(self._now + self._delay, stamp), estimate)
            command = self._brake(estimate.state)
        return FilterResult(command, Status.STOPPED, reason, lapses=(Lapse.STOPPED,))

    def _rewind(self, now: int) -> None:
        """The clock jumped back: forget the past, but keep input that belongs to the new time."""
        estimate, estimate_stamp = self._estimate, self._estimate_stamp
        nominal, nominal_stamp = self._nominal, self._nominal_stamp
        self.reset()
        if estimate is not None and estimate_stamp is not None and estimate_stamp <= now:
            self.on_estimate(estimate_stamp, estimate)
        if nominal_stamp is not None and nominal_stamp <= now:
            self.on_nominal(nominal_stamp, nominal)


def _overtaken(stamp: int, held: int | None, now: int, timeout: int) -> bool:
    """Whether a message was merely reordered. One that is far older may follow a clock jump."""
    return held is not None and held - timeout <= stamp < held <= now + timeout
