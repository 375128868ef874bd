"""Checks of the numbers and indices that describe a system. Each error names the argument."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from stoch_cbf_ros.core.arrays import Floats, finite, shaped
from stoch_cbf_ros.core.errors import InputError


class UnusedArgumentWarning(UserWarning):
    """An argument was given that has no effect, or less than its name promises."""


def warn_unused(message: str, depth: int) -> None:
    """Issue that warning against the user's line, which is `depth` calls above the caller."""
    warnings.warn(message, UnusedArgumentWarning, stacklevel=depth + 2)


def non_negative(argument: str, value: float) -> float:
    """Return `value` as a float, or raise `InputError` if it is negative, infinite or NaN."""
    if not 0.0 <= value < math.inf:
        raise InputError(f"{argument} must be finite and not negative; got {value}")
    return float(value)


def positive(argument: str, value: float) -> float:
    """As `non_negative`, but zero is refused too."""
    if non_negative(argument, value) == 0.0:
        raise InputError(f"{argument} must be positive")
    return float(value)


def finite_number(argument: str, value: Any) -> float:
    """As `core.arrays.finite` for one number, and fast enough for every tick."""
    if isinstance(value, float) and math.isfinite(value):
        return float(value)
    return float(finite(argument, value, ()))


def finite_list(argument: str, value: Any, size: int) -> list[float]:
    """As `finite_number`, for a short vector of this `size`."""
    try:
        numbers: list[float] = value.tolist()
        if len(numbers) == size and math.isfinite(sum(numbers)):
            return numbers
    except (AttributeError, TypeError):  # it is no flat array of numbers
        pass
    return list(finite(argument, value, (size,)).tolist())


def vector_copy(argument: str, value: Any, size: int) -> Floats:
    """As `core.arrays.shaped` for a vector, and fast enough for every tick. It always copies."""
    try:
        vector = np.array(value, float)
        if vector.shape == (size,):
            return vector
    except (TypeError, ValueError):
        pass
    return shaped(argument, value, (size,)).copy()


def checked_kinds(kinds: Sequence[str], noun: str, size: int) -> tuple[str, ...]:
    """Return `size` names as a tuple. If none are given, they are `noun` with each index."""
    if len(kinds) == 0:
        return tuple(f"{noun} {index}" for index in range(size))
    if isinstance(kinds, str) or len(kinds) != size:
        raise InputError(f"kinds must have a name for each of {size} {noun}s; got {kinds!r}")
    return tuple(map(str, kinds))


def checked_indices(argument: str, indices: Sequence[int], size: int) -> tuple[int, ...]:
    """Return `indices` as a tuple, or raise `InputError` unless each lies in `range(size)`."""
    if not all(isinstance(index, int | np.integer) and 0 <= index < size for index in indices):
        raise InputError(f"{argument} must be indices from 0 to {size - 1}; got {list(indices)}")
    return tuple(map(int, indices))
