"""The choices of γ, the bound on the estimation error.

Neither closed form here bounds the risk over a horizon. `risk.calibration` does that.
"""

import math

from scipy.special import chdtri

from stoch_cbf_ros.core.choices import GAMMA_CHOICES
from stoch_cbf_ros.core.errors import InputError, require_choice


def check_gamma(gamma: float | str, risk: float, horizon: float) -> None:
    """Raise `InputError` unless `gamma`, `risk` and `horizon` [s] are all in their ranges."""
    if isinstance(gamma, str):
        require_choice("gamma", gamma, GAMMA_CHOICES)
    elif not 0.0 <= gamma < math.inf:
        raise InputError(f"gamma must be finite and not negative; got {gamma}")
    if not (0.0 < risk < 1.0 and 0.0 < horizon < math.inf):
        raise InputError(
            f"risk must lie between 0 and 1, and horizon above 0; got {risk}, {horizon}"
        )


def basis(gamma: float | str) -> str:
    """Return a phrase that tells the user what the margin rests on with this choice of γ."""
    if isinstance(gamma, str) and gamma in GAMMA_CHOICES:
        return GAMMA_CHOICES[gamma]
    return "a given gamma, for which no risk is derived"


def lemma_gamma(states: int, largest_variance: float, risk: float) -> float:
    """Return the paper's bound on the estimation error, `γ = √(n λ* / ε)` [state unit].

    It claims no risk over time.

    Args:
        states: n, the number of states in the whole system.
        largest_variance: λ*, the largest eigenvalue that the covariance P reaches [state unit²].
        risk: ε, the accepted chance that the error is longer than γ.
    """
    return math.sqrt(states * largest_variance / risk)


def confidence_gamma(states: int, largest_variance: float, risk: float) -> float:
    """Return the radius `γ = √(χ²ₙ(1 − ε) λ)` that holds a Gaussian error [state unit].

    It holds at one instant, and claims no risk over time.

    Args:
        states: n, the number of states that the constraint depends on.
        largest_variance: λ, the largest eigenvalue of the covariance P [state unit²].
        risk: ε, the accepted chance that the error is longer than γ.
    """
    return math.sqrt(chdtri(states, risk) * largest_variance)
