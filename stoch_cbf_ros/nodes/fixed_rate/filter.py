"""The safety filter's job: from nominal commands and estimates to safe commands."""

import time
from functools import partial
from typing import Any

import numpy as np

from stoch_cbf_ros.core.clock import stamp_of
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.core.result import FilterResult, Status
from stoch_cbf_ros.fixed_rate.config import FixedRateConfig
from stoch_cbf_ros.fixed_rate.messages import read_estimate
from stoch_cbf_ros.fixed_rate.session import FixedRateSession
from stoch_cbf_ros.modes import mode_of
from stoch_cbf_ros.nodes.configured import Configured
from stoch_cbf_ros.nodes.fixed_rate.budget import work_within
from stoch_cbf_ros.nodes.fixed_rate.topics import ArrayPublisher, subscribe
from stoch_cbf_ros.nodes.reporting import Findings, Reporter, flush
from stoch_cbf_ros.swarm.config import SwarmConfig, agent_namespace
from stoch_cbf_ros.swarm.onboard_pipeline import OnboardPipeline


class FilterRole:
    """It answers every new input, and every tick without one."""

    def __init__(self, node: Configured, config: FixedRateConfig) -> None:
        self.active = False
        self._node, self._config, parts = node, config, mode_of(config)
        self._session = FixedRateSession(config, parts.pipeline())
        if getattr(config, "start_known", True):  # otherwise its layout means nothing
            for warning in parts.check().warnings:
                node.get_logger().warning(warning)
        self._outlet = ArrayPublisher(node, config, "safe_command")
        self._reporter = Reporter(node, lambda: self._outlet.publisher.topic_name, self._findings)
        self._last_answer = -np.inf
        subscribe(node, config, "estimate", self._on_estimate)
        subscribe(node, config, "nominal_command", self._on_nominal)
        if not config.lockstep:
            node.create_wall_timer(config.period, self._on_watchdog)
        if isinstance(config, SwarmConfig):
            self._join_swarm(config)

    def _join_swarm(self, config: SwarmConfig) -> None:
        # In lockstep there is no deadline, and a budget would make runs depend on the machine.
        if not config.lockstep and config.solver in ("auto", "active_set"):
            self._session.pipeline.filter.budget = work_within(config.solver_budget * config.period)
        parent = self._node.get_namespace().rpartition("/")[0]
        for agent in set(range(config.agents)) - {config.agent} if config.agent >= 0 else ():
            prefix = f"{parent}/{agent_namespace(agent)}/"
            subscribe(self._node, config, "estimate", partial(self._on_neighbour, agent), prefix)

    def _on_neighbour(self, agent: int, message: Any) -> None:
        pipeline = self._session.pipeline
        assert isinstance(pipeline, OnboardPipeline)
        try:
            estimate = read_estimate(message, self._config.shapes)
            pipeline.on_neighbour(agent, stamp_of(message.header), estimate)
        except InputError as error:
            self._node.warn(f"ignored an estimate from agent {agent}: {error}")

    def _findings(self) -> Findings:
        pipeline = self._session.pipeline
        silent = pipeline.silent_neighbours() if isinstance(pipeline, OnboardPipeline) else []
        return [f"agents {silent} are silent, and their margins grow"] * bool(silent), {}

    def reconfigure(self, config: FixedRateConfig) -> None:
        pipeline, replacement = self._session.pipeline, mode_of(config).pipeline().filter
        if isinstance(config, SwarmConfig):
            replacement.budget = pipeline.filter.budget
        pipeline.filter = replacement

    def halt(self, reason: str) -> None:
        self._outlet.message.halt = True
        self._publish(
            FilterResult(np.zeros(self._config.shapes.command), Status.STOPPED, reason), 0.0
        )
        self._outlet.message.halt = False
        flush(self._outlet.publisher)

    def _on_estimate(self, message: Any) -> None:
        self._session.on_estimate(message)
        self._answer()

    def _on_nominal(self, message: Any) -> None:
        self._session.on_nominal(message, self._node.now())
        self._answer()

    def _on_watchdog(self) -> None:
        if time.monotonic() - self._last_answer > 1.5 * self._config.period:
            self._answer()
            self._last_answer = -np.inf

    def _answer(self) -> None:
        started = time.monotonic()
        if self.active and (result := self._session.answer(self._node.now())):
            self._last_answer = time.monotonic()
            self._publish(result, self._last_answer - started)

    def _publish(self, result: FilterResult, solve_time: float) -> None:
        stamp = max(self._session.time, 0)
        self._outlet.publish(stamp, values=result.command)
        self._reporter.report(stamp, result, solve_time)
