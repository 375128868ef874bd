"""The extended Kalman filter for any model and sensor, on filterpy."""

import math

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter
from numpy.typing import ArrayLike

from stoch_cbf_ros.control_affine.estimation.estimate import Estimate
from stoch_cbf_ros.control_affine.estimation.riccati import require_detectable
from stoch_cbf_ros.control_affine.models.model import Model, propagate, wrapped
from stoch_cbf_ros.control_affine.models.sensors import Sensor
from stoch_cbf_ros.core.arrays import Floats, finite, positive_semidefinite, shaped
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.risk.noise_monitor import NoiseMonitor
from stoch_cbf_ros.risk.outlier_gate import OutlierGate


class Ekf:
    """Call `predict` and `update` at whatever times samples come.

    `rate` is the sensor's usual one: it gives a sample the covariance `ν νᵀ · rate`. `gate` is the
    chance of taking a good sample for an outlier; 0 turns the gate off.
    """

    def __init__(
        self,
        model: Model,
        sensor: Sensor,
        state: ArrayLike,
        covariance: ArrayLike,
        rate: float = 50.0,
        gate: float = 1e-6,
    ) -> None:
        if not 0.0 < rate < math.inf:
            raise InputError(f"rate must be finite and positive; got {rate}")
        self._model, self._sensor, self._period = model, sensor, 1.0 / rate
        self._filter = ExtendedKalmanFilter(model.states, sensor.channels)
        self._filter.x = finite("state", state, (model.states,)).copy()
        self._filter.P = positive_semidefinite("covariance", covariance, model.states).copy()
        if model.matrices is not None and sensor.linear:
            require_detectable(model.matrices[0], sensor.jacobian(self._filter.x))
        self.gate = OutlierGate(gate)
        self._monitor = NoiseMonitor(1, sensor.channels, self._period)
        self._command = np.zeros(model.inputs)
        self._contradicted = False

    def predict(
        self, command: ArrayLike, duration: float, command_covariance: Floats | None = None
    ) -> None:
        """Move on by `duration` with `command` held; it may itself be uncertain."""
        if not 0.0 <= duration < math.inf:
            raise InputError(f"duration must be finite and not negative; got {duration}")
        self._command = finite("command", command, (self._model.inputs,))
        state, covariance, _ = propagate(
            self._model, self._filter.x, self._filter.P, self._command, duration
        )
        if command_covariance is not None:
            response = self._model.g(state) * duration
            covariance = covariance + response @ command_covariance @ response.T
        if not (np.isfinite(state).all() and np.isfinite(covariance).all()):
            raise InputError("the model gives NaN or infinity at the estimated state")
        self._filter.x, self._filter.P = state, covariance

    def update(self, measurement: ArrayLike, covariance: ArrayLike | None = None) -> bool:
        """Take one sample, in which NaN marks a missing channel. False if it was not used."""
        sensor, ekf = self._sensor, self._filter
        sample = shaped("measurement", measurement, (sensor.channels,))
        noise = sensor.noise_density / self._period
        if covariance is not None:
            noise = positive_semidefinite("covariance", covariance, sensor.channels) + 1e-9 * noise
        with np.errstate(all="ignore"):
            slopes, residual = (
                sensor.jacobian(ekf.x),
                wrapped(sample - sensor.b(ekf.x), sensor.angles),
            )
        seen = np.isfinite(residual) & np.isfinite(slopes).all(axis=1)
        if not seen.any():
            return False
        slopes, residual, noise = slopes[seen], residual[seen], noise[np.ix_(seen, seen)]
        whitened = np.full((1, sensor.channels), np.nan)
        root = np.linalg.cholesky(slopes @ ekf.P @ slopes.T + noise)
        whitened[0, seen] = np.linalg.solve(root, residual)
        self._contradicted = self._monitor.observe(whitened)
        admitted = self.gate.admit(residual, ekf.P, slopes, noise)
        if admitted is None:
            return False
        ekf.P = admitted
        ekf.update(residual, lambda _: slopes, lambda _: 0.0, R=noise)
        ekf.x, ekf.P = wrapped(ekf.x, self._model.angles), 0.5 * (ekf.P + ekf.P.T)
        return True

    @property
    def estimate(self) -> Estimate:
        """With the gain terms of the next update, which tend to the paper's as the rate grows."""
        state, covariance = self._filter.x.copy(), self._filter.P.copy()
        step, process = self._model.linearised(state, self._command, self._period)
        prior = step @ covariance @ step.T + process
        with np.errstate(all="ignore"):
            slopes = np.nan_to_num(self._sensor.jacobian(state), posinf=0.0, neginf=0.0)
        root = np.linalg.cholesky(
            slopes @ prior @ slopes.T + self._sensor.noise_density / self._period
        )
        whitened = np.linalg.solve(root, slopes)
        correction = prior @ whitened.T
        gain, diffusion = correction @ whitened, correction @ correction.T
        return Estimate(
            state, covariance, gain / self._period, diffusion / self._period, self._contradicted
        )
