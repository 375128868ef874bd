"""One axis of a double integrator, sampled exactly.

Plant `dp = v dt + σ_p dV₁`, `dv = u dt + σ_v dV₂`; sensor `dy = (p, v) dt + ν dW`.
"""

from dataclasses import dataclass

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.risk.steady_kalman import steady_posterior

# A perfect sensor would make the innovation covariance singular.
MIN_SENSOR_VARIANCE = 1e-14


def transition(duration: float) -> Floats:
    """Φ: how (p, v) evolves without input."""
    return np.array([[1.0, duration], [0.0, 1.0]])


def input_response(duration: float) -> Floats:
    """Γ: the change of (p, v) under a unit input held for `duration`."""
    return np.array([0.5 * duration**2, duration])


@dataclass(frozen=True)
class AxisNoise:
    """Noise densities on each axis. An infinite sensor noise means that there is no such sensor."""

    position: float = 1.0  # σ_p [m/√s]
    velocity: float = 1.0  # σ_v [m/s/√s]
    position_sensor: float = 1.0  # ν_p [m √s]
    velocity_sensor: float = 1.0  # ν_v [m/s √s]

    def process_covariance(self, duration: float) -> Floats:
        """Q: the covariance that (p, v) gains in `duration`."""
        t = duration
        integrated = np.array([[t**3 / 3, t**2 / 2], [t**2 / 2, t]])
        return np.asarray(self.velocity**2 * integrated + np.diag([self.position**2 * t, 0.0]))

    def sample_variances(self, period: float) -> Floats:
        """The diagonal of R = ν νᵀ / period."""
        variances = np.array([self.position_sensor, self.velocity_sensor]) ** 2 / period
        return np.asarray(np.maximum(variances, MIN_SENSOR_VARIANCE))

    def predict_covariance(self, covariance: Floats, duration: float) -> Floats:
        """Φ P Φᵀ + Q, for one 2 × 2 matrix or a stack of them."""
        step = transition(duration)
        return np.asarray(step @ covariance @ step.T + self.process_covariance(duration))

    def steady_covariance(self, period: float) -> Floats:
        """The Kalman filter's steady covariance just after an update."""
        information = np.diag(1.0 / self.sample_variances(period))
        return steady_posterior(transition(period), self.process_covariance(period), information)
