"""The two closed-form choices of γ, the bound on the estimation error.

Neither bounds the risk over a horizon; `calibration` does.
"""

import math

from scipy.special import chdtri


def lemma_gamma(states: int, largest_variance: float, risk: float) -> float:
    """The paper's √(n λ* / ε), for `states` in the whole system."""
    return math.sqrt(states * largest_variance / risk)


def confidence_gamma(states: int, largest_variance: float, risk: float) -> float:
    """√(χ²ₙ(1 − ε) λ_max(P)), for `states` in the constraint. It holds at one instant only."""
    return math.sqrt(chdtri(states, risk) * largest_variance)
