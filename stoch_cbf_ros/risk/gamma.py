"""The choices of γ, the bound on the estimation error.

Neither closed form bounds the risk over a horizon; `control.calibration` does.
"""

import math

from scipy.special import chdtri

from stoch_cbf_ros.core.choices import GAMMA_CHOICES
from stoch_cbf_ros.core.errors import InputError, require_choice


def check_gamma(gamma: float | str, risk: float, horizon: float) -> None:
    if isinstance(gamma, str):
        require_choice("gamma", gamma, GAMMA_CHOICES)
    elif not 0.0 <= gamma < math.inf:
        raise InputError(f"gamma must be finite and not negative; got {gamma}")
    if not (0.0 < risk < 1.0 and 0.0 < horizon < math.inf):
        raise InputError(
            f"risk must lie between 0 and 1, and horizon above 0; got {risk}, {horizon}"
        )


def basis(gamma: float | str) -> str:
    """What the margin rests on."""
    return GAMMA_CHOICES.get(gamma, "a given gamma, for which no risk is derived")  # type: ignore[arg-type]


def lemma_gamma(states: int, largest_variance: float, risk: float) -> float:
    """The paper's √(n λ* / ε), for `states` in the whole system."""
    return math.sqrt(states * largest_variance / risk)


def confidence_gamma(states: int, largest_variance: float, risk: float) -> float:
    """√(χ²ₙ(1 − ε) λ_max(P)), for `states` in the constraint. It holds at one instant only."""
    return math.sqrt(chdtri(states, risk) * largest_variance)
