"""The safety filter's job: from nominal commands and estimates to safe commands."""

import time
from typing import Any

import numpy as np

from stoch_cbf_ros.config.ticked import TickedConfig
from stoch_cbf_ros.control.result import FilterResult, Status
from stoch_cbf_ros.errors import InputError
from stoch_cbf_ros.nodes.configured import Configured
from stoch_cbf_ros.nodes.reporting import Reporter, flush
from stoch_cbf_ros.nodes.ticked.topics import Outlet, subscribe
from stoch_cbf_ros.runtime.clock import nanoseconds, stamp_of
from stoch_cbf_ros.runtime.ticked_messages import read_command, read_estimate
from stoch_cbf_ros.simulation.parts import parts_of


class FilterRole:
    """It answers every new input, and every tick without one.

    In lockstep it instead answers once a tick, when both inputs are in, and takes their stamp for
    the time. That makes a run independent of the order in which messages arrive.
    """

    def __init__(self, node: Configured, config: TickedConfig) -> None:
        self.active = False
        self._node, self._config, self._shapes = node, config, config.shapes
        self._pipeline = parts_of(config).pipeline()
        if getattr(config, "start_known", True):  # otherwise its layout means nothing
            for warning in parts_of(config).review().warnings:
                node.get_logger().warning(warning)
        self._outlet = Outlet(node, config, "safe_command")
        self._reporter = Reporter(node, lambda: self._outlet.publisher.topic_name, lambda: ([], {}))
        self._estimate_stamp, self._nominal_stamp = -1, -2
        self._time, self._last_answer = -1, -np.inf
        self._result: FilterResult | None = None
        subscribe(node, config, "estimate", self._on_estimate)
        subscribe(node, config, "nominal_command", self._on_nominal)
        if not config.lockstep:
            node.create_wall_timer(config.period, self._on_watchdog)

    def reconfigure(self, config: TickedConfig) -> None:
        self._pipeline.filter = parts_of(config).pipeline().filter

    def halt(self, reason: str) -> None:
        result = FilterResult(np.zeros(self._shapes.command), Status.STOPPED, reason)
        self._outlet.message.halt = True
        self._outlet.publish(max(self._time, 0), values=result.command)
        self._outlet.message.halt = False
        self._reporter.report(max(self._time, 0), result, 0.0)
        flush(self._outlet.publisher)

    def _on_estimate(self, message: Any) -> None:
        self._estimate_stamp = stamp = stamp_of(message.header)
        try:
            self._pipeline.on_estimate(stamp, read_estimate(message, self._shapes))
        except InputError as error:
            self._pipeline.reject_estimate(f"bad estimate: {error}")
        self._answer()

    def _on_nominal(self, message: Any) -> None:
        stamp = stamp_of(message.header)
        if not stamp and not self._config.lockstep:  # a planner that leaves its commands unstamped
            stamp = self._node.now()
        self._nominal_stamp = stamp
        try:
            self._pipeline.on_nominal(stamp, read_command(message, self._shapes))
        except InputError as error:
            self._pipeline.reject_nominal(f"bad command: {error}")
        self._answer()

    def _on_watchdog(self) -> None:
        if time.monotonic() - self._last_answer > 1.5 * self._config.period:
            self._answer()
            self._last_answer = -np.inf

    def _answer(self) -> None:
        lockstep = self._config.lockstep
        if not self.active or (lockstep and self._estimate_stamp != self._nominal_stamp):
            return
        now = self._estimate_stamp if lockstep else self._current_time()
        if lockstep and now == self._time and self._result is not None:  # the answer was lost
            self._outlet.publish(now, values=self._result.command)
            return
        started = time.monotonic()
        self._time, self._result = now, self._pipeline.step(now)
        self._last_answer = time.monotonic()
        self._outlet.publish(now, values=self._result.command)
        self._reporter.report(now, self._result, self._last_answer - started)

    def _current_time(self) -> int:
        """The clock's time, or a little later if an estimate has overtaken `/clock`."""
        clock = self._node.now()
        latest = clock + nanoseconds(self._config.estimate_timeout)
        return max(clock, *(t if t <= latest else 0 for t in (self._estimate_stamp, self._time)))
