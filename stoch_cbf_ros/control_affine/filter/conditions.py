"""The four conditions, each as one row `a·u ≥ b`.

With a known state the tightening is zero, and the diffusion in the chain is the plant's.
"""

import math
from collections.abc import Callable

from stoch_cbf_ros.control_affine.filter.chain import Link
from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.errors import InputError, require_choice

ClassK = Callable[[float], float]
CLASS_K: dict[str, ClassK] = {
    "linear": lambda h: h,
    "cubic": lambda h: h * h * h,
    "sqrt": lambda h: math.copysign(math.sqrt(abs(h)), h),
    "tanh": math.tanh,
}


def class_k_function(choice: str | ClassK) -> ClassK:
    """A named function, or the user's own. It must be defined below zero too."""
    if isinstance(choice, str):
        return CLASS_K[require_choice("class_k", choice, CLASS_K)]
    values = [choice(h) for h in (-1.0, -0.1, 0.0, 0.1, 1.0)]
    if values[2] != 0.0 or sorted(set(values)) != values:
        raise InputError("class_k must be zero at zero, and strictly increasing")
    return choice


def zcbf_row(
    link: Link, steering: Floats, tightening: float, alpha: ClassK
) -> tuple[Floats, float]:
    """`L_D h − γ‖∇h K c‖ ≥ −α(h)`; `tightening` is the second term."""
    return link.gradient @ steering, tightening - link.drift - alpha(link.values[-1])


def rcbf_row(
    link: Link, steering: Floats, tightening: float, alpha: ClassK
) -> tuple[Floats, float]:
    """`L_D B + γ‖∇B K c‖ ≤ α(h)` for `B = 1/h` and `h > 0`, multiplied by `−h²`."""
    h = link.values[-1]
    return link.gradient @ steering, tightening - link.drift + link.variance / h - alpha(h) * h * h


def braking_bound(link: Link, room: float, braking: float, alpha_0: float, alpha_1: float) -> float:
    """For degree 2: the bound that keeps the speed at which `braking` stops within `room`."""
    knee = braking / alpha_0**2  # closer than this, the chain's own limit on the speed is lower
    if not 0.0 < knee < room:
        return -math.inf
    rate, speed_limit = (
        link.values[1] - alpha_0 * link.values[0],
        math.sqrt(braking * (2.0 * room - knee)),
    )
    return float(
        alpha_0 * rate - link.drift - rate * braking / speed_limit - alpha_1 * (rate + speed_limit)
    )
