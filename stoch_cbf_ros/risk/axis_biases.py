"""The biases of one axis's two sensors, as further states of its Kalman filter.

Each bias `b` has the standard deviation `s`, and forgets its past with the time constant `τ`:

    state     (p, v, b_p, b_v)
    bias      db = −b/τ dt + s √(2/τ) dW
    sample    (p + b_p, v + b_v) + white noise
"""

from typing import NamedTuple

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.risk.riccati import steady_posterior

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
        is_constant = period < _LEAST_DECAY * np.array(self.times)
        # The others are left out, since a known state that never decays would spoil the rounding.
        wanders = ~is_constant & (np.array(self.deviations) > 0.0)
        # With what a sensor sees as the state, a precise one costs no digits. A state without
        # process noise is left as it is, so that its variance stays exactly zero.
        shift = np.diag(1.0 * (wanders & (np.diag(process) > 0.0)), k=2)
        to_seen = np.eye(4) + shift
        from_seen = np.eye(4) - shift
        slopes = np.hstack([np.eye(2), np.diag(wanders)]) @ from_seen
        seen = steady_posterior(
            to_seen @ _appended(step, wanders * self.kept(period)) @ from_seen,
            to_seen @ _appended(process, wanders * self.renewed(period)) @ to_seen.T,
            slopes.T / variances @ slopes,
        )
        root = from_seen @ _root(seen)  # so that rounding leaves no variance negative
        # A constant bias of the velocity shows in the end. That of the position never does.
        unseen = is_constant[0] * self.deviations[0] * np.array([1.0, 0.0, -1.0, 0.0])
        return np.asarray(root @ root.T + np.outer(unseen, unseen))

    def with_share(self, share: float) -> "AxisBiases":
        """Return these biases with the variance of the position's multiplied by `share`.

        It still wanders as fast, so its time constant is multiplied too. That is how a bias looks
        to an estimator that knows more or less of it than a settled one.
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


def _root(covariance: Floats) -> Floats:
    """Return a matrix `L` with `L Lᵀ = covariance`, which may be singular or badly scaled."""
    deviations = np.sqrt(np.maximum(np.diag(covariance), 0.0))
    correlations = np.clip(covariance / np.maximum(np.outer(deviations, deviations), 1e-300), -1, 1)
    values, vectors = np.linalg.eigh(correlations)
    return np.asarray(deviations[:, None] * vectors * np.sqrt(np.maximum(values, 0.0)))
