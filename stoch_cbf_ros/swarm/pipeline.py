"""The swarm filter with the watchdogs of a fixed-rate pipeline."""

from dataclasses import replace

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.clock import nanoseconds
from stoch_cbf_ros.core.result import FilterResult
from stoch_cbf_ros.fixed_rate.estimate import SwarmEstimate
from stoch_cbf_ros.fixed_rate.pipeline import FixedRatePipeline
from stoch_cbf_ros.swarm.filter.inputs import checked_inputs, inputs_valid
from stoch_cbf_ros.swarm.filter.prediction import carried_forward
from stoch_cbf_ros.swarm.filter.swarm_filter import SwarmFilter


class SwarmPipeline(FixedRatePipeline):
    """Predicts each estimate to the moment when the command takes effect, and filters on that.

    It does not leave that to the filter, because estimates may be late and steps may be irregular.

    Args:
        swarm_filter: Its settings give the command delay.
        estimate_timeout: With an estimate older than this [s], the agents brake.
        command_timeout: With a nominal command older than this [s], the agents brake.
        agents: How many agents the estimates and commands are for. The default is all.
    """

    def __init__(
        self,
        swarm_filter: SwarmFilter,
        estimate_timeout: float = 0.25,
        command_timeout: float = 0.5,
        agents: int | None = None,
    ) -> None:
        self.filter: SwarmFilter = swarm_filter
        settings = swarm_filter.settings
        own_arena = replace(swarm_filter.arena, agents=agents or swarm_filter.arena.agents)
        no_command = np.zeros((own_arena.agents, own_arena.dimensions))
        delay = settings.delay_ticks * nanoseconds(settings.period)
        super().__init__(no_command, delay, estimate_timeout, command_timeout)
        # Compile now.
        estimate = self._check(settings.steady_estimate(own_arena))
        self._predict(estimate, [(no_command, 0.0)])

    def _filter(self, estimate: SwarmEstimate, nominal: Floats) -> FilterResult:
        return self.filter.filter(estimate, nominal, predicted=True)

    def _check(self, estimate: SwarmEstimate) -> SwarmEstimate:
        state, covariance, gain, diffusion, _ = estimate
        no_command = self._at_rest
        if not inputs_valid(state, covariance, gain, diffusion, no_command, no_command):
            estimate, _ = checked_inputs(estimate, no_command, no_command.shape)
        return estimate

    def _brake(self, state: Floats) -> Floats:
        return self.filter.braking_command(state)

    def _predict(
        self, estimate: SwarmEstimate, commands: list[tuple[Floats, float]]
    ) -> SwarmEstimate:
        return carried_forward(estimate, commands, self.filter.settings.noise)
