"""The swarm's Kalman filter on stamped samples."""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats, shaped
from stoch_cbf_ros.fixed_rate.estimate import SwarmEstimate
from stoch_cbf_ros.fixed_rate.estimator import FixedRateEstimator
from stoch_cbf_ros.swarm.config import SwarmConfig
from stoch_cbf_ros.swarm.kalman import SwarmKalman
from stoch_cbf_ros.swarm.state import POSITION


class SwarmEstimator(FixedRateEstimator):
    """Runs a `SwarmKalman` on samples that may be lost, repeated or reordered.

    Args:
        config: Gives the noise, the rate and the backend.
        start: The state at time 0, shape (agents, 2, dimensions), if it is known. Otherwise the
            filter starts from the first sample that has every agent's position.
    """

    def __init__(self, config: SwarmConfig, start: Floats | None = None) -> None:
        super().__init__(config.period, np.zeros(config.shapes.command))
        self._config = config
        self._start = start
        self._limit = config.max_acceleration
        self._start_from_sample(np.zeros(config.shapes.state), None)  # compile now

    def _step(
        self,
        duration: float,
        command: Floats,
        measurement: Floats,
        variances: Floats | None,
        unseen: float,
    ) -> SwarmEstimate:
        command_variance = (unseen * self._limit) ** 2
        return self._kalman.step(duration, command, measurement, variances, command_variance)

    def _restart(
        self, stamp: int, measurement: Floats, variances: Floats | None
    ) -> SwarmEstimate | None:
        if stamp == 0 and self._start is not None:
            self._kalman = self._new_kalman(self._start, 0.0)
            return self._kalman.estimate
        return self._start_from_sample(measurement, variances)

    def _start_from_sample(
        self, measurement: Floats, variances: Floats | None
    ) -> SwarmEstimate | None:
        config = self._config
        measurement = shaped("measurement", measurement, config.shapes.state)
        if not np.isfinite(measurement[:, POSITION]).all():
            return None
        # The prior is so wide that the sample decides. A velocity that is not measured may be
        # whatever ten seconds at the limit give.
        sample_variances = config.noise.sample_variances(config.period)
        position_variance = sample_variances[POSITION] + config.position_bias**2
        prior = np.diag([1e6 * position_variance, (10.0 * self._limit) ** 2])
        measured = np.isfinite(measurement) & np.isfinite(sample_variances)[:, None]
        self._kalman = self._new_kalman(np.where(measured, measurement, 0.0), prior)
        return self._kalman.step(0.0, np.zeros(config.shapes.command), measurement, variances)

    def _new_kalman(self, state: Floats, covariance: Floats | float) -> SwarmKalman:
        config = self._config
        return SwarmKalman(
            config.noise,
            config.period,
            state,
            covariance,
            config.ekf_backend,
            config.widen_to_noise,
        )
