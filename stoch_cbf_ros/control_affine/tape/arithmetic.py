"""Choices that work on numbers and on terms alike, so that one formula serves both steps."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from stoch_cbf_ros.control_affine.tape.evaluator import MAXIMUM, MINIMUM
from stoch_cbf_ros.control_affine.tape.graph import Term

Value = Any  # a number or a `Term`
Values = NDArray[Any]  # an array of either


def larger(a: Value, b: Value) -> Value:
    """Return the larger of two values, or NaN if one is."""
    for value in (a, b):
        if isinstance(value, Term):
            return value.graph.apply(MAXIMUM, a, b)
    return np.maximum(a, b)


def smaller(a: Value, b: Value) -> Value:
    """Return the smaller of two values, or NaN if one is."""
    for value in (a, b):
        if isinstance(value, Term):
            return value.graph.apply(MINIMUM, a, b)
    return np.minimum(a, b)


def if_less(a: Value, b: Value, then: Value, otherwise: Value) -> Value:
    """Return `then` if `a < b`, and else `otherwise`. The one that is not chosen may be NaN."""
    for value in (a, b):
        if isinstance(value, Term):
            return value.graph.select(value.graph.less(a, b), then, otherwise)
    return then if a < b else otherwise


def finite_or_zero(values: Values) -> Values:
    """Return `values`, with zero for each that is NaN or infinite."""
    entries = [if_less(abs(value), np.inf, value, 0.0) for value in values.flat]
    return np.reshape(entries, values.shape)


def length(vector: Values) -> Value:
    """Return the Euclidean norm."""
    return (vector @ vector) ** 0.5
