"""The swarm's Kalman filter on stamped samples."""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats, shaped
from stoch_cbf_ros.fixed_rate.estimate import SwarmEstimate
from stoch_cbf_ros.fixed_rate.estimator import FixedRateEstimator
from stoch_cbf_ros.swarm.config import SwarmConfig
from stoch_cbf_ros.swarm.kalman import SwarmKalman


class SwarmEstimator(FixedRateEstimator):
    """`start` is the state at time 0, if known. Otherwise the first full sample is the start."""

    def __init__(self, config: SwarmConfig, start: Floats | None = None) -> None:
        super().__init__(config.period, np.zeros(config.shapes.command))
        self._config, self._start, self._limit = config, start, config.max_acceleration
        self._restart(1, np.zeros(config.shapes.state), None)  # compile now

    def _step(
        self,
        duration: float,
        command: Floats,
        measurement: Floats,
        variances: Floats | None,
        unseen: float,
    ) -> SwarmEstimate:
        return self._kalman.step(
            duration, command, measurement, variances, (unseen * self._limit) ** 2
        )

    def _restart(
        self, stamp: int, measurement: Floats, variances: Floats | None
    ) -> SwarmEstimate | None:
        config = self._config
        if stamp == 0 and self._start is not None:
            self._kalman = SwarmKalman(
                config.noise, config.period, self._start, 0.0, config.ekf_backend
            )
            return self._kalman.estimate
        measurement = shaped("measurement", measurement, config.shapes.state)
        if not np.isfinite(measurement[:, 0]).all():
            return None
        # A prior so wide that the sample decides; an unmeasured velocity is ten seconds' worth.
        sample = config.noise.sample_variances(config.period)
        prior = np.diag([1e6 * sample[0], (10.0 * self._limit) ** 2])
        guess = np.where(np.isfinite(measurement) & np.isfinite(sample)[:, None], measurement, 0.0)
        self._kalman = SwarmKalman(config.noise, config.period, guess, prior, config.ekf_backend)
        return self._step(0.0, self._no_command, measurement, variances, 0.0)
