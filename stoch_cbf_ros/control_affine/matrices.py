"""Small dense matrices in compiled code. Products go to BLAS, which is faster even at this size."""

import math

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import kernel, leaf, reduction

_ROUNDING = 1e-9  # relative to the largest entry, as in `core.arrays.positive_semidefinite`
_EIGENVALUE_ERROR = 1e-13  # relative to the matrix's norm
_TRIED_AT_ONCE = 8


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
    """Return the largest eigenvalue of a finite covariance, rounded up, and at least 0.

    LAPACK finds all of them, and takes twice as long. Here the matrix is made tridiagonal,
    and an interval is narrowed by trying several values in it at once.
    """
    scale = largest_row_sum(covariance)
    if scale == 0.0:
        return 0.0
    matrix = covariance.copy()
    low = 0.0
    for i in range(len(matrix)):
        for j in range(i + 1):
            matrix[i, j] = matrix[j, i] = covariance[i, j] / scale
        low = max(low, matrix[i, i])
    _make_tridiagonal(matrix, np.empty(len(matrix)), np.empty(len(matrix)))
    width = 1.0 - low
    tried = np.empty(_TRIED_AT_ONCE)
    pivots = np.empty(_TRIED_AT_ONCE)
    while width > _EIGENVALUE_ERROR:
        width /= _TRIED_AT_ONCE + 1
        for k in range(_TRIED_AT_ONCE):
            tried[k] = low + (k + 1) * width
        low += width * _count_too_low(matrix, tried, pivots)
    return float((low + width) * scale)


@reduction
def _make_tridiagonal(matrix: Floats, mirror: Floats, change: Floats) -> None:
    """Apply Householder's reflections to a symmetric matrix. The other two arrays are scratch.

    Afterwards its diagonal is that of the result, and the entries above it are their squares.
    """
    for last in range(len(matrix) - 1, 0, -1):
        size = np.uint64(last)  # unsigned, so that no index is wrapped around
        squared = 0.0
        for i in range(size):
            mirror[i] = matrix[last, i]
            squared += mirror[i] * mirror[i]
        if last > 1 and squared > _EIGENVALUE_ERROR**4:
            length = math.copysign(np.sqrt(squared), mirror[last - 1])
            weight = 1.0 / (squared + length * mirror[last - 1])
            mirror[last - 1] += length
            along = 0.0
            for i in range(size):
                total = 0.0
                for j in range(size):
                    total += matrix[i, j] * mirror[j]
                change[i] = weight * total
                along += change[i] * mirror[i]
            for i in range(size):
                change[i] -= 0.5 * weight * along * mirror[i]
            for i in range(size):
                for j in range(size):
                    matrix[i, j] -= mirror[i] * change[j] + change[i] * mirror[j]
        matrix[last - 1, last] = squared


@leaf
def _count_too_low(tridiagonal: Floats, tried: Floats, pivots: Floats) -> int:
    """Return for how many of the `tried` values λ the matrix `λ I − T` is not positive definite."""
    for k in range(_TRIED_AT_ONCE):
        pivots[k] = tried[k] - tridiagonal[0, 0]
    for i in range(1, len(tridiagonal)):
        diagonal, coupling = tridiagonal[i, i], tridiagonal[i - 1, i]
        for k in range(_TRIED_AT_ONCE):
            pivots[k] = tried[k] - diagonal - coupling / pivots[k] if pivots[k] > 0.0 else 0.0
    count = 0
    for k in range(_TRIED_AT_ONCE):
        count += pivots[k] <= 0.0
    return count
