"""The EKF of a user's system on stamped samples."""

import numpy as np

from stoch_cbf_ros.control_affine.estimation.ekf import Ekf
from stoch_cbf_ros.control_affine.estimation.estimate import Estimate
from stoch_cbf_ros.control_affine.system import System
from stoch_cbf_ros.core.arrays import Floats, finite
from stoch_cbf_ros.fixed_rate.estimate import SwarmEstimate
from stoch_cbf_ros.fixed_rate.estimator import FixedRateEstimator

# A filter that starts late cannot know the state. It is taken to be this far from the system's
# start, as a standard deviation in each state's unit.
_UNKNOWN_DEVIATION = 100.0


def stacked(estimate: Estimate) -> SwarmEstimate:
    """As the messages carry it: a swarm of one agent with one axis."""
    state, covariance, gain, diffusion, contradicted = estimate
    return SwarmEstimate(
        state[None, :, None], covariance[None], gain[None], diffusion[None], contradicted
    )


def unstacked(estimate: SwarmEstimate) -> Estimate:
    state, covariance, gain, diffusion, contradicted = estimate
    return Estimate(state.ravel(), covariance[0], gain[0], diffusion[0], contradicted)


class ModelEstimator(FixedRateEstimator):
    """Without a sensor, each sample is the state itself."""

    def __init__(self, system: System, gate: float = 1e-6) -> None:
        super().__init__(1.0 / system.rate, np.zeros((1, system.model.inputs)))
        self._system, self._gate = system, gate
        self._ekf: Ekf | None = None
        lower, upper = system.bounds()
        self._spans = np.where(np.isfinite(upper - lower), 0.5 * (upper - lower), 0.0)
        if system.sensor is not None:  # so that a sensor that cannot work is reported now
            self._restart(0, system.sensor.b(system.initial()[0]), None)

    def _restart(self, stamp: int, measurement: Floats, variances: Floats | None) -> SwarmEstimate:
        system = self._system
        if system.sensor is not None:
            start, covariance = system.initial()
            if stamp and system.start_covariance is None:
                covariance = _UNKNOWN_DEVIATION**2 * np.eye(len(start))
            self._ekf = Ekf(system.model, system.sensor, start, covariance, system.rate, self._gate)
        return self._step(0.0, self._no_command, measurement, variances, 0.0)

    def _step(
        self,
        duration: float,
        command: Floats,
        measurement: Floats,
        variances: Floats | None,
        unseen: float,
    ) -> SwarmEstimate:
        if self._ekf is None:
            state = finite("measurement", measurement.ravel(), (self._system.model.states,))
            zero = np.zeros((len(state), len(state)))
            return stacked(Estimate(state, zero, zero, zero))
        doubt = (
            np.diag((unseen * np.maximum(self._spans, np.abs(command[0]))) ** 2) if unseen else None
        )
        noise = (
            None if variances is None else np.diag(finite("variances", variances.ravel(), (-1,)))
        )
        self._ekf.predict(command[0], duration, doubt)
        self._ekf.update(measurement.ravel(), noise)
        return stacked(self._ekf.estimate)
