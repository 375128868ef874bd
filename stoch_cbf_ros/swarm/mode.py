"""Builds the plant, estimator, planner and pipeline of `mode: swarm`."""

from collections.abc import Callable
from typing import Any

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.config_check import ConfigCheck
from stoch_cbf_ros.core.errors import ConfigError
from stoch_cbf_ros.core.outcome import Outcome, Trace
from stoch_cbf_ros.fixed_rate.mode import FixedRateMode
from stoch_cbf_ros.fixed_rate.plant import Plant
from stoch_cbf_ros.fixed_rate.run import CONTROLLERS, ClosedLoop, run_fixed_rate
from stoch_cbf_ros.swarm.config import SwarmConfig
from stoch_cbf_ros.swarm.config_check import check_swarm_config
from stoch_cbf_ros.swarm.estimator import SwarmEstimator
from stoch_cbf_ros.swarm.filter.swarm_filter import SwarmFilter
from stoch_cbf_ros.swarm.layouts import starts_and_goals
from stoch_cbf_ros.swarm.onboard_pipeline import OnboardPipeline
from stoch_cbf_ros.swarm.pipeline import SwarmPipeline

# Each keeps track of all the others, so time and memory grow with the square of their number.
MOST_SIMULATED_SEPARATE_ROBOTS = 200


class SwarmMode(FixedRateMode):
    """A swarm of double integrators, or one robot of it if the config sets `agent`."""

    _config: SwarmConfig

    def __init__(self, config: SwarmConfig) -> None:
        self._config = config
        agent = config.agent
        self._own_agents = slice(None) if agent < 0 else slice(agent, agent + 1)

    def beyond_the_bound(self) -> str:
        config = self._config
        is_poor = config.separate_robots and (config.link_delay or config.link_loss)
        return "a link that delays or loses estimates" if is_poor else ""

    def plant(self) -> Plant:
        from stoch_cbf_ros.swarm.simulator.plant import SwarmPlant

        if self._config.agent >= 0:
            raise ConfigError("the simulator runs all robots: leave agent unset")
        return SwarmPlant(self._config)

    def estimator(self) -> SwarmEstimator:
        if not self._config.start_known:
            return SwarmEstimator(self._config)
        start, _ = starts_and_goals(self._config)
        return SwarmEstimator(self._config, start[self._own_agents])

    def planner(self) -> Callable[[Floats], Floats]:
        from stoch_cbf_ros.swarm.simulator.planner import LinearPlanner

        _, goals = starts_and_goals(self._config)
        return LinearPlanner(self._config, goals[self._own_agents])

    def pipeline(self, **changes: Any) -> SwarmPipeline:
        config = self._config
        swarm_filter = SwarmFilter(config.arena(), config.settings(**changes))
        timeouts = config.estimate_timeout, config.command_timeout
        if config.agent >= 0:
            return OnboardPipeline(swarm_filter, config.agent, *timeouts)
        return SwarmPipeline(swarm_filter, *timeouts)

    def run(self, controller: str = "configured", trace: Trace | None = None) -> Outcome:
        changes = CONTROLLERS[controller]
        if not self._config.separate_robots or changes is None:
            return super().run(controller, trace)
        return run_fixed_rate(self._config, self.start_separate_robots(**changes), trace)

    def start_separate_robots(self, **changes: Any) -> ClosedLoop:
        """Return a closed loop of robots that are each built as their own nodes would build them.

        `changes` override the settings of their filters.
        """
        from stoch_cbf_ros.swarm.simulator.separate_robots import Robot, SeparateRobotsRun

        config = self._config
        if config.agents > MOST_SIMULATED_SEPARATE_ROBOTS:
            raise ConfigError(
                f"at most {MOST_SIMULATED_SEPARATE_ROBOTS} separate robots can be simulated. With "
                "separate_robots: false, any number are simulated as if their link were perfect"
            )
        plant = self.plant()
        robots = []
        for agent in range(config.agents):
            mode = SwarmMode(config.changed(agent=agent))
            pipeline = mode.pipeline(**changes)
            assert isinstance(pipeline, OnboardPipeline)
            robots.append(Robot(mode.estimator(), mode.planner(), pipeline))
        return SeparateRobotsRun(config, plant, robots)

    def check(self) -> ConfigCheck:
        return check_swarm_config(self._config)
