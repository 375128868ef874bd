"""The swarm filter as a ticked pipeline."""

from dataclasses import replace

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.clock import nanoseconds
from stoch_cbf_ros.core.compiling import kernel
from stoch_cbf_ros.core.result import FilterResult, Lapse
from stoch_cbf_ros.fixed_rate.estimate import SwarmEstimate
from stoch_cbf_ros.fixed_rate.pipeline import FixedRatePipeline
from stoch_cbf_ros.risk.axis_noise import transition
from stoch_cbf_ros.swarm.filter.inputs import checked_inputs, inputs_valid
from stoch_cbf_ros.swarm.filter.swarm_filter import SwarmFilter


class SwarmPipeline(FixedRatePipeline):
    def __init__(
        self,
        swarm_filter: SwarmFilter,
        estimate_timeout: float = 0.25,
        command_timeout: float = 0.5,
        agents: int | None = None,
    ) -> None:
        self.filter: SwarmFilter = swarm_filter
        settings, arena = swarm_filter.settings, swarm_filter.arena
        at_rest = np.zeros((agents or arena.agents, arena.dimensions))
        delay = settings.delay_ticks * nanoseconds(settings.period)
        super().__init__(at_rest, delay, estimate_timeout, command_timeout)
        self._predict(
            self._check(settings.steady_estimate(replace(arena, agents=len(at_rest)))),
            [(at_rest, 0.0)],
        )  # compile now

    def reset(self) -> None:
        super().reset()
        self._starting = True

    def _filter(self, estimate: SwarmEstimate, nominal: Floats) -> FilterResult:
        result = self.filter.filter(estimate, nominal)
        if self._starting:
            self._starting = self.filter.inside_stand_off
            result.lapses += (Lapse.START_OUTSIDE,) * self._starting
        return result

    def _stop(self, reason: str) -> FilterResult:
        self._starting = True
        return super()._stop(reason)

    def _check(self, estimate: SwarmEstimate) -> SwarmEstimate:
        if inputs_valid(*estimate[:4], self._at_rest, self._at_rest):
            return estimate
        return checked_inputs(estimate, self._at_rest, self._at_rest.shape)[0]

    def _brake(self, state: Floats) -> Floats:
        return self.filter.braking_command(state)

    def _predict(
        self, estimate: SwarmEstimate, commands: list[tuple[Floats, float]]
    ) -> SwarmEstimate:
        state, lead = np.array(estimate.state, float, order="C"), 0.0
        for command, duration in commands:
            _coast(state, command, duration)
            lead += duration
        forward = transition(lead)
        return SwarmEstimate(
            state,
            self.filter.settings.noise.predict_covariance(estimate.covariance, lead),
            forward @ estimate.gain,
            forward @ estimate.diffusion @ forward.T,
            estimate.noise_contradicted,
        )


@kernel
def _coast(state: Floats, command: Floats, duration: float) -> None:
    for agent in range(len(state)):
        for axis in range(state.shape[2]):
            push = command[agent, axis] * duration
            state[agent, 0, axis] += duration * (state[agent, 1, axis] + 0.5 * push)
            state[agent, 1, axis] += push
