"""The biases of one axis's two sensors, as further states of its Kalman filter.

Each bias `b` has the standard deviation `s`, and forgets its past with the time constant `τ`:

    state     (p, v, b_p, b_v)
    bias      db = −b/τ dt + s √(2/τ) dW
    sample    (p + b_p, v + b_v) + white noise
"""

from typing import NamedTuple

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.risk.steady_kalman import steady_posterior

SENSOR_SLOPES = np.hstack([np.eye(2), np.eye(2)])  # c, which gives a sample from the state
# A bias that forgets less than this in a tick is constant, as far as floats can tell.
_LEAST_DECAY = 1e-9


class AxisBiases(NamedTuple):
    """The errors of the position sensor and of the velocity sensor that are not white.

    The methods take matrices over (p, v), shape (2, 2), and return those over all four states.

    Attributes:
        deviations: The standard deviations `s` [m, m/s].
        times: The time constants `τ` [s]. An infinite one makes a constant.
    """

    deviations: tuple[float, float]
    times: tuple[float, float]

    def kept(self, duration: float) -> Floats:
        """Return the share of each bias that outlasts `duration` [s], shape (2,)."""
        return np.asarray(np.exp(-duration / np.array(self.times)))

    def renewed(self, duration: float) -> Floats:
        """Return the variance that each bias gains in `duration` [s], shape (2,)."""
        shares = -np.expm1(-2.0 * duration / np.array(self.times))
        return np.asarray(shares * np.square(self.deviations))

    def transition(self, step: Floats, duration: float) -> Floats:
        """Return Φ over `duration` [s], where `step` is that of (p, v)."""
        return _appended(step, self.kept(duration))

    def process_covariance(self, process: Floats, duration: float) -> Floats:
        """Return Q over `duration` [s], where `process` is that of (p, v)."""
        return _appended(process, self.renewed(duration))

    def start_covariance(self, covariance: Floats) -> Floats:
        """Return P before any sample. `covariance` may also have the shape (agents, 2, 2)."""
        return _appended(covariance, np.square(self.deviations))

    def steady_covariance(
        self, step: Floats, process: Floats, variances: Floats, period: float
    ) -> Floats:
        """Return P just after an update, once a filter that did not know its start has settled.

        Args:
            step: Φ of (p, v) over one period.
            process: Q of (p, v) over one period.
            variances: Those of a sample's white noise, shape (2,).
            period: The time between samples [s].
        """
        is_constant = period < _LEAST_DECAY * self.times[0]
        biases = self._replace(times=(np.inf, self.times[1])) if is_constant else self
        # With what the sensors see as states, precise ones cost no digits.
        to_seen = np.eye(4) + np.eye(4, k=2)
        from_seen = np.eye(4) - np.eye(4, k=2)
        seen = steady_posterior(
            to_seen @ biases.transition(step, period) @ from_seen,
            to_seen @ biases.process_covariance(process, period) @ to_seen.T,
            np.diag([*(1.0 / variances), 0.0, 0.0]),
        )
        # That takes a constant bias as known. The velocity's is in the end, but not the position's.
        if is_constant:
            seen[2, 2] = self.deviations[0] ** 2
        return np.asarray(from_seen @ seen @ from_seen.T)

    def partly_known(self, share: float) -> "AxisBiases":
        """Return what is left if the position's bias is known but for this share of its variance.

        What is left wanders as fast as the whole, so its time constant is shorter.
        """
        position, velocity = self.deviations
        position_time, velocity_time = self.times
        return AxisBiases((position * share**0.5, velocity), (position_time * share, velocity_time))


def _appended(matrix: Floats, diagonal: Floats) -> Floats:
    """Return each 2 × 2 `matrix` with the two entries of `diagonal` added to its diagonal's end."""
    result = np.zeros((*matrix.shape[:-2], 4, 4))
    result[..., :2, :2] = matrix
    result[..., 2:, 2:] = np.diag(diagonal)
    return result
