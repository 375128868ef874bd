"""A filter with its watchdogs: what `safety_filter_node`, `evaluate` and `replay` run."""

from abc import ABC, abstractmethod
from collections import Counter, deque
from typing import Any

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.clock import CLOCK_JUMP, SteadyTime, nanoseconds
from stoch_cbf_ros.core.copying import Stateful
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.core.result import FilterResult, Lapse, Status
from stoch_cbf_ros.core.topic_watchdog import TopicWatchdog
from stoch_cbf_ros.fixed_rate.command_log import CommandLog
from stoch_cbf_ros.fixed_rate.estimate import SwarmEstimate

_MOST_UNREAD = 32  # messages between two steps; only the newest are of use
# Each input of a tick is answered. More stops than this at one time mean that time stands still.
_MOST_STOPS_AT_ONE_TIME = 3


class FixedRatePipeline(Stateful, ABC):
    """Give it estimates and nominal commands as they come, and `step` it for each output.

    A message counts as having arrived at the next `step` or `listen`, and is judged then.

    A double integrator does not stop on a zero command, so a stop brakes. Without a usable nominal
    command, the braking command goes through the filter in its place. Without a usable estimate
    nothing can be checked, so the result's `halt` tells the robots to brake by their own means. Its
    command then brakes as well as dead reckoning from the last good estimate allows.

    Args:
        no_command: The command of a robot at rest, shape (agents, inputs).
        delay: The time from sending a command until it takes effect [ns].
        estimate_timeout: The age at which an estimate is too old to use [s].
        command_timeout: The age at which a nominal command is too old to use [s].

    Attributes:
        filter: The subclass's safety filter.
        veto: While this is not empty the robots are halted, and it is the reason.
        counters: How often each kind of odd input has come.
    """

    filter: Any

    def __init__(
        self, no_command: Floats, delay: int, estimate_timeout: float, command_timeout: float
    ) -> None:
        self.veto = ""
        self.counters: Counter[str] = Counter()
        self._at_rest = no_command
        self._delay = delay
        self._estimates = self._new_watchdog("estimate", estimate_timeout)
        self._nominals = self._new_watchdog("nominal command", command_timeout, in_order=False)
        self._watchdogs = [self._estimates, self._nominals]
        self.reset()

    def reset(self) -> None:
        """Forget all input and all commands sent."""
        self._time = SteadyTime()  # all times that are kept here are on this
        # Each message's watchdog, its stamp on the clock, and its content or why it is unreadable.
        self._unread: deque[tuple[TopicWatchdog, int, Any]] = deque(maxlen=_MOST_UNREAD)
        self._latest: dict[TopicWatchdog, Any] = {}
        # The last usable estimate, with the time that it describes.
        self._last_good: tuple[int, SwarmEstimate] | None = None
        self._sent = CommandLog(self._at_rest)
        self._last_stop = -1
        self._stops_at_that_time = 0
        self._begin_anew()

    def replace_filter(self, new_filter: Any) -> None:
        """Go on with a filter that has other settings. All input is kept."""
        self.filter = new_filter

    def on_estimate(self, stamp: int, estimate: SwarmEstimate) -> None:
        """Take the estimate for the time `stamp` [ns], unless a newer one has overtaken it."""
        self._unread.append((self._estimates, stamp, estimate))

    def on_nominal(self, stamp: int, nominal: Floats) -> None:
        """Take the planner's command of the time `stamp` [ns], shape (agents, inputs)."""
        self._unread.append((self._nominals, stamp, nominal))

    def reject_estimate(self, reason: str) -> None:
        """Note that an estimate could not be read. The robots stop until a good one comes."""
        self._unread.append((self._estimates, 0, reason))

    def reject_nominal(self, reason: str) -> None:
        """Note that a nominal command could not be read. The robots stop until a good one comes."""
        self._unread.append((self._nominals, 0, reason))

    def listen(self, now: int) -> None:
        """Move on to the time `now` [ns], and judge the messages that have come. Send nothing."""
        time = self._time
        if step_back := time.advance(now):
            self.counters["clock jumps"] += 1
            if step_back > CLOCK_JUMP:  # perhaps a bag or a simulation has started again
                self._begin_anew()
        while self._unread:
            watchdog, stamp, content = self._unread.popleft()
            if isinstance(content, str):
                watchdog.count("rejected messages")
                watchdog.fault = content
            elif (admitted := watchdog.admit(stamp + time.shift, time.now)) is not None:
                watchdog.accept(admitted)
                self._latest[watchdog] = content

    def step(self, now: int) -> FilterResult:
        """Return the command to send at `now` [ns]. Bad input gives a stop, never an exception."""
        self.listen(now)
        now = self._time.now
        result = self._filter_or_halt(now)
        # No estimate that is yet to be used can be older than this.
        oldest_needed = now - self._estimates.timeout
        if (stamp := self._estimates.stamp) is not None and stamp > oldest_needed:
            oldest_needed = stamp
        self._sent.add(now + self._delay, result.command, keep_from=oldest_needed)
        return result

    def halt(self, reason: str) -> FilterResult:
        """Return the last command of a filter that is going away: the robots brake by themselves.

        The command is that of a robot at rest, since no other will follow to end a braking one. If
        the filter comes back, what it then finds is judged as a new start.
        """
        self.filter.reset()
        return FilterResult(self._at_rest.copy(), Status.STOPPED, reason, lapses=(Lapse.STOPPED,))

    def notices(self) -> list[str]:
        """Return the faults of the inputs that the filter is working around, with their cures."""
        return [notice for watchdog in self._watchdogs if (notice := watchdog.notice())]

    @abstractmethod
    def _filter(self, estimate: SwarmEstimate, nominal: Floats) -> FilterResult:
        """Run the safety filter on a predicted estimate. Raises `InputError` on bad input."""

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

    def _can_brake(self, state: Floats) -> bool:
        """Return whether `_brake` does bring `state` to rest."""
        return True

    def _fault(self) -> str:
        """Return a subclass's own reason to halt, or an empty string if it has none."""
        return ""

    def _new_watchdog(self, name: str, timeout: float, in_order: bool = True) -> TopicWatchdog:
        # A simulation starts at time 0, so that is a stamp like any other.
        return TopicWatchdog(name, nanoseconds(timeout), self.counters, in_order, zero_is_now=False)

    def _begin_anew(self) -> None:
        """Wait for every input again. What a stop needs for braking is kept."""
        for watchdog in self._watchdogs:
            watchdog.reset()
        self.filter.reset()

    def _filter_or_halt(self, now: int) -> FilterResult:
        stamp = self._estimates.stamp
        if (fault := self.veto or self._estimates.problem(now)) or stamp is None:
            return self._halt_and_brake(fault)
        estimate = self._latest[self._estimates]
        takes_effect = now + self._delay
        try:
            if takes_effect > stamp:
                commands = self._sent.between(stamp, takes_effect)
                estimate = self._predict(self._check(estimate), commands)
            if fault := self._fault():
                self._last_good = (takes_effect, self._check(estimate))
                return self._halt_and_brake(fault)
            result = self._filter_nominal_or_brake(estimate, now)
        except InputError as error:
            return self._halt_and_brake(f"bad estimate: {error}")
        self._last_good = (takes_effect, estimate)
        return result

    def _filter_nominal_or_brake(self, estimate: SwarmEstimate, now: int) -> FilterResult:
        """Filter the nominal command, or a braking one in its place. A bad estimate raises."""
        fault = self._nominals.problem(now)
        if not fault:
            try:
                return self._filter(estimate, self._latest[self._nominals])
            except InputError as error:  # if the estimate is at fault, it raises again below
                fault = f"bad command: {error}"
        estimate = self._check(estimate)
        result = self._filter(estimate, self._brake(estimate.state))
        result.status = Status.STOPPED
        result.reason = fault
        if not (result.halt or self._can_brake(estimate.state)):
            result.lapses += (Lapse.STOPPED,)
        return result

    def _halt_and_brake(self, reason: str) -> FilterResult:
        """As `halt`, with a braking command for the robots that have no brakes of their own."""
        result = self.halt(reason)
        result.command = self._reckoned_brake()
        return result

    def _reckoned_brake(self) -> Floats:
        """Return the command that brakes the last good estimate, carried on to the present."""
        now = self._time.now
        self._stops_at_that_time = self._stops_at_that_time + 1 if now == self._last_stop else 1
        self._last_stop = now
        # If the same braking command went out for ever, it would drive the robots backwards.
        if self._last_good is None or self._stops_at_that_time > _MOST_STOPS_AT_ONE_TIME:
            return self._at_rest.copy()
        since, estimate = self._last_good
        takes_effect = now + self._delay
        # The clock may have leapt ahead, but no robot obeys a command for longer than its timeout.
        until = min(takes_effect, since + self._nominals.timeout)
        estimate = self._predict(estimate, self._sent.between(since, until))
        self._last_good = (takes_effect, estimate)
        return self._brake(estimate.state)
