"""The class-K functions, which give the α of the paper's conditions its shape."""

import math
from collections.abc import Callable

from stoch_cbf_ros.core.errors import InputError, require_choice

ClassK = Callable[[float], float]


def _linear(h: float) -> float:
    return h


def _cubic(h: float) -> float:
    return h * h * h


def _signed_root(h: float) -> float:
    return math.copysign(math.sqrt(abs(h)), h)


# They have names, so that a filter that was pickled still knows them for these.
CLASS_K: dict[str, ClassK] = {
    "linear": _linear,
    "cubic": _cubic,
    "sqrt": _signed_root,
    "tanh": math.tanh,
}


def class_k_function(choice: str | ClassK) -> ClassK:
    """Return the class-K function with this name, or the user's own after trying it.

    Raises:
        InputError: The name is unknown, or the function does not rise strictly through the origin.
            It must be defined below zero too.
    """
    if isinstance(choice, str):
        return CLASS_K[require_choice("class_k", choice, CLASS_K)]
    values = [choice(h) for h in (-1.0, -0.1, 0.0, 0.1, 1.0)]
    strictly_increasing = sorted(set(values)) == values
    if choice(0.0) != 0.0 or not strictly_increasing:
        raise InputError("class_k must be zero at zero, and strictly increasing")
    return choice
