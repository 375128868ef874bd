"""Feeds messages to a pipeline and decides when it answers, for the filter node and for replay."""

from typing import Any

from stoch_cbf_ros.core.clock import ClockWatchdog, nanoseconds, stamp_of
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.core.result import FilterResult
from stoch_cbf_ros.fixed_rate.config import FixedRateConfig
from stoch_cbf_ros.fixed_rate.estimate import SwarmEstimate
from stoch_cbf_ros.fixed_rate.messages import read_command, read_estimate
from stoch_cbf_ros.fixed_rate.pipeline import FixedRatePipeline


class FixedRateSession:
    """A pipeline that takes messages, and that usually answers whenever it is asked.

    In lockstep it instead answers once both inputs of a tick are in, and takes their stamp for the
    time. That makes a run independent of the order in which messages arrive.

    Attributes:
        pipeline: The filter with its watchdogs.
        time: The time of the last answer [ns], or −1 before the first.
    """

    def __init__(self, config: FixedRateConfig, pipeline: FixedRatePipeline) -> None:
        self.pipeline = pipeline
        self.time = -1
        self._lockstep = config.lockstep
        self._shapes = config.shapes
        self._period = nanoseconds(config.period)
        # A simulated clock may move only once a tick.
        self._clock_watchdog = ClockWatchdog(max(config.estimate_timeout, 2.0 * config.period))
        # The two differ, so that lockstep does not answer before any input.
        self._estimate_stamp = -1
        self._nominal_stamp = -2
        self._last_answer: FilterResult | None = None

    def on_estimate(self, message: Any) -> None:
        """Take an `Estimate` message. One that cannot be read stops the robots."""
        stamp = stamp_of(message.header)
        try:
            self.take_estimate(stamp, read_estimate(message, self._shapes))
        except InputError as error:
            self._estimate_stamp = stamp
            self.pipeline.reject_estimate(f"bad estimate: {error}")

    def take_estimate(self, stamp: int, estimate: SwarmEstimate) -> None:
        """Take the estimate for the time `stamp` [ns] straight from an estimator."""
        self._estimate_stamp = stamp
        self.pipeline.on_estimate(stamp, estimate)

    def on_nominal(self, message: Any, clock: int) -> None:
        """Take a `Command` that came at `clock` [ns]. One that cannot be read stops the robots."""
        stamp = stamp_of(message.header)
        if stamp == 0 and not self._lockstep:  # a planner may leave its commands unstamped
            stamp = clock
        self._nominal_stamp = stamp
        try:
            self.pipeline.on_nominal(stamp, read_command(message, self._shapes))
        except InputError as error:
            self.pipeline.reject_nominal(f"bad command: {error}")

    def watch_clock(self, clock: int, wall_time: float) -> None:
        """Halt the robots while `clock` [ns] stands still, although `wall_time` [s] goes on."""
        if not self._lockstep:  # there the robots wait too
            self.pipeline.veto = self._clock_watchdog.problem(clock, wall_time)

    def listen(self, clock: int) -> None:
        """Have the messages so far judged at `clock` [ns], although no command is to be sent."""
        if not self._lockstep:
            self.time = self._present_time(clock)
            self.pipeline.listen(self.time)

    def answer(self, clock: int) -> FilterResult | None:
        """Return the command to send at `clock` [ns], or None while lockstep waits for an input."""
        if not self._lockstep:
            self.time = self._present_time(clock)
        elif self._estimate_stamp != self._nominal_stamp:
            return None
        elif self._estimate_stamp == self.time:  # the tick is repeated, so its answer was lost
            return self._last_answer
        else:
            self.time = self._estimate_stamp
        self._last_answer = self.pipeline.step(self.time)
        return self._last_answer

    def _present_time(self, clock: int) -> int:
        """A tick's estimate may overtake that tick's /clock. Time then follows the estimate."""
        latest_credible = clock + self._period
        credible = [time for time in (self._estimate_stamp, self.time) if time <= latest_credible]
        return max(clock, *credible, 0)
