"""The steady state of the Kalman filter for `dx = F x dt + σ dV` and `dy = c x dt + ν dW`."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_continuous_are

from stoch_cbf_ros.core.arrays import Floats, finite
from stoch_cbf_ros.core.errors import InputError

_TINY = 1e-300  # keeps a division defined when a matrix is all zero


def is_detectable(F: ArrayLike, c: ArrayLike) -> bool:
    """Return whether a sensor sees every mode of the dynamics that does not decay by itself.

    If it does not, no filter can keep the estimation error bounded.

    Args:
        F: The dynamics `ẋ = F x`, shape (states, states).
        c: The sensor `y = c x`, shape (channels, states).
    """
    size = len(finite("F", F, (-1, -1)))
    dynamics = finite("F", F, (size, size))
    slopes = finite("c", c, (-1, size))
    # Both are scaled to about 1, so that the tolerances do not depend on their units.
    scale = max(np.abs(dynamics).max(), _TINY)
    unit_slopes = slopes / np.maximum(np.linalg.norm(slopes, axis=1, keepdims=True), _TINY)
    observability = np.vstack(
        [unit_slopes @ np.linalg.matrix_power(dynamics / scale, power) for power in range(size)]
    )
    # What the sensor never sees is the null space of the observability matrix.
    _, singular_values, directions = np.linalg.svd(observability)
    rank = int((singular_values > 1e-12).sum())
    unseen = directions[rank:]
    growth_rates = np.linalg.eigvals(unseen @ dynamics @ unseen.T).real
    return bool((growth_rates < -1e-9 * scale).all())


def require_detectable(F: ArrayLike, c: ArrayLike) -> None:
    """Raise `InputError` unless `is_detectable(F, c)`."""
    if not is_detectable(F, c):
        raise InputError("(F, c) is not detectable: the sensor misses a mode that does not decay")


def steady_covariance(F: ArrayLike, sigma: ArrayLike, c: ArrayLike, nu: ArrayLike) -> Floats:
    """Return the covariance P at which a Kalman filter in continuous time settles.

    P has the shape (states, states), and solves `F P + P Fᵀ + σ σᵀ = P cᵀ (ν νᵀ)⁻¹ c P`.

    Args:
        F: The dynamics, shape (states, states).
        sigma: σ, the process noise [state unit/√s], shape (states, noise sources).
        c: The sensor's matrix, shape (channels, states).
        nu: ν, the sensor's noise [channel unit·√s], shape (channels, noise sources).

    Raises:
        InputError: `(F, c)` is not detectable, or the noises give no steady state.
    """
    require_detectable(F, c)
    F = np.asarray(F, float)
    c = np.asarray(c, float)
    sigma = finite("sigma", sigma, (len(F), -1))
    nu = finite("nu", nu, (len(c), -1))
    try:
        return np.asarray(solve_continuous_are(F.T, c.T, sigma @ sigma.T, nu @ nu.T))
    except (np.linalg.LinAlgError, ValueError) as error:
        raise InputError(f"sigma and nu give no steady state: {error}") from None
