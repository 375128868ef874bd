"""Finds the logarithms of the unknowns' factors at which a cost is least, and their spread."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.optimize import brentq, minimize

from stoch_cbf_ros.core.arrays import Floats

Cost = Callable[[Floats], float]  # minus a log-likelihood; it may be NaN where it is undefined

# Each factor is taken to be within 10⁴ or so. That changes nothing that the log determines, and
# keeps the rest at the guess.
_PRIOR_DEVIATION = math.log(100.0)
_BOUND = math.log(1e9)  # beyond which a noise would overflow or vanish
_SCAN = math.log(10.0) * np.array([-2.0, -1.0, -0.5, 0.5, 1.0, 2.0])
_SWEEPS = 2
_CURVATURE_STEP = 0.03
_DEVIATIONS = 1.96  # to each end of a 95 % interval
_UNDEFINED = 1e12


def scanned(cost: Cost, together: Floats) -> Floats:
    """Return a rough minimum, by large steps from zero: along `together`, then along each axis.

    A noise that is far too small has no slope to follow, so a descent alone would leave it there.
    """
    best = np.zeros(len(together))
    least = _penalised(cost, best)
    for direction in [together, *np.eye(len(best))] * _SWEEPS:
        for tried in best + _SCAN[:, None] * direction:
            if (value := _penalised(cost, tried)) < least:
                best = tried
                least = value
    return best


def descended(cost: Cost, start: Floats) -> tuple[Floats, float]:
    """Return the nearest minimum, and by how much it is lower than `start`."""
    first = _penalised(cost, start)
    # In units of each logarithm's own deviation, the descent takes far fewer steps.
    rises = [_rise(cost, start, first, step) for step in _CURVATURE_STEP * np.eye(len(start))]
    scales = np.maximum(np.abs(rises) / _CURVATURE_STEP**2, 1.0) ** -0.5
    result = minimize(
        lambda steps: _penalised(cost, start + scales * steps) - first,
        np.zeros(len(start)),
        method="L-BFGS-B",
        options={"ftol": 1e-6, "gtol": 0.03, "eps": 1e-4, "maxiter": 100},
    )
    return start + scales * result.x, -float(result.fun)


def intervals(cost: Cost, minimum: Floats) -> Floats:
    """Return how far each logarithm may be below and above the `minimum`, shape (unknowns, 2).

    These are 95 % intervals from the curvature. One is cut short where the cost rises much faster
    than that foretells, as it does above a noise that is too small to see.
    """
    least = _penalised(cost, minimum)
    allowed = 0.5 * _DEVIATIONS**2

    def excess(share: float, step: Floats) -> float:
        return _penalised(cost, minimum + share * step) - least - allowed

    ends = np.empty((len(minimum), 2))
    for index, row in enumerate(_covariance(cost, minimum)):
        for end, sign in enumerate((-1.0, 1.0)):
            step = sign * _DEVIATIONS * row / math.sqrt(row[index])  # the others follow
            is_steep = abs(step[index]) > 1.0 and excess(1.0, step) > allowed
            share = brentq(excess, 0.0, 1.0, (step,), xtol=0.01) if is_steep else 1.0
            ends[index, end] = share * step[index]
    return ends


def _covariance(cost: Cost, minimum: Floats) -> Floats:
    """Return the inverse of the cost's curvature at the `minimum`."""
    steps = _CURVATURE_STEP * np.eye(len(minimum))
    least = _penalised(cost, minimum)
    rise = partial(_rise, cost, minimum, least)
    curvature = np.diag([rise(step) for step in steps])
    for i, j in zip(*np.tril_indices(len(steps), -1), strict=True):
        mixed = rise(steps[i] + steps[j]) - curvature[i, i] - curvature[j, j]
        curvature[i, j] = curvature[j, i] = 0.5 * mixed
    values, vectors = np.linalg.eigh(curvature / _CURVATURE_STEP**2)
    return np.asarray(vectors / np.maximum(values, _PRIOR_DEVIATION**-2) @ vectors.T)


def _rise(cost: Cost, at: Floats, value: float, step: Floats) -> float:
    """Return the second difference along `step`, given the penalised `value` in the middle."""
    return _penalised(cost, at + step) + _penalised(cost, at - step) - 2.0 * value


def _penalised(cost: Cost, at: Floats) -> float:
    with np.errstate(all="ignore"):
        value = cost(np.clip(at, -_BOUND, _BOUND)) + 0.5 * float(at @ at) / _PRIOR_DEVIATION**2
    return value if math.isfinite(value) else _UNDEFINED
