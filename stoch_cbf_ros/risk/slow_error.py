"""A tighter bound on the risk of a clearance that has a slow part, such as a sensor's bias.

A run with a bad bias crosses zero many times, so the expected number of crossings overstates the
chance of one. Here the horizon is cut into windows. Given the clearance's mean `B` over a window,
the clearance is still Gaussian, and its crossings are counted as before. But no window fails more
than once:

    risk ≤ windows · E[min(1, P(it starts below zero | B) + E[crossings | B])]

That holds for any number of windows, so the best is taken.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.risk.crossing import crossing_probabilities

LONGEST_WINDOW = 2**17  # [intervals]
_SHORTEST_WINDOW = 32  # [intervals]
_PLACES, _PLACE_WEIGHTS = np.polynomial.legendre.leggauss(6)  # for the sum over a window
_START_NODES = 40
_LEVELS = 64  # of B
_TAIL = 10.0  # nothing beyond this many standard deviations counts
_TOLERANCE = 1e-3  # of the quantile
_LEAST_FAST_VARIANCE = 1e-10


class IntervalMoments(NamedTuple):
    """The arguments of `crossing_probability` that describe one interval."""

    with_start: float
    change: float
    bridge: float


def windowed_quantile(
    correlations: Floats, moments: IntervalMoments, intervals: int, risk: float, ceiling: float
) -> float:
    """Return a mean at which a stationary clearance of variance 1 has at most the given risk.

    Args:
        correlations: The clearance's, at the lags of 0, 1, … intervals. They must reach
            `intervals`, or `LONGEST_WINDOW` if that is less.
        moments: Those of one interval.
        intervals: The number of intervals in the horizon.
        risk: The accepted chance that it touches zero in any of them.
        ceiling: A mean that is known to suffice. The answer is at most that.
    """
    best = ceiling
    windows = math.ceil(intervals / LONGEST_WINDOW)
    while (length := math.ceil(intervals / windows)) >= _SHORTEST_WINDOW:
        excess = _excess_risk(correlations[: length + 1], moments, risk / windows)
        if excess(best) < 0.0 < excess(0.0):
            best = min(brentq(excess, 0.0, best, xtol=_TOLERANCE) + _TOLERANCE, best)
        windows *= 2
    return float(best)


def _excess_risk(
    correlations: Floats, moments: IntervalMoments, risk: float
) -> Callable[[float], float]:
    """Return the logarithm of one window's bound over `risk`, as a function of the mean."""
    length = len(correlations) - 1
    sums = np.cumsum(correlations)
    with_total = sums + sums[::-1] - correlations[0]
    loadings = with_total / math.sqrt(with_total.sum())  # each sample's correlation with B
    starts = np.round(0.5 * (_PLACES + 1.0) * (length - 1)).astype(int)
    fast = np.sqrt(np.maximum(1.0 - loadings**2, _LEAST_FAST_VARIANCE))

    def failure_given(levels: Floats, mean: float) -> Floats:
        """Return the bound on the chance of a violation, for each of these values of B."""
        failures = ndtr(-(mean + loadings[0] * levels) / fast[0])
        for start, weight in zip(starts, _PLACE_WEIGHTS, strict=True):
            loading = loadings[start]
            step = loadings[start + 1] - loading
            variance = fast[start] ** 2
            chances = crossing_probabilities(
                (mean + loading * levels) / fast[start],
                step * levels / fast[start],
                (moments.with_start - step * loading) / variance,
                max(moments.change - step**2, 0.0) / variance,
                moments.bridge / variance,
                _START_NODES,
            )
            failures += 0.5 * weight * length * chances
        return np.asarray(np.minimum(failures, 1.0))

    def excess(mean: float) -> float:
        # Below the lowest level every window counts as failed, and above the highest none does.
        lowest = max(-mean / loadings.max(), -_TAIL)
        weakest = max(loadings.min(), 1.0 / _TAIL**2)
        highest = min(max((_TAIL * fast.max() - mean) / weakest, lowest), _TAIL)
        levels, spacing = np.linspace(lowest, highest, _LEVELS, retstep=True)
        weighted = failure_given(levels, mean) * np.exp(-0.5 * levels**2) / math.sqrt(2.0 * math.pi)
        bound = ndtr(lowest) + spacing * (weighted.sum() - 0.5 * (weighted[0] + weighted[-1]))
        return math.log(bound / risk)

    return excess
