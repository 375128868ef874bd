"""Array types, and conversions whose errors name the argument."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stoch_cbf_ros.core.errors import InputError

# float64 throughout. numpy's stubs lose the element type in most arithmetic, so it is not declared.
Floats = NDArray[Any]
Ints = NDArray[np.int64]
Indices = NDArray[Any]  # integers of any width
Flags = NDArray[Any]  # true or false
Records = NDArray[Any]  # a structured array, whose elements have named fields


def shaped(argument: str, value: ArrayLike, shape: Sequence[int]) -> Floats:
    """Return `value` as a contiguous, writable float64 array. It is copied only if it is not one.

    Args:
        argument: The name that the caller knows `value` by, for the error.
        value: An array, or nested sequences of numbers.
        shape: The shape that it must have, in which -1 matches any length.

    Raises:
        InputError: It is not made of numbers, or has another shape.
    """
    try:
        array = np.require(value, np.float64, ("C_CONTIGUOUS", "WRITEABLE", "ENSUREARRAY"))
    except (TypeError, ValueError) as error:
        raise InputError(f"{argument} must be an array of numbers: {error}") from None
    fits = array.ndim == len(shape) and all(
        wanted in (-1, got) for wanted, got in zip(shape, array.shape, strict=True)
    )
    if not fits:
        expected = str(tuple(shape)).replace("-1", "any")
        raise InputError(f"{argument} must have shape {expected}; got {array.shape}")
    return array


def finite(argument: str, value: ArrayLike, shape: Sequence[int]) -> Floats:
    """Convert `value` as `shaped` does, and also refuse NaN and infinity."""
    array = shaped(argument, value, shape)
    if not np.isfinite(array).all():
        raise InputError(f"{argument} contains NaN or infinity")
    return array


def positive_semidefinite(argument: str, value: ArrayLike, size: int) -> Floats:
    """Return `value` as a matrix of shape (size, size) that can serve as a covariance.

    Raises:
        InputError: It is not finite, or not symmetric and positive semi-definite up to rounding.
    """
    matrix = finite(argument, value, (size, size))
    tolerance = 1e-9 * np.abs(matrix).max(initial=0.0)
    if np.abs(matrix - matrix.T).max(initial=0.0) > tolerance:
        raise InputError(f"{argument} is not symmetric")
    smallest = np.linalg.eigvalsh(matrix).min(initial=0.0)
    if smallest < -tolerance:
        raise InputError(f"{argument} is not positive semi-definite: eigenvalue {smallest:.3g}")
    return matrix
