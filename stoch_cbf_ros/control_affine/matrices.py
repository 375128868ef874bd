"""Small dense matrices in compiled code. Products go to BLAS, which is faster even at this size."""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import kernel, leaf, reduction

_ROUNDING = 1e-9  # relative to the largest entry, as in `core.arrays.positive_semidefinite`


@kernel
def identity(size: int) -> Floats:
    """Return the identity matrix."""
    matrix = np.zeros((size, size))
    for i in range(size):
        matrix[i, i] = 1.0
    return matrix


@kernel
def carried(transition: Floats, covariance: Floats, added: Floats) -> Floats:
    """Return `transition · covariance · transitionᵀ + added`, made exactly symmetric."""
    result: Floats = transition @ covariance @ transition.T
    for i in range(len(result)):
        for j in range(i + 1):
            result[i, j] = 0.5 * (result[i, j] + result[j, i] + added[i, j] + added[j, i])
            result[j, i] = result[i, j]
    return result


@reduction
def largest_row_sum(matrix: Floats) -> float:
    """Return the ∞-norm. It is not finite unless every entry is."""
    largest = 0.0
    for i in range(len(matrix)):
        total = 0.0
        for j in range(matrix.shape[1]):
            total += abs(matrix[i, j])
        largest = np.maximum(largest, total)
    return largest


@leaf
def factorise(matrix: Floats) -> bool:
    """Replace a lower triangle by its Cholesky factor. Return whether it is positive definite."""
    definite = True
    for j in range(len(matrix)):
        inverse = 0.0
        for i in range(j, len(matrix)):
            rest = matrix[i, j]
            for k in range(np.uint64(j)):  # unsigned, so that no index is wrapped around
                rest -= matrix[i, k] * matrix[j, k]
            if i == j:
                definite &= rest > 0.0
                inverse = 1.0 / np.sqrt(rest)
            matrix[i, j] = rest * inverse
    return definite


@kernel
def whitening(covariance: Floats) -> Floats:
    """Return the inverse of the Cholesky factor. It is NaN unless that exists."""
    root = covariance.copy()
    factorise(root)
    inverse = np.zeros(root.shape)
    for i in range(len(root)):
        scale = 1.0 / root[i, i]
        inverse[i, i] = scale
        for j in range(i):
            total = 0.0
            for k in range(np.uint64(j), np.uint64(i)):
                total += root[i, k] * inverse[k, j]
            inverse[i, j] = -total * scale
    return inverse


@kernel
def is_covariance(matrix: Floats) -> bool:
    """Return whether a square matrix is finite, symmetric and positive semi-definite."""
    largest = asymmetry = total = 0.0
    for i in range(len(matrix)):
        for j in range(i + 1):
            largest = max(largest, abs(matrix[i, j]))
            asymmetry = max(asymmetry, abs(matrix[i, j] - matrix[j, i]))
            total += abs(matrix[i, j]) + abs(matrix[j, i])
    if not (np.isfinite(total) and asymmetry <= _ROUNDING * largest):
        return False
    if largest == 0.0:
        return True
    shifted = matrix.copy()
    for i in range(len(matrix)):
        shifted[i, i] += _ROUNDING * largest
    return factorise(shifted)


@kernel
def largest_eigenvalue(covariance: Floats) -> float:
    """Return the largest eigenvalue of a finite covariance, and at least 0."""
    if largest_row_sum(covariance) == 0.0:
        return 0.0
    return max(float(np.linalg.eigvalsh(covariance)[-1]), 0.0)
