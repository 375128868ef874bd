"""When a ticked pipeline answers: what the filter node and replay share."""

from typing import Any

from stoch_cbf_ros.core.clock import nanoseconds, stamp_of
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.core.result import FilterResult
from stoch_cbf_ros.fixed_rate.config import FixedRateConfig
from stoch_cbf_ros.fixed_rate.estimate import SwarmEstimate
from stoch_cbf_ros.fixed_rate.messages import read_command, read_estimate
from stoch_cbf_ros.fixed_rate.pipeline import FixedRatePipeline


class FixedRateSession:
    """It answers whenever asked. In lockstep it instead answers once both inputs of a tick are in,
    and takes their stamp for the time. That makes a run independent of the order of arrival.
    """

    def __init__(self, config: FixedRateConfig, pipeline: FixedRatePipeline) -> None:
        self.pipeline, self._lockstep, self._shapes = pipeline, config.lockstep, config.shapes
        self._lead = nanoseconds(config.estimate_timeout)
        self._estimate_stamp, self._nominal_stamp = -1, -2
        self._result: FilterResult | None = None
        self.time = -1  # of the last answer

    def on_estimate(self, message: Any) -> None:
        try:
            self.take_estimate(stamp_of(message.header), read_estimate(message, self._shapes))
        except InputError as error:
            self._estimate_stamp = stamp_of(message.header)
            self.pipeline.reject_estimate(f"bad estimate: {error}")

    def take_estimate(self, stamp: int, estimate: SwarmEstimate) -> None:
        self._estimate_stamp = stamp
        self.pipeline.on_estimate(stamp, estimate)

    def on_nominal(self, message: Any, clock: int) -> None:
        # A planner may leave its commands unstamped.
        self._nominal_stamp = stamp = stamp_of(message.header) or (0 if self._lockstep else clock)
        try:
            self.pipeline.on_nominal(stamp, read_command(message, self._shapes))
        except InputError as error:
            self.pipeline.reject_nominal(f"bad command: {error}")

    def answer(self, clock: int) -> FilterResult | None:
        if not self._lockstep:
            # An estimate may overtake /clock, and time must not go back when that catches up.
            ahead = (t for t in (self._estimate_stamp, self.time) if t <= clock + self._lead)
            self.time = max(clock, *ahead, 0)
        elif self._estimate_stamp != self._nominal_stamp:
            return None
        elif self._estimate_stamp == self.time:  # the answer was lost
            return self._result
        else:
            self.time = self._estimate_stamp
        self._result = self.pipeline.step(self.time)
        return self._result
