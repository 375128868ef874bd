"""The filter of one robot of a swarm, which hears the others' estimates and solves for itself."""

import math

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.clock import CLOCK_JUMP
from stoch_cbf_ros.core.result import FilterResult
from stoch_cbf_ros.fixed_rate.estimate import SwarmEstimate
from stoch_cbf_ros.swarm.filter.swarm_filter import SwarmFilter
from stoch_cbf_ros.swarm.pipeline import SwarmPipeline

_NEVER = -1


class OnboardPipeline(SwarmPipeline):
    """Its own estimates and commands are those of a swarm of one.

    A silent neighbour is taken to drive on until its own timeouts have passed, and then to brake.
    Its margin grows by all that its input could have changed meanwhile, and by its diffusion for
    as long as it is silent. It is no longer counted on for its share.
    """

    def __init__(
        self, swarm_filter: SwarmFilter, agent: int, estimate_timeout: float, command_timeout: float
    ) -> None:
        self._agent, self._all = agent, swarm_filter.settings.steady_estimate(swarm_filter.arena)
        self._stamps = np.full(swarm_filter.arena.agents, _NEVER)
        self._blind_time = estimate_timeout + command_timeout
        super().__init__(swarm_filter, estimate_timeout, command_timeout, agents=1)

    def on_neighbour(self, agent: int, stamp: int, estimate: SwarmEstimate) -> None:
        """Raises `InputError` on a bad estimate, which then counts as silence."""
        estimate, held = self._check(estimate), self._stamps[agent]
        if stamp >= held or stamp < held - CLOCK_JUMP:
            self._stamps[agent] = stamp
            for whole, part in zip(self._all[:4], estimate[:4], strict=True):
                whole[agent] = part[0]

    def silent_neighbours(self) -> list[int]:
        silent = (np.abs(self._now - self._stamps) > self._estimate_timeout) | (
            self._stamps == _NEVER
        )
        return [agent for agent in np.flatnonzero(silent).tolist() if agent != self._agent]

    def _fault(self) -> str:
        unknown = (self._stamps == _NEVER) | (self._stamps > self._now + self._estimate_timeout)
        unknown[self._agent] = False
        return f"no estimate from agent {unknown.argmax()} yet" if unknown.any() else ""

    def _filter(self, estimate: SwarmEstimate, nominal: Floats) -> FilterResult:
        estimate, agent = self._check(estimate), self._agent
        whole, roles = self._neighbours_now(), self.filter.roles
        for stack, own in zip(whole[:4], estimate[:4], strict=True):
            stack[agent] = own[0]
        roles[:] = 0.0
        roles[self.silent_neighbours()], roles[agent] = -1.0, 1.0
        nominals = np.zeros((len(roles), nominal.shape[1]))
        nominals[agent] = nominal[0]
        result = super()._filter(
            whole._replace(noise_contradicted=estimate.noise_contradicted), nominals
        )
        result.command = result.command[agent : agent + 1]
        return result

    def _neighbours_now(self) -> SwarmEstimate:
        settings, (state, covariance, gain, diffusion) = (
            self.filter.settings,
            (a.copy() for a in self._all[:4]),
        )
        limit, noise = settings.max_acceleration, settings.noise
        ages = np.maximum(self._now + self._delay - self._stamps, 0) * 1e-9
        calibration = settings.calibration(self.filter.arena)
        for agent in np.flatnonzero(ages).tolist():
            driving = min(ages[agent], self._blind_time)
            velocity = state[agent, 1].copy()
            speed = math.hypot(*velocity) + 1e-12
            braking = min(ages[agent] - driving, speed / limit)
            state[agent, 0] += velocity * (
                driving + braking * (1.0 - 0.5 * limit * braking / speed)
            )
            state[agent, 1] *= 1.0 - limit * braking / speed
            covariance[agent] = noise.predict_covariance(covariance[agent], driving)
            # Any input while it drives on, and the longer stop from the speed that this gives.
            gained = math.sqrt(len(velocity)) * limit * driving
            stray = gained * (
                0.5 * driving + min(ages[agent] - driving, (speed + 0.5 * gained) / limit)
            )
            deviation = stray / max(calibration.quantile, 1.0)
            resting = (noise.position**2 + (noise.velocity / settings.alpha_0) ** 2) * (
                ages[agent] - driving
            )
            spread = math.sqrt(2.0 * calibration.variance + resting)
            covariance[agent, 0, 0] += resting + deviation * (deviation + 2.0 * spread)
        return SwarmEstimate(state, covariance, gain, diffusion)
