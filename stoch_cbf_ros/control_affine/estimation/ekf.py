"""The extended Kalman filter for any model and sensor, on filterpy.

predict    x̂ ← the model's flow,   P ← Φ P Φᵀ + Q
update     x̂ ← x̂ + K (y − b(x̂)),   P ← (I − K c) P,   where K = P cᵀ (c P cᵀ + R)⁻¹
"""

import math

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter
from numpy.typing import ArrayLike

from stoch_cbf_ros.control_affine.arguments import non_negative
from stoch_cbf_ros.control_affine.estimation.estimate import Estimate
from stoch_cbf_ros.control_affine.estimation.riccati import require_detectable
from stoch_cbf_ros.control_affine.models.model import Model, propagate, wrapped
from stoch_cbf_ros.control_affine.models.sensors import Sensor
from stoch_cbf_ros.core.arrays import Floats, finite, positive_semidefinite, shaped
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.risk.noise_monitor import NoiseMonitor
from stoch_cbf_ros.risk.outlier_gate import OutlierGate

# This share of the usual noise is added to a sample's own covariance, which may be singular.
_NOISE_FLOOR = 1e-9


class Ekf:
    """Estimates a model's state from a sensor's samples, for `SafetyFilter` to work from.

    Call `predict` and `update` at whatever times samples come, and then read `estimate`. It wraps
    the model's and the sensor's angles, skips missing channels, rejects outliers, and notices
    innovations that contradict the configured noise.

    Args:
        model: The dynamics.
        sensor: What is measured.
        state: The first estimate, shape (states,).
        covariance: The covariance of its error, shape (states, states).
        rate: The sensor's usual rate [Hz], which gives a sample the covariance `ν νᵀ · rate`.
        gate: The chance of taking a good sample for an outlier. 0 turns the gate off.

    Attributes:
        gate: The outlier gate, whose `rejected` counts the samples that it kept out.

    Raises:
        InputError: An argument is not valid, or a linear sensor misses a mode of a linear model
            that does not decay.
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
        if sensor.states != model.states:
            raise InputError(f"sensor has {sensor.states} states; the model has {model.states}")
        self._model = model
        self._sensor = sensor
        self._period = 1.0 / rate
        self._filter = ExtendedKalmanFilter(model.states, sensor.channels)
        self._filter.x = finite("state", state, (model.states,)).copy()
        self._filter.P = positive_semidefinite("covariance", covariance, model.states).copy()
        if model.matrices is not None and sensor.linear:
            dynamics, _, _ = model.matrices
            require_detectable(dynamics, sensor.jacobian(self._filter.x))
        self.gate = OutlierGate(gate)
        self._monitor = NoiseMonitor(1, sensor.channels, self._period)
        self._last_command = np.zeros(model.inputs)
        self._noise_contradicted = False

    def predict(
        self, command: ArrayLike, duration: float, command_covariance: Floats | None = None
    ) -> None:
        """Carry the estimate forward in time.

        Args:
            command: The input that was held, shape (inputs,).
            duration: How long it was held [s].
            command_covariance: The covariance of `command`, shape (inputs, inputs), if that is
                only a guess.

        Raises:
            InputError: An argument is not valid, or the model is not finite at the estimate. The
                estimate then stays as it was.
        """
        non_negative("duration", duration)
        held = finite("command", command, (self._model.inputs,)).copy()
        state, covariance, _ = propagate(
            self._model, self._filter.x, self._filter.P, held, duration
        )
        if command_covariance is not None:
            doubt = positive_semidefinite("command_covariance", command_covariance, len(held))
            response = self._model.g(state) * duration
            covariance = covariance + response @ doubt @ response.T
        if not (np.isfinite(state).all() and np.isfinite(covariance).all()):
            raise InputError("the model gives NaN or infinity at the estimated state")
        self._filter.x = state
        self._filter.P = covariance
        self._last_command = held

    def update(self, measurement: ArrayLike, covariance: ArrayLike | None = None) -> bool:
        """Correct the estimate with one sample.

        Args:
            measurement: The sample, shape (channels,), with NaN for a missing channel.
            covariance: This sample's own covariance, shape (channels, channels). None means the
                usual one.

        Returns:
            Whether the sample was used. It is not if it is an outlier, or all of it is missing.
        """
        sensor = self._sensor
        kalman = self._filter
        sample = shaped("measurement", measurement, (sensor.channels,))
        noise = self._sample_covariance(covariance)
        with np.errstate(all="ignore"):
            slopes = sensor.jacobian(kalman.x)
            residual = wrapped(sample - sensor.b(kalman.x), sensor.angles)
        usable = np.isfinite(residual) & np.isfinite(slopes).all(axis=1)
        if not usable.any():
            return False
        slopes = slopes[usable]
        residual = residual[usable]
        noise = noise[np.ix_(usable, usable)]

        self._monitor_noise(residual, slopes @ kalman.P @ slopes.T + noise, usable)
        prior = self.gate.admit(residual, kalman.P, slopes, noise)
        if prior is None:
            return False
        kalman.P = prior
        # The residual is wrapped already, so filterpy gets it as a sample whose prediction is zero.
        kalman.update(residual, HJacobian=lambda _: slopes, Hx=lambda _: 0.0, R=noise)
        kalman.x = wrapped(kalman.x, self._model.angles)
        kalman.P = 0.5 * (kalman.P + kalman.P.T)
        return True

    @property
    def estimate(self) -> Estimate:
        """A copy of the present belief, as `SafetyFilter.filter` takes it.

        Its gain and diffusion are those of the next update, per second. They tend to the paper's as
        the rate grows.
        """
        state = self._filter.x.copy()
        covariance = self._filter.P.copy()
        step, process = self._model.linearised(state, self._last_command, self._period)
        prior = step @ covariance @ step.T + process
        with np.errstate(all="ignore"):
            slopes = np.nan_to_num(self._sensor.jacobian(state), posinf=0.0, neginf=0.0)
        root = np.linalg.cholesky(slopes @ prior @ slopes.T + self._sample_covariance(None))
        whitened_slopes = np.linalg.solve(root, slopes)
        # The estimate moves by this for each unit of whitened innovation.
        correction = prior @ whitened_slopes.T
        return Estimate(
            state,
            covariance,
            gain=correction @ whitened_slopes / self._period,
            diffusion=correction @ correction.T / self._period,
            noise_contradicted=self._noise_contradicted,
        )

    def _sample_covariance(self, given: ArrayLike | None) -> Floats:
        """Return R: the covariance that came with a sample, or else the sensor's usual one."""
        usual = self._sensor.noise_density / self._period
        if given is None:
            return usual
        return positive_semidefinite("covariance", given, len(usual)) + _NOISE_FLOOR * usual

    def _monitor_noise(self, residual: Floats, covariance: Floats, usable: Floats) -> None:
        """Show the noise monitor the residual of the `usable` channels, which has `covariance`."""
        whitened = np.full((1, self._sensor.channels), np.nan)
        whitened[0, usable] = np.linalg.solve(np.linalg.cholesky(covariance), residual)
        self._noise_contradicted = self._monitor.observe(whitened)
