"""One axis of a double integrator, sampled exactly.

With the position `p`, the velocity `v` and the input `u`:

    plant     dp = v dt + σ_p dV₁,  dv = u dt + σ_v dV₂
    sensor    dy = ((p, v) + bias) dt + ν dW

`axis_biases` has the model of the bias.
"""

import math
from dataclasses import dataclass

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.risk.axis_biases import AxisBiases
from stoch_cbf_ros.risk.riccati import steady_posterior

# A perfect sensor would make the innovation covariance singular.
MIN_SENSOR_VARIANCE = 1e-14
_LEAST_WHITE_SHARE = 1e-10  # of a bias's variance; less would be lost in its rounding


def transition(duration: float) -> Floats:
    """Return Φ, shape (2, 2), which carries (p, v) over `duration` [s] without input."""
    return np.array([[1.0, duration], [0.0, 1.0]])


def input_response(duration: float) -> Floats:
    """Return Γ, shape (2,), the change of (p, v) under a unit input held for `duration` [s]."""
    return np.array([0.5 * duration**2, duration])


@dataclass(frozen=True)
class AxisNoise:
    """The noise of a double integrator and of its sensors, which is the same on every axis.

    The first four are densities. A state's variance grows by `σ²` each second. A sensor whose
    samples have the standard deviation `s` at `rate` Hz has `ν = s / √rate`.

    Attributes:
        position: σ_p, the process noise of the position [m/√s].
        velocity: σ_v, the process noise of the velocity [m/s/√s].
        position_sensor: ν_p, the noise of the position sensor [m·√s].
        velocity_sensor: ν_v, the noise of the velocity sensor [m/s·√s]. An infinite sensor noise
            means that there is no such sensor.
        position_bias: The standard deviation of a further error of the position sensor, which is
            not white but wanders [m].
        velocity_bias: That of the velocity sensor's [m/s].
        bias_time: The time constant with which both wander [s]. If it is infinite, they are
            constant.

    Raises:
        InputError: If a bias or its time constant is out of range.
    """

    position: float = 1.0
    velocity: float = 1.0
    position_sensor: float = 1.0
    velocity_sensor: float = 1.0
    position_bias: float = 0.0
    velocity_bias: float = 0.0
    bias_time: float = math.inf

    def __post_init__(self) -> None:
        for name in ("position_bias", "velocity_bias"):
            if not 0.0 <= (value := getattr(self, name)) < math.inf:
                raise InputError(f"{name} must be finite and not negative; got {value}")
        if not self.bias_time > 0.0:
            raise InputError(f"bias_time must be positive; got {self.bias_time}")

    @property
    def biases(self) -> AxisBiases | None:
        """The biases of the sensors that exist, or None if all their noise is white."""
        position = self.position_bias if self.position_sensor < math.inf else 0.0
        velocity = self.velocity_bias if self.velocity_sensor < math.inf else 0.0
        if not (position or velocity):
            return None
        return AxisBiases((position, velocity), (self.bias_time, self.bias_time))

    def process_covariance(self, duration: float) -> Floats:
        """Return Q, shape (2, 2), the covariance that (p, v) gains in `duration` [s]."""
        t = duration
        from_velocity = self.velocity**2 * np.array([[t**3 / 3, t**2 / 2], [t**2 / 2, t]])
        from_position = np.diag([self.position**2 * t, 0.0])
        return np.asarray(from_velocity + from_position)

    def sample_variances(self, period: float) -> Floats:
        """Return `ν² / period`, the variances [m², m²/s²] of a sample taken every `period` [s]."""
        variances = np.array([self.position_sensor, self.velocity_sensor]) ** 2 / period
        return np.asarray(np.maximum(variances, self.least_sample_variances()))

    def least_sample_variances(self) -> Floats:
        """Return the variances [m², m²/s²] below which a sample's cannot be told from zero."""
        beside_biases = _LEAST_WHITE_SHARE * np.square([self.position_bias, self.velocity_bias])
        return np.asarray(np.maximum(beside_biases, MIN_SENSOR_VARIANCE))

    def predict_covariance(self, covariance: Floats, duration: float) -> Floats:
        """Return `Φ P Φᵀ + Q`, the covariance after `duration` [s] without a sample.

        `covariance` is P, with the shape (2, 2) or (agents, 2, 2). The result has the same shape.
        """
        step = transition(duration)
        return np.asarray(step @ covariance @ step.T + self.process_covariance(duration))

    def steady_covariance(self, period: float) -> Floats:
        """Return P, shape (2, 2), just after an update of a Kalman filter that has settled.

        The filter takes one sample every `period` [s]. It estimates any biases too, and has learnt
        nothing about them from its start.
        """
        if (biases := self.biases) is not None:
            return self.steady_covariance_with(biases, period)[:2, :2].copy()
        information = np.diag(1.0 / self.sample_variances(period))
        return steady_posterior(transition(period), self.process_covariance(period), information)

    def steady_covariance_with(self, biases: AxisBiases, period: float) -> Floats:
        """As `steady_covariance`, with `biases` in place of ours, and over all four states."""
        process = self.process_covariance(period)
        variances = self.sample_variances(period)
        return biases.steady_covariance(transition(period), process, variances, period)
