"""The steady state of a linear Kalman filter."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_continuous_are

from stoch_cbf_ros.core.arrays import Floats, finite
from stoch_cbf_ros.core.errors import InputError


def is_detectable(F: ArrayLike, c: ArrayLike) -> bool:
    """Whether `c` sees every mode of `F` that does not decay."""
    size = len(finite("F", F, (-1, -1)))
    dynamics, reading = finite("F", F, (size, size)), finite("c", c, (-1, size))
    # What c never sees is the null space of the observability matrix.
    scale = max(np.abs(dynamics).max(), 1e-300)
    lengths = np.maximum(np.linalg.norm(reading, axis=1, keepdims=True), 1e-300)
    powers = [reading / lengths @ np.linalg.matrix_power(dynamics / scale, k) for k in range(size)]
    _, strengths, directions = np.linalg.svd(np.vstack(powers))
    unseen = directions[int((strengths > 1e-12).sum()) :]
    return bool((np.linalg.eigvals(unseen @ dynamics @ unseen.T).real < -1e-9 * scale).all())


def steady_covariance(F: ArrayLike, sigma: ArrayLike, c: ArrayLike, nu: ArrayLike) -> Floats:
    """The `P` with `F P + P Fᵀ + σ σᵀ = P cᵀ (ν νᵀ)⁻¹ c P`."""
    require_detectable(F, c)
    dynamics, reading = np.asarray(F, float), np.asarray(c, float)
    process, sensor = (
        finite("sigma", sigma, (len(dynamics), -1)),
        finite("nu", nu, (len(reading), -1)),
    )
    try:
        return np.asarray(
            solve_continuous_are(dynamics.T, reading.T, process @ process.T, sensor @ sensor.T)
        )
    except (np.linalg.LinAlgError, ValueError) as error:
        raise InputError(f"sigma and nu give no steady state: {error}") from None


def require_detectable(F: ArrayLike, c: ArrayLike) -> None:
    if not is_detectable(F, c):
        raise InputError("(F, c) is not detectable: the sensor misses a mode that does not decay")
