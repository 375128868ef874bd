"""Where the other robots may be by now, given what was last heard of each.

A robot that is not heard is taken to drive on until its own timeouts have passed, and then to
brake. Its stand-off grows by all that its input could have changed meanwhile, and with its
diffusion for as long as it is silent. That holds for every choice of γ.
"""

import math
from typing import NamedTuple

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.fixed_rate.estimate import SwarmEstimate
from stoch_cbf_ros.risk.axis_noise import transition
from stoch_cbf_ros.risk.gamma import confidence_gamma
from stoch_cbf_ros.swarm.filter.noise_terms import tabulate_noise
from stoch_cbf_ros.swarm.filter.params import CALIBRATED, SCALED
from stoch_cbf_ros.swarm.filter.swarm_filter import SwarmFilter
from stoch_cbf_ros.swarm.state import POSITION, VELOCITY

_LEAST_STAND_OFF_PER_GAMMA = math.sqrt(2.0)  # between two agents


class _Doubt(NamedTuple):
    """How far each robot may be from its forecast. Each field has the shape (agents,).

    Attributes:
        stray: The most that its input can have moved it [m].
        wander: The variance that its position has gained since it began to brake [m²].
    """

    stray: Floats
    wander: Floats


class NeighbourForecast:
    """Makes the estimate of the whole swarm that one robot's filter works on.

    A filter learns of an agent's uncertainty through its covariance alone. So the covariances in a
    forecast are those for which the filter's rule for γ gives the wanted stand-offs.

    Args:
        swarm_filter: The robot's filter. It is changed to suit these forecasts: if its γ is a
            number, it reads γ² from each covariance instead.
        agent: This robot's number.
        time_to_brake: How long a silent robot may drive on [s].
    """

    def __init__(self, swarm_filter: SwarmFilter, agent: int, time_to_brake: float) -> None:
        self._settings = swarm_filter.settings
        self._agent = agent
        self._time_to_brake = time_to_brake
        self._params = params = swarm_filter.params
        if not isinstance(self._settings.gamma, str):
            params["gamma_rule"] = SCALED
            params["pair_factor"] = params["obstacle_factor"] = 1.0
        self._is_calibrated = params["gamma_rule"][0] == CALIBRATED
        self._factor = float(params["pair_factor"][0]) or 1.0  # it is 0 without `noise_terms`
        self._steady_spread = float(params["steady_spread"][0])
        # What is added to a neighbour's P_pp must count in full: not as more of a slow bias, and
        # not as the return to the settled P_pp of an estimator that has learnt one.
        params["has_knots"] = False
        is_biased = self._settings.noise.biases is not None
        self._least_variance = float(params["steady_pp"][0]) if is_biased else 0.0
        # The filter expects the gain and the diffusion as they are when a command takes effect.
        delay = self._settings.delay_ticks * self._settings.period
        self._leads = np.tile(transition(delay), (swarm_filter.arena.agents, 1, 1))
        self._leads[agent] = np.eye(2)
        pair_states = 4 * swarm_filter.arena.dimensions
        self._confidence_factor = confidence_gamma(pair_states, 1.0, self._settings.risk)

    def __call__(self, heard: SwarmEstimate, ages: Floats) -> SwarmEstimate:
        """Return the forecast. `heard` is left as it is.

        Args:
            heard: The latest estimate of each robot, this one included.
            ages: How far to carry each one forward [s], shape (agents,). This robot's age is 0.
        """
        driving = np.minimum(ages, self._time_to_brake)
        state, doubt = self._drive_and_brake(heard.state, driving, stopping=ages - driving)
        if self._settings.delay_ticks:
            diffusion = self._leads @ heard.diffusion @ self._leads.transpose(0, 2, 1)
            heard = heard._replace(gain=self._leads @ heard.gain, diffusion=diffusion)
        scales = self._observed_scales(heard)
        covariance = self._diffused(heard.covariance / scales[:, None, None], driving)
        variances = covariance[:, POSITION, POSITION]
        variances[:] = np.maximum(variances, self._least_variance) + doubt.wander
        covariance *= scales[:, None, None]
        if self._is_calibrated:
            variances += self._calibrated_widening(doubt, scales)
        else:
            deviations = self._scaled_deviations(heard.covariance, covariance, doubt.stray)
            covariance = deviations[:, None, None] ** 2 * np.eye(2)
        return heard._replace(state=state, covariance=covariance)

    def _observed_scales(self, heard: SwarmEstimate) -> Floats:
        """Return each robot's observed noise variance over the configured, shape (agents,)."""
        if not (heard.noise_contradicted and self._is_calibrated):
            return np.ones(len(heard.state))
        return tabulate_noise(self._params, *heard[1:])["scale"][:-1]

    def _drive_and_brake(
        self, heard: Floats, driving: Floats, stopping: Floats
    ) -> tuple[Floats, _Doubt]:
        """Return the states after `driving` [s] at constant velocity and then `stopping` [s]."""
        settings = self._settings
        limit = settings.max_acceleration
        velocity = heard[:, VELOCITY]
        speed = np.sqrt((velocity * velocity).sum(axis=1)) + 1e-12
        braking = np.minimum(stopping, speed / limit)
        speed_lost = limit * braking / speed  # as a share
        state = heard.copy()
        state[:, POSITION] += velocity * (driving + braking * (1.0 - 0.5 * speed_lost))[:, None]
        state[:, VELOCITY] *= (1.0 - speed_lost)[:, None]

        # It may stray by any input while it drives on, and by the longer stop that follows.
        gained_speed = math.sqrt(heard.shape[2]) * limit * driving
        longest_stop = np.minimum(stopping, (speed + 0.5 * gained_speed) / limit)
        noise = settings.noise
        wander_rate = noise.position**2 + (noise.velocity / settings.alpha_0) ** 2
        return state, _Doubt(gained_speed * (0.5 * driving + longest_stop), wander_rate * stopping)

    def _diffused(self, covariance: Floats, durations: Floats) -> Floats:
        """Return each robot's covariance after its own duration [s] without a sample."""
        diffused = covariance.copy()
        for duration in set(durations.tolist()) - {0.0}:  # most robots share one
            alike = durations == duration
            diffused[alike] = self._settings.noise.predict_covariance(covariance[alike], duration)
        return diffused

    def _calibrated_widening(self, doubt: _Doubt, scales: Floats) -> Floats:
        """Return the variance [m²] that adds `doubt.stray` to a calibrated stand-off.

        That stand-off is the factor times the deviation of the pair's clearance.
        """
        settled = (scales + scales[self._agent]) * self._steady_spread
        deviation = np.sqrt(settled + scales * doubt.wander)
        extra = doubt.stray / self._factor
        return np.asarray(extra * (extra + 2.0 * deviation))

    def _scaled_deviations(self, heard: Floats, diffused: Floats, stray: Floats) -> Floats:
        """Return each robot's γ, divided by the filter's factor. The inputs are covariances."""
        deviations = _largest_deviations(diffused)
        for_straying = stray / _LEAST_STAND_OFF_PER_GAMMA
        gamma = self._settings.gamma
        if not isinstance(gamma, str):  # for the diffusion, add what `confidence` would add
            gained = np.maximum(deviations - _largest_deviations(heard), 0.0)
            return np.asarray(gamma + self._confidence_factor * gained + for_straying)
        # A pair's γ follows the more uncertain robot, and is never below the settled one.
        least = max(deviations[self._agent], math.sqrt(self._steady_spread))
        return np.asarray(np.maximum(deviations, least) + for_straying / self._factor)


def _largest_deviations(covariances: Floats) -> Floats:
    """Return √λ_max of each covariance, shape (agents,)."""
    return np.asarray(np.sqrt(np.maximum(np.linalg.eigvalsh(covariances)[:, -1], 0.0)))
