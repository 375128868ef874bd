"""The chance that a Gaussian clearance starts an interval above zero and touches zero within it."""

import math
from functools import cache

import numpy as np
from scipy.special import log_ndtr

from stoch_cbf_ros.core.arrays import Floats

_quadrature = cache(np.polynomial.legendre.leggauss)


def crossing_probability(mean: float, with_start: float, change: float, bridge: float) -> float:
    """Return that chance for a stationary clearance of variance 1 with this mean.

    Args:
        with_start: The covariance of its change over one interval with its value at the start.
        change: The variance of that change.
        bridge: The variance gained by the Brownian bridge that it follows within an interval.
    """
    chances = crossing_probabilities(np.array([mean]), np.zeros(1), with_start, change, bridge, 200)
    return float(chances[0])


def crossing_probabilities(
    means: Floats, drifts: Floats, with_start: float, change: float, bridge: float, nodes: int
) -> Floats:
    """As `crossing_probability`, for each of `means`, whose mean change is its entry of `drifts`.

    The integral over the value at the end has a closed form. The one over the value at the start is
    numerical, with this many `nodes`.
    """
    places, weights = _quadrature(nodes)
    end_deviation = math.sqrt(max(change - with_start**2, 1e-300))
    # Starts further out than this cannot reach zero within the interval.
    farthest = 12.0 * math.sqrt(change + bridge)
    start = 0.5 * farthest * (places + 1.0)
    from_mean = start - means[:, None]
    expected_end = start + with_start * from_mean + drifts[:, None]
    crossing = np.exp(log_ndtr(-expected_end / end_deviation))
    if bridge > 0.0:
        # A bridge from a > 0 to b > 0 touches zero with probability exp(−2ab / bridge).
        rate = 2.0 * start / bridge
        tilt = rate * (0.5 * rate * end_deviation**2 - expected_end)
        log_touching = tilt + log_ndtr(expected_end / end_deviation - rate * end_deviation)
        crossing += np.exp(np.minimum(log_touching, 0.0))
    density = np.exp(-0.5 * from_mean**2) / math.sqrt(2.0 * math.pi)
    return np.asarray((density * crossing) @ (0.5 * farthest * weights))
