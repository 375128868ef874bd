"""The swarm's Kalman filter on stamped, possibly lost or reordered messages."""

import numpy as np

from stoch_cbf_ros.arrays import Floats, shaped
from stoch_cbf_ros.config.swarm import SwarmConfig
from stoch_cbf_ros.estimation.swarm_estimate import SwarmEstimate
from stoch_cbf_ros.estimation.swarm_kalman import SwarmKalman
from stoch_cbf_ros.runtime.clock import nanoseconds

# A sample this much older than the last one means that the clock has jumped back.
_CLOCK_JUMP = nanoseconds(1.0)


class SwarmEstimator:
    """`start` is the state at time 0, if known. Otherwise the first full sample is the start."""

    def __init__(self, config: SwarmConfig, start: Floats | None = None) -> None:
        self._config, self._start = config, start
        self._period = nanoseconds(config.period)
        self._shape = (config.agents, 2, config.dimensions)
        self._held = np.zeros((config.agents, config.dimensions))
        self._kalman: SwarmKalman | None = None
        self.stamp = 0
        self.late_samples = 0
        self._new_filter(np.zeros(self._shape), 0.0).step(0.0, self._held, np.zeros(self._shape))

    def update(
        self,
        stamp: int,
        measurement: Floats,
        applied: Floats | None,
        variances: Floats | None = None,
    ) -> SwarmEstimate | None:
        """The estimate at `stamp`; None if the sample came too late, or cannot serve as a start.

        `applied` drove the tick that ended at `stamp`; None if it is not known.
        """
        if self._kalman is None or stamp < self.stamp - _CLOCK_JUMP or stamp == 0 < self.stamp:
            return self._restart(stamp, measurement, variances)
        gap = stamp - self.stamp
        if gap == 0:
            return self._kalman.estimate
        if gap < 0:
            self.late_samples += 1
            return None
        # A command that was not seen is taken to be the last one, give or take its limit.
        unknown = self._config.max_acceleration**2
        if applied is None:
            estimate = self._kalman.step(gap * 1e-9, self._held, measurement, variances, unknown)
        else:
            unseen = max(gap - self._period, 0) / gap
            estimate = self._kalman.step(
                gap * 1e-9, applied, measurement, variances, unknown * unseen**2
            )
            self._held = applied
        self.stamp = stamp
        return estimate

    def _restart(
        self, stamp: int, measurement: Floats, variances: Floats | None
    ) -> SwarmEstimate | None:
        self._kalman, self.stamp, self._held = None, stamp, np.zeros_like(self._held)
        if stamp == 0 and self._start is not None:
            self._kalman = self._new_filter(self._start, 0.0)
            return self._kalman.estimate
        measurement = shaped("measurement", measurement, self._shape)
        if not np.isfinite(measurement[:, 0]).all():
            return None
        # A prior so wide that the sample decides; an unmeasured velocity is ten seconds' worth.
        config = self._config
        sample = config.noise.sample_variances(config.period)
        prior = np.diag([1e6 * sample[0], (10.0 * config.max_acceleration) ** 2])
        guess = np.where(np.isfinite(measurement) & np.isfinite(sample)[:, None], measurement, 0.0)
        kalman = self._new_filter(guess, prior)
        estimate = kalman.step(0.0, self._held, measurement, variances)
        self._kalman = kalman
        return estimate

    def _new_filter(self, state: Floats, covariance: Floats | float) -> SwarmKalman:
        config = self._config
        return SwarmKalman(config.noise, config.period, state, covariance, config.ekf_backend)
