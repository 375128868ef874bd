"""The EKF of a user's system on stamped samples."""

import numpy as np

from stoch_cbf_ros.control_affine.arguments import vector_copy
from stoch_cbf_ros.control_affine.estimation.ekf import Ekf
from stoch_cbf_ros.control_affine.estimation.estimate import Estimate
from stoch_cbf_ros.control_affine.system import System
from stoch_cbf_ros.core.arrays import Floats, finite
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.fixed_rate.estimate import SwarmEstimate
from stoch_cbf_ros.fixed_rate.estimator import FixedRateEstimator

# A filter that starts late cannot know the state. It is taken to be this far from the system's
# start, as a standard deviation in each state's unit.
_UNKNOWN_DEVIATION = 100.0


def as_swarm_estimate(estimate: Estimate) -> SwarmEstimate:
    """Return `estimate` as the messages carry it: as a swarm of one agent with one axis."""
    state, covariance, gain, diffusion, noise_contradicted = estimate
    return SwarmEstimate(
        state[None, :, None], covariance[None], gain[None], diffusion[None], noise_contradicted
    )


def from_swarm_estimate(estimate: SwarmEstimate) -> Estimate:
    """Undo `as_swarm_estimate`."""
    state, covariance, gain, diffusion, noise_contradicted = estimate
    return Estimate(state.ravel(), covariance[0], gain[0], diffusion[0], noise_contradicted)


class ModelEstimator(FixedRateEstimator):
    """Runs a system's `Ekf`. If the system has no sensor, each sample is the state itself.

    Args:
        system: The robot.
        gate: The chance of taking a good sample for an outlier. 0 turns the gate off.
        widen_to_noise: Whether the estimate widens to the noise that is observed.
    """

    def __init__(self, system: System, gate: float = 1e-6, widen_to_noise: bool = True) -> None:
        super().__init__(1.0 / system.rate, np.zeros((1, system.model.inputs)))
        self._system = system
        self._gate = gate
        self._widens = widen_to_noise
        self._ekf: Ekf | None = None
        self._channels = system.model.states if system.sensor is None else system.sensor.channels
        lower, upper = system.bounds()
        self._half_ranges = np.where(np.isfinite(upper - lower), 0.5 * (upper - lower), 0.0)
        if system.sensor is not None:  # so that a sensor that cannot work is reported now
            start, _ = system.initial()
            self._restart(0, system.sensor.b(start), None)

    def _restart(self, stamp: int, measurement: Floats, variances: Floats | None) -> SwarmEstimate:
        system = self._system
        if system.sensor is not None:
            start, covariance = system.initial()
            if stamp != 0 and system.start_covariance is None:
                covariance = _UNKNOWN_DEVIATION**2 * np.eye(len(start))
            self._ekf = Ekf(
                system.model,
                system.sensor,
                start,
                covariance,
                system.rate,
                self._gate,
                widen_to_noise=self._widens,
            )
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
            state = finite("measurement", measurement.ravel(), (self._channels,))
            zero = np.zeros((len(state), len(state)))
            return as_swarm_estimate(Estimate(state, zero, zero, zero))

        held = command[0]
        command_covariance = None
        if unseen:
            # A guess may be off by half the input's range, or by its own size if that is more.
            deviations = unseen * np.maximum(self._half_ranges, np.abs(held))
            command_covariance = np.diag(deviations**2)
        # A sample that was refused after the prediction would have its time predicted twice.
        sample = vector_copy("measurement", measurement.ravel(), self._channels)
        sample_covariance = None
        if variances is not None:
            diagonal = finite("variances", variances.ravel(), (self._channels,))
            if diagonal.min() < 0.0:
                raise InputError(f"variances must not be negative; got {diagonal.min()}")
            sample_covariance = np.diag(diagonal)
        self._ekf.predict(held, duration, command_covariance)
        self._ekf.update(sample, sample_covariance)
        return as_swarm_estimate(self._ekf.estimate)
