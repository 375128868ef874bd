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

    A double integrator does not stop on a zero command, so a stop brakes. Without a usable nominal
    command, the braking command goes through the filter in its place. Without a usable estimate, it
    is worked out from the last good one, carried forward with the commands sent since.

    Args:
        no_command: The command of a robot at rest, shape (agents, inputs).
        delay: The time from sending a command until it takes effect [ns].
        estimate_timeout: The age at which an estimate is too old to use [s].
        command_timeout: The age at which a nominal command is too old to use [s].

    Attributes:
        filter: The subclass's safety filter. It may be replaced by one with other settings.
    """

    filter: Any

    def __init__(
        self, no_command: Floats, delay: int, estimate_timeout: float, command_timeout: float
    ) -> None:
        self._at_rest = no_command
        self._delay = delay
        self._estimate_timeout = nanoseconds(estimate_timeout)
        self._command_timeout = nanoseconds(command_timeout)
        self.reset()

    def reset(self) -> None:
        """Forget all input and all commands sent."""
        self._now = 0
        self._estimate: SwarmEstimate | None = None
        self._estimate_stamp: int | None = None
        self._estimate_fault = ""
        self._nominal = self._at_rest
        self._nominal_stamp: int | None = None
        self._nominal_fault = ""
        # The last usable estimate, with the time that it describes.
        self._last_good: tuple[int, SwarmEstimate] | None = None
        # The commands sent, by the time at which each takes effect.
        self._sent: deque[tuple[int, Floats]] = deque(maxlen=_COMMANDS_KEPT)

    def on_estimate(self, stamp: int, estimate: SwarmEstimate) -> None:
        """Take the estimate for the time `stamp` [ns], unless a newer one has overtaken it."""
        if not _overtaken(stamp, self._estimate_stamp, self._now, self._estimate_timeout):
            self._estimate = estimate
            self._estimate_stamp = stamp
            self._estimate_fault = ""

    def on_nominal(self, stamp: int, nominal: Floats) -> None:
        """Take the planner's command of the time `stamp` [ns], unless a newer one has overtaken it.

        `nominal` has the shape (agents, inputs).
        """
        if not _overtaken(stamp, self._nominal_stamp, self._now, self._command_timeout):
            self._nominal = nominal
            self._nominal_stamp = stamp
            self._nominal_fault = ""

    def reject_estimate(self, reason: str) -> None:
        """Note that an estimate could not be read. The robots stop until a good one comes."""
        self._estimate_fault = reason

    def reject_nominal(self, reason: str) -> None:
        """Note that a nominal command could not be read. The robots stop until a good one comes."""
        self._nominal_fault = reason

    def step(self, now: int) -> FilterResult:
        """Return the command to send at `now` [ns]. Bad input gives a stop, never an exception."""
        if now < self._now:
            self._rewind(now)
        self._now = now
        result = self._filter_or_stop()
        takes_effect = now + self._delay
        if self._sent:
            last_takes_effect, _ = self._sent[-1]
            if last_takes_effect == takes_effect:  # a second answer replaces the first
                self._sent.pop()
        self._sent.append((takes_effect, result.command))
        return result

    @abstractmethod
    def _filter(self, estimate: SwarmEstimate, nominal: Floats) -> FilterResult:
        """Run the safety filter. Raises `InputError` on bad input."""

    @abstractmethod
    def _check(self, estimate: SwarmEstimate) -> SwarmEstimate:
        """Return the estimate with valid arrays. Raises `InputError` if it is not usable."""

    @abstractmethod
    def _brake(self, state: Floats) -> Floats:
        """Return the command, within the limits, that brings `state` to rest."""

    @abstractmethod
    def _predict(
        self, estimate: SwarmEstimate, commands: list[tuple[Floats, float]]
    ) -> SwarmEstimate:
        """Return the estimate after each command in turn has been held for its duration [s]."""

    def _fault(self) -> str:
        """Return a subclass's own reason to stop, or an empty string if it has none."""
        return ""

    def _filter_or_stop(self) -> FilterResult:
        estimate, stamp = self._estimate, self._estimate_stamp
        fault = (
            self._estimate_fault
            or staleness("estimate", stamp, self._now, self._estimate_timeout)
            or self._fault()
        )
        if fault or estimate is None or stamp is None:
            return self._stop(fault)
        try:
            result = self._filter_nominal_or_brake(estimate, stamp)
        except InputError as error:
            return self._stop(f"bad estimate: {error}")
        self._last_good = (stamp, estimate)
        return result

    def _filter_nominal_or_brake(self, estimate: SwarmEstimate, stamp: int) -> FilterResult:
        """Filter at the moment when the command takes effect. A bad estimate raises."""
        if self._now + self._delay > stamp:
            estimate = self._predict(self._check(estimate), self._sent_since(stamp))
        fault = self._nominal_fault or staleness(
            "nominal command", self._nominal_stamp, self._now, self._command_timeout
        )
        if not fault:
            try:
                return self._filter(estimate, self._nominal)
            except InputError as error:  # if the estimate is at fault, it raises again below
                fault = f"bad command: {error}"
        estimate = self._check(estimate)
        result = self._filter(estimate, self._brake(estimate.state))
        result.status = Status.STOPPED
        result.reason = fault
        return result

    def _stop(self, reason: str) -> FilterResult:
        """Brake by dead reckoning from the last good estimate, if there has been one."""
        command = self._at_rest.copy()
        if self._last_good is not None:
            stamp, estimate = self._last_good
            estimate = self._predict(estimate, self._sent_since(stamp))
            self._last_good = (max(self._now + self._delay, stamp), estimate)
            command = self._brake(estimate.state)
        return FilterResult(command, Status.STOPPED, reason, lapses=(Lapse.STOPPED,))

    def _sent_since(self, start: int) -> list[tuple[Floats, float]]:
        """Return the commands that act from `start` until the next one does, with durations [s]."""
        newest_first = []
        end = self._now + self._delay
        for takes_effect, command in reversed(self._sent):
            if end <= start:
                break
            if takes_effect < end:
                newest_first.append((command, (end - max(takes_effect, start)) * 1e-9))
                end = takes_effect
        if end > start:
            newest_first.append((self._at_rest, (end - start) * 1e-9))
        return newest_first[::-1]

    def _rewind(self, now: int) -> None:
        """The clock jumped back: forget the past, but keep input that belongs to the new time."""
        estimate, estimate_stamp = self._estimate, self._estimate_stamp
        nominal, nominal_stamp = self._nominal, self._nominal_stamp
        self.reset()
        if estimate is not None and estimate_stamp is not None and estimate_stamp <= now:
            self.on_estimate(estimate_stamp, estimate)
        if nominal_stamp is not None and nominal_stamp <= now:
            self.on_nominal(nominal_stamp, nominal)


def _overtaken(stamp: int, held_stamp: int | None, now: int, timeout: int) -> bool:
    """Whether a message is older than the one held, merely because the two were reordered.

    A message that is far older may follow a jump of the clock, so it does not count. Nor can a held
    message that is stamped far in the future overtake anything.
    """
    if held_stamp is None or held_stamp > now + timeout:
        return False
    return held_stamp - timeout <= stamp < held_stamp
