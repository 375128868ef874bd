"""The filter of one robot of a swarm, which hears the others' estimates and solves for itself."""

import math

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.clock import CLOCK_JUMP
from stoch_cbf_ros.core.result import FilterResult
from stoch_cbf_ros.fixed_rate.estimate import SwarmEstimate
from stoch_cbf_ros.risk.calibration import Calibration
from stoch_cbf_ros.swarm.filter.separate_qps import COOPERATING, TO_SOLVE, UNRELIABLE
from stoch_cbf_ros.swarm.filter.swarm_filter import SwarmFilter
from stoch_cbf_ros.swarm.pipeline import SwarmPipeline

_NEVER = -1  # the stamp of an agent that has not been heard


class OnboardPipeline(SwarmPipeline):
    """The pipeline on one robot. Its own estimates and commands are those of a swarm of one.

    A silent neighbour is taken to drive on until its own timeouts have passed, and then to brake.
    Its margin grows by all that its input could have changed meanwhile, and by its diffusion for
    as long as it is silent. It is no longer counted on for its share.

    Args:
        swarm_filter: A decentralised filter for the whole swarm.
        agent: This robot's number.
        estimate_timeout: As for `SwarmPipeline` [s]. A neighbour is silent after this time too.
        command_timeout: As for `SwarmPipeline` [s].
    """

    def __init__(
        self, swarm_filter: SwarmFilter, agent: int, estimate_timeout: float, command_timeout: float
    ) -> None:
        self._agent = agent
        self._last_heard = swarm_filter.settings.steady_estimate(swarm_filter.arena)
        self._stamps = np.full(swarm_filter.arena.agents, _NEVER)
        self._time_to_brake = estimate_timeout + command_timeout
        super().__init__(swarm_filter, estimate_timeout, command_timeout, agents=1)

    def on_neighbour(self, agent: int, stamp: int, estimate: SwarmEstimate) -> None:
        """Take another robot's estimate of itself, as a swarm of one, made at `stamp` [ns].

        Raises:
            InputError: If the estimate is not usable. It then counts as silence.
        """
        estimate = self._check(estimate)
        latest = self._stamps[agent]
        if stamp >= latest or stamp < latest - CLOCK_JUMP:
            self._stamps[agent] = stamp
            _insert(self._last_heard, agent, estimate)

    def silent_neighbours(self) -> list[int]:
        """Return the numbers of the other robots that had no fresh estimate at the last step."""
        stale = np.abs(self._now - self._stamps) > self._estimate_timeout
        silent = np.flatnonzero(stale | (self._stamps == _NEVER))
        return [agent for agent in silent.tolist() if agent != self._agent]

    def _fault(self) -> str:
        unknown = (self._stamps == _NEVER) | (self._stamps > self._now + self._estimate_timeout)
        unknown[self._agent] = False
        return f"no estimate from agent {unknown.argmax()} yet" if unknown.any() else ""

    def _filter(self, estimate: SwarmEstimate, nominal: Floats) -> FilterResult:
        agent = self._agent
        own = self._check(estimate)
        swarm = self._predict_neighbours()._replace(noise_contradicted=own.noise_contradicted)
        _insert(swarm, agent, own)

        roles = self.filter.roles
        roles[:] = COOPERATING
        roles[self.silent_neighbours()] = UNRELIABLE
        roles[agent] = TO_SOLVE
        nominals = np.zeros((len(roles), nominal.shape[1]))
        nominals[agent] = nominal[0]
        result = super()._filter(swarm, nominals)
        result.command = result.command[agent : agent + 1]
        return result

    def _predict_neighbours(self) -> SwarmEstimate:
        """Return what was last heard of each robot, carried on to when our command takes effect."""
        heard = self._last_heard
        swarm = SwarmEstimate(
            heard.state.copy(), heard.covariance.copy(), heard.gain.copy(), heard.diffusion.copy()
        )
        ages = np.maximum(self._now + self._delay - self._stamps, 0) * 1e-9
        calibration = self.filter.settings.calibration(self.filter.arena)
        for agent in np.flatnonzero(ages).tolist():
            self._carry_forward(swarm, agent, ages[agent], calibration)
        return swarm

    def _carry_forward(
        self, swarm: SwarmEstimate, agent: int, age: float, calibration: Calibration
    ) -> None:
        """Move one robot of `swarm` on by `age` [s], and widen its covariance, in place."""
        settings = self.filter.settings
        noise = settings.noise
        limit = settings.max_acceleration
        driving = min(age, self._time_to_brake)
        stopping = age - driving  # the time spent braking, and then at rest

        position, velocity = swarm.state[agent]
        speed = math.hypot(*velocity) + 1e-12
        braking = min(stopping, speed / limit)
        position += velocity * (driving + braking * (1.0 - 0.5 * limit * braking / speed))
        velocity *= 1.0 - limit * braking / speed

        # It may stray by any input while it drives on, and by the longer stop that follows.
        gained_speed = math.sqrt(len(velocity)) * limit * driving
        longest_stop = min(stopping, (speed + 0.5 * gained_speed) / limit)
        stray = gained_speed * (0.5 * driving + longest_stop)
        wander = (noise.position**2 + (noise.velocity / settings.alpha_0) ** 2) * stopping
        # The stand-off is the quantile times the pair's deviation. So it grows by `stray` if that
        # deviation grows by `extra`.
        deviation = math.sqrt(2.0 * calibration.variance + wander)
        extra = stray / max(calibration.quantile, 1.0)
        swarm.covariance[agent] = noise.predict_covariance(swarm.covariance[agent], driving)
        swarm.covariance[agent, 0, 0] += wander + extra * (extra + 2.0 * deviation)


def _insert(swarm: SwarmEstimate, agent: int, single: SwarmEstimate) -> None:
    """Overwrite one agent of `swarm` with the only agent of `single`."""
    swarm.state[agent] = single.state[0]
    swarm.covariance[agent] = single.covariance[0]
    swarm.gain[agent] = single.gain[0]
    swarm.diffusion[agent] = single.diffusion[0]
