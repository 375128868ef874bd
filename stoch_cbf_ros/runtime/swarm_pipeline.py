"""The swarm filter with its watchdogs: what `safety_filter_node`, `evaluate` and `replay` run."""

from collections import deque

import numpy as np

from stoch_cbf_ros.arrays import Floats
from stoch_cbf_ros.compiled import kernel
from stoch_cbf_ros.control.result import FilterResult, Lapse, Status
from stoch_cbf_ros.control.swarm.step import inputs_valid
from stoch_cbf_ros.control.swarm.swarm_filter import SwarmFilter
from stoch_cbf_ros.errors import InputError
from stoch_cbf_ros.estimation.swarm_estimate import SwarmEstimate
from stoch_cbf_ros.models.axis import transition
from stoch_cbf_ros.runtime.clock import nanoseconds, staleness

_COMMANDS_KEPT = 512


class SwarmPipeline:
    """Give it estimates and nominal commands as they come, and `step` it for each output.

    A double integrator does not stop on a zero command. So a stop brakes: on the last good
    estimate, carried forward with the commands sent since.
    """

    def __init__(
        self, swarm_filter: SwarmFilter, estimate_timeout: float = 0.2, command_timeout: float = 0.5
    ) -> None:
        self.filter = swarm_filter
        settings, arena = swarm_filter.settings, swarm_filter.arena
        self._estimate_timeout = nanoseconds(estimate_timeout)
        self._command_timeout = nanoseconds(command_timeout)
        self._delay = settings.delay_ticks * nanoseconds(settings.period)
        self._at_rest = np.zeros((arena.agents, arena.dimensions))
        _coast(np.zeros((1, 2, 2)), np.zeros((1, 2)), 0.0)  # compile these now
        inputs_valid(*settings.steady_estimate(arena)[:4], self._at_rest, self._at_rest)
        self.reset()

    def reset(self) -> None:
        self._now = 0
        self._estimate: SwarmEstimate | None = None
        self._estimate_stamp: int | None = None
        self._nominal, self._nominal_fault = self._at_rest, ""
        self._nominal_stamp: int | None = None
        self._estimate_fault = ""
        self._reckoned: tuple[int, Floats] | None = None  # the state at that time, for stops
        self._sent: deque[tuple[int, Floats]] = deque(maxlen=_COMMANDS_KEPT)  # by time of effect
        self._started = self._started_outside = False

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
        if fault or estimate is None or stamp is None:
            result = self._stop(fault)
        else:
            try:
                result = self._filtered(estimate, stamp)
                self._reckoned = (stamp, estimate.state)
            except InputError as error:
                result = self._stop(f"bad estimate: {error}")
        if self._sent and self._sent[-1][0] == now + self._delay:
            self._sent.pop()
        self._sent.append((now + self._delay, result.command))
        return result

    def _filtered(self, estimate: SwarmEstimate, stamp: int) -> FilterResult:
        if self._now + self._delay > stamp:
            estimate = self._predicted(estimate, stamp)
        fault = self._nominal_fault or staleness(
            "nominal command", self._nominal_stamp, self._now, self._command_timeout
        )
        if not fault:
            try:
                result = self.filter.filter(estimate, self._nominal)
            except InputError as error:  # if the estimate is at fault, it raises again below
                fault = f"bad command: {error}"
        if fault:
            estimate, _ = self.filter.checked(estimate, self._at_rest)
            result = self.filter.filter(estimate, self.filter.braking_command(estimate.state))
            result.status, result.reason = Status.STOPPED, fault
        if not self._started:
            self._started, self._started_outside = True, self.filter.inside_stand_off
        if self._started_outside:
            self._started_outside = self.filter.inside_stand_off
            result.lapses += (Lapse.START_OUTSIDE,) * self._started_outside
        return result

    def _predicted(self, estimate: SwarmEstimate, stamp: int) -> SwarmEstimate:
        """The estimate for the moment at which the next command takes effect."""
        if not inputs_valid(*estimate[:4], self._at_rest, self._at_rest):
            estimate, _ = self.filter.checked(estimate, self._at_rest)
        lead = (self._now + self._delay - stamp) * 1e-9
        forward = transition(lead)
        return SwarmEstimate(
            self._carried(estimate.state, stamp, self._now + self._delay),
            self.filter.settings.noise.predict_covariance(estimate.covariance, lead),
            forward @ estimate.gain,
            forward @ estimate.diffusion @ forward.T,
            estimate.noise_contradicted,
        )

    def _carried(self, state: Floats, start: int, end: int) -> Floats:
        """`state` at `start`, driven on to `end` by the commands that were sent."""
        pieces = []
        for effective, command in reversed(self._sent):
            if end <= start:
                break
            if effective < end:
                pieces.append((command, end - max(effective, start)))
                end = effective
        state = np.array(state, float, order="C")
        for command, duration in [(self._at_rest, max(end - start, 0)), *reversed(pieces)]:
            _coast(state, command, duration * 1e-9)
        return state

    def _stop(self, reason: str) -> FilterResult:
        command = self._at_rest.copy()
        self._started = False
        if self._reckoned is not None:
            stamp, state = self._reckoned
            effective = max(self._now + self._delay, stamp)
            self._reckoned = (effective, self._carried(state, stamp, effective))
            command = self.filter.braking_command(self._reckoned[1])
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


@kernel
def _coast(state: Floats, command: Floats, duration: float) -> None:
    for agent in range(len(state)):
        for axis in range(state.shape[2]):
            push = command[agent, axis] * duration
            state[agent, 0, axis] += duration * (state[agent, 1, axis] + 0.5 * push)
            state[agent, 1, axis] += push
