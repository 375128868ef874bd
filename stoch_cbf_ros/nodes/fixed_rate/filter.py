"""The safety filter's job: from nominal commands and estimates to safe commands."""

import math
import time
from functools import partial

from stoch_cbf_msgs.msg import Command, Estimate

from stoch_cbf_ros.core.clock import stamp_of
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.core.result import FilterResult
from stoch_cbf_ros.fixed_rate.config import FixedRateConfig
from stoch_cbf_ros.fixed_rate.messages import read_estimate
from stoch_cbf_ros.fixed_rate.session import FixedRateSession
from stoch_cbf_ros.modes import mode_of
from stoch_cbf_ros.nodes.configured import Configured
from stoch_cbf_ros.nodes.fixed_rate.budget import work_within
from stoch_cbf_ros.nodes.fixed_rate.topics import ArrayPublisher, subscribe
from stoch_cbf_ros.nodes.reporting import Findings, Reporter, flush
from stoch_cbf_ros.swarm.config import SwarmConfig, agent_namespace
from stoch_cbf_ros.swarm.config_check import check_swarm_config
from stoch_cbf_ros.swarm.onboard_pipeline import OnboardPipeline

_TICKS_BEFORE_WATCHDOG = 1.5  # without input, before the watchdog answers in its place


class FilterRole:
    """Publishes a `safe_command` for every new input, and for every tick without one.

    Attributes:
        active: Commands go out only while this is set.
    """

    def __init__(self, node: Configured, config: FixedRateConfig) -> None:
        self.active = False
        self._node = node
        self._config = config
        mode = mode_of(config)
        self._session = FixedRateSession(config, mode.pipeline())
        if isinstance(config, SwarmConfig):
            check = check_swarm_config(config, with_start=config.start_known)
        else:
            check = mode.check()
        for warning in check.warnings:
            node.get_logger().warning(warning)
        self._commands = ArrayPublisher(node, config, "safe_command")
        self._reporter = Reporter(node, lambda: self._commands.publisher.topic_name, self._findings)
        self._last_answer = -math.inf  # in wall time [s]
        self._reason_to_halt = ""  # of the last command
        subscribe(node, config, "estimate", self._on_estimate)
        subscribe(node, config, "nominal_command", self._on_nominal)
        if not config.lockstep:
            node.create_wall_timer(config.period, self._on_watchdog)
        if isinstance(config, SwarmConfig):
            self._limit_solver_work(config)
            self._subscribe_to_neighbours(config)

    def reconfigure(self, config: FixedRateConfig) -> None:
        """Swap in a filter with the new parameters. The pipeline keeps the input that it holds."""
        pipeline = self._session.pipeline
        new_filter = mode_of(config).pipeline().filter
        if isinstance(config, SwarmConfig):
            new_filter.budget = pipeline.filter.budget
        pipeline.replace_filter(new_filter)

    def halt(self, reason: str) -> None:
        """Tell the robots to brake by their own means, and wait until that has been delivered."""
        self._publish(self._session.pipeline.halt(reason), solve_time=0.0)
        flush(self._commands.publisher)

    def _limit_solver_work(self, config: SwarmConfig) -> None:
        # In lockstep there is no deadline, and a budget would make runs depend on the machine.
        if not config.lockstep and config.solver in ("auto", "active_set"):
            self._session.pipeline.filter.budget = work_within(config.solver_budget * config.period)

    def _subscribe_to_neighbours(self, config: SwarmConfig) -> None:
        """On a separate robot, listen to the estimates of all the others."""
        if config.agent < 0:
            return
        swarm_namespace = self._node.get_namespace().rpartition("/")[0]
        for neighbour in set(range(config.agents)) - {config.agent}:
            prefix = f"{swarm_namespace}/{agent_namespace(neighbour)}/"
            on_estimate = partial(self._on_neighbour, neighbour)
            subscribe(self._node, config, "estimate", on_estimate, prefix)

    def _on_estimate(self, message: Estimate) -> None:
        self._session.on_estimate(message)
        self._answer()

    def _on_nominal(self, message: Command) -> None:
        self._session.on_nominal(message, self._node.now())
        self._answer()

    def _on_neighbour(self, neighbour: int, message: Estimate) -> None:
        pipeline = self._session.pipeline
        assert isinstance(pipeline, OnboardPipeline)
        try:
            estimate = read_estimate(message, self._config.shapes)
            pipeline.on_neighbour(neighbour, stamp_of(message.header), estimate)
        except InputError as error:
            self._node.warn(f"ignored an estimate from agent {neighbour}: {error}")

    def _on_watchdog(self) -> None:
        if time.monotonic() - self._last_answer > _TICKS_BEFORE_WATCHDOG * self._config.period:
            self._answer()
            self._last_answer = -math.inf  # so that it answers every tick until input comes again

    def _answer(self) -> None:
        started = time.monotonic()
        now = self._node.now()
        self._session.watch_clock(now, started)
        if not self.active:
            self._session.listen(now)
        elif result := self._session.answer(now):
            self._last_answer = time.monotonic()
            self._publish(result, solve_time=self._last_answer - started)

    def _publish(self, result: FilterResult, solve_time: float) -> None:
        stamp = max(self._session.time, 0)
        self._commands.message.halt = result.halt
        self._commands.publish(stamp, values=result.command)
        self._reporter.report(stamp, result, solve_time)
        self._reason_to_halt = result.reason if result.halt else ""

    def _findings(self) -> Findings:
        pipeline = self._session.pipeline
        # The reason for a halt may hold a notice already.
        warnings = [text for text in pipeline.notices() if text not in self._reason_to_halt]
        if self._reason_to_halt:
            warnings.insert(0, self._reason_to_halt)
        # A simulator that waits for a command repeats its tick on purpose.
        oddities = {
            name: count for name, count in pipeline.counters.items() if "duplicate" not in name
        }
        return warnings, oddities
