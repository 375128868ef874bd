"""How a barrier's value answers to noise while the last function of its chain is pressed on.

Whatever the plant, Itô's formula makes the chain a linear system, into which only the noise `dM` of
the estimate enters through the state:

    dhᵢ = (hᵢ₊₁ − αᵢ hᵢ) dt + ∇hᵢ·dM

Its response therefore depends on the gains alone. "The local bound" in docs/theory.md says more.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm, solve_discrete_lyapunov
from scipy.special import ndtri

from stoch_cbf_ros.core.arrays import Floats


class ChainResponse(NamedTuple):
    """The constants of one pressed chain.

    Attributes:
        weights: W, shape (degree, degree). If the chain's functions gain the covariance C each
            second, the variance of h₀ settles at `Σ Wᵢⱼ Cᵢⱼ`.
        memory: That variance if only h gains a variance, of 1 each second, and ḣ, ḧ, … none [s].
        lag: How far h₀ trails a stand-off that grows at the speed 1, `Σ 1/αᵢ` [s].
        sag: How far it sinks under an acceleration of 1 that the chain does not know of [s²].
    """

    weights: Floats
    memory: float
    lag: float
    sag: float


@lru_cache(maxsize=64)
def chain_response(gains: tuple[float, ...], period: float) -> ChainResponse:
    """Return the response for the gains α₀, α₁, … [1/s], with commands held for `period` [s].

    The gains must add up to no more than `1 / period`.
    """
    degree = len(gains)
    # A row sets the derivative that h₀ has at its degree, and that is held for a tick. The unit of
    # time is `1 / Σ αᵢ` here, which keeps the equations well conditioned for any gains.
    total = sum(gains)
    relative = np.array(gains) / total
    rates = np.eye(degree + 1, k=1) - np.diag([*relative, 0.0])
    rates[-1] = -_held_derivative(relative) @ rates
    step = expm(rates * total * period)[:degree, :degree]
    first_only = np.diag(np.eye(degree)[0])
    units = total ** -np.arange(degree, dtype=float)
    weights = period * solve_discrete_lyapunov(step.T, first_only) * np.outer(units, units)

    kick = np.cumprod([1.0, *gains[:-1]])
    times = 1.0 / np.array(gains)
    lag = float(times.sum())
    sag = 0.5 * (lag**2 - float(times @ times))
    return ChainResponse(weights, float(kick @ weights @ kick), lag, sag)


def instant_risk(risk: float, horizon: float, period: float) -> float:
    """Return the chance of a violation at one tick that keeps `risk` over `horizon` [s].

    It is the union bound over the ticks. By reflection, a path is at most twice as likely to touch
    zero within a tick as to end below it.
    """
    return 0.5 * risk / math.ceil(horizon / period)


def union_quantile(risk: float, horizon: float, period: float) -> float:
    """Return the standard deviations that a Gaussian exceeds with the chance `instant_risk`."""
    return float(-ndtri(instant_risk(risk, horizon, period)))


def _held_derivative(gains: Floats) -> Floats:
    """Return the highest derivative of h₀ as a weighted sum of h₀, h₁, … and of the row's slack.

    The slack's own weight, which is 1, is given as 0.
    """
    rates = np.eye(len(gains) + 1, k=1) - np.diag([*gains, 0.0])
    weights = np.linalg.matrix_power(rates, len(gains))[0].copy()
    weights[-1] = 0.0
    return np.asarray(weights)
