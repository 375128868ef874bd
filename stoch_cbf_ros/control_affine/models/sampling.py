"""Samples a linearised model `dx = A x dt + σ dV` over a step, in compiled code."""

import math

import numpy as np

from stoch_cbf_ros.control_affine.matrices import carried, identity, largest_row_sum
from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import kernel, leaf

_LONGEST_SUBSTEP = 0.02  # [s]
_SUBSTEPS_PER_TIME_CONSTANT = 4.0
_MOST_SUBSTEPS = 1000
_MOST_SQUARINGS = 40  # after which a bound on the fastest rate is exact to rounding
_MOST_TERMS = 25  # of a series in a matrix whose norm is at most 2
_NEGLIGIBLE = 1e-10  # a series ends with a term of this relative size


@leaf
def substep_count(fastest_rate: float, duration: float) -> int:
    """Return how many Runge-Kutta steps `duration` [s] takes, at this fastest rate [1/s]."""
    per_second = max(1.0 / _LONGEST_SUBSTEP, _SUBSTEPS_PER_TIME_CONSTANT * fastest_rate)
    # Rounding must not add a step to a duration that divides evenly.
    count = min(duration * per_second, _MOST_SUBSTEPS) - 1e-6
    return math.ceil(count) if count > 0.0 else 0


@kernel
def substeps_for(slopes: Floats, duration: float) -> int:
    """Return `substep_count` for the spectral radius ρ of the matrix A, without its eigenvalues.

    `|tr Aᵏ| / n ≤ ρᵏ ≤ ‖Aᵏ‖`, so A is squared until both bounds give the same count. For most
    models, A itself does.
    """
    power = slopes.copy()
    upper = exponent = 1.0
    for _ in range(_MOST_SQUARINGS):
        norm = largest_row_sum(power)
        if not 0.0 < norm < np.inf:
            return substep_count(0.0, duration)
        trace = 0.0
        for i in range(len(power)):
            for j in range(len(power)):
                power[i, j] /= norm
            trace += power[i, i]
        upper *= norm**exponent
        lower = upper * (abs(trace) / len(power)) ** exponent
        if substep_count(lower, duration) == substep_count(upper, duration):
            break
        power = power @ power
        exponent *= 0.5
    return substep_count(upper, duration)


@kernel
def sampled(slopes: Floats, noise: Floats, duration: float) -> tuple[Floats, Floats]:
    """Return Φ and Q of `Model.linearised`, for A = `slopes` and `σ σᵀ` = `noise`.

    Both are Taylor series, `Φ = Σ (A t)ᵏ / k!` and `Q = Σ Lᵏ(σ σᵀ) tᵏ⁺¹ / (k + 1)!`, where
    `L(X) = A X + X Aᵀ`. A stiff plant takes a short step, which is then doubled up.
    """
    size = len(slopes)
    reach = largest_row_sum(slopes) * duration
    if not np.isfinite(reach + largest_row_sum(noise)):
        return np.full((size, size), np.nan), np.full((size, size), np.nan)
    halvings = math.ceil(np.log2(reach)) if reach > 1.0 else 0
    time = duration * 0.5**halvings

    step = identity(size)
    step_term = identity(size)
    process = np.zeros((size, size))
    process_term = np.empty((size, size))
    product = np.empty((size, size))
    _add_process_term(noise, 0.5 * time, process_term, process)
    for order in range(1, _MOST_TERMS):
        np.dot(slopes, step_term, product)
        if not _add_step_term(product, time / order, step_term, step):
            break
    for order in range(1, _MOST_TERMS):
        np.dot(slopes, process_term, product)
        _add_process_term(product, time / (order + 1), process_term, process)
        if not _matters(process_term, process):
            break
    for _ in range(halvings):
        process = carried(step, process, process)
        step = step @ step
    return step, process


@leaf
def _add_step_term(product: Floats, scale: float, term: Floats, total: Floats) -> bool:
    """Set `term` to `scale · product` and add it to `total`. Return whether it is of any size."""
    matters = False
    for entry in range(product.size):
        value = scale * product.flat[entry]
        term.flat[entry] = value
        total.flat[entry] += value
        matters |= abs(value) > _NEGLIGIBLE
    return matters


@leaf
def _add_process_term(product: Floats, scale: float, term: Floats, total: Floats) -> None:
    """Set `term` to `scale · (product + productᵀ)`, and add it to `total`."""
    for i in range(np.uint64(len(total))):
        for j in range(np.uint64(len(total))):
            term[i, j] = scale * (product[i, j] + product[j, i])
            total[i, j] += term[i, j]


@leaf
def _matters(term: Floats, covariance: Floats) -> bool:
    """Return whether `term` changes `covariance`, judged by each pair of states' own variances."""
    for i in range(len(term)):
        for j in range(i + 1):
            if term[i, j] ** 2 > _NEGLIGIBLE**2 * covariance[i, i] * covariance[j, j]:
                return True
    return False
