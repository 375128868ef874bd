"""The paper's conditions, each as the bound `b` of one row `(∇h·g) u ≥ b`.

Here `h` is the last function of a barrier's chain, and `L h = ∇h·(f + g u) + ½ tr(D ∇²h)`:

    ZCBF    L h − γ‖∇h K c‖ ≥ −α(h)
    RCBF    L B + γ‖∇B K c‖ ≤ α(h),    where B = 1/h

The term `γ‖∇h K c‖` is called the tightening. With a known state it is zero, and D is the plant's.
"The rows" in docs/theory.md says more.
"""

import math
from collections.abc import Callable

from stoch_cbf_ros.control_affine.filter.chain import ChainValues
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


def zcbf_bound(chain: ChainValues, tightening: float, alpha: ClassK) -> float:
    """Return the bound of the ZCBF's row."""
    return tightening - chain.drift - alpha(chain.values[-1])


def rcbf_bound(chain: ChainValues, tightening: float, alpha: ClassK) -> float:
    """Return the bound of the RCBF's row, which is its condition times `−h²`. It needs `h > 0`."""
    h: float = chain.values[-1]
    return tightening - chain.drift + chain.variance / h - alpha(h) * h * h
