"""The row of one distance constraint between double integrators: `n · u ≥ demand`.

`n` is the unit normal and `u` the relative acceleration. The barrier `h = distance − D` has
relative degree 2, so the condition is put on `h₁ = ḣ + α₀ ĥ`.
The tests hold these closed forms to the chain that sympy derives.
"""

from typing import Any

import numpy as np

from stoch_cbf_ros.core.arrays import Floats, Records
from stoch_cbf_ros.core.compiling import inlined, kernel

FIXED, SCALED, CALIBRATED = 0, 1, 2  # how γ follows from the covariance

TUNING = np.dtype(
    [
        *(
            (name, np.int64)
            for name in ("gamma_rule", "reciprocal", "noise_terms", "decentralized")
        ),
        *((name, np.float64) for name in ("alpha_0", "alpha_1", "rcbf_gain", "sidestep")),
        ("safe_distance", np.float64),
        ("limit", np.float64),  # on each axis of each agent's command
        ("braking", np.float64),  # the deceleration planned for one agent; 0: no braking barrier
        ("pair_factor", np.float64),  # FIXED: γ. SCALED: γ / √λ. CALIBRATED: the quantile
        ("obstacle_factor", np.float64),
        ("pair_rcbf_share", np.float64),  # the RCBF's γ, as a multiple of the ZCBF's
        ("obstacle_rcbf_share", np.float64),
        ("steady_spread", np.float64),  # SCALED: λ_max(P). CALIBRATED: the clearance's variance
        *((name, np.float64) for name in ("steady_pp", "steady_pv", "steady_vv")),
        *((name, np.float64) for name in ("slope_pp", "slope_pv", "slope_vv")),
        *((name, np.float64) for name in ("passing_price", "holding_price")),  # see `_price`
        ("push", np.float64),  # the length of the longest command
    ]
)

# Columns of the table of terms, which has a line an agent and a last one of zeros for obstacles.
# G is (K c)(K c)ᵀ and D the diffusion.
SPREAD, G_PP, G_PV, G_VV, D_PP, D_PV, D_VV = range(7)
Terms = tuple[float, float, float, float, float, float, float]


@kernel
def tabulate_terms(tunings: Records, covariance: Floats, gain: Floats, diffusion: Floats) -> Floats:
    tuning = tunings[0]
    table = np.zeros((len(covariance) + 1, 7))
    for agent in range(len(covariance) if tuning.noise_terms else 0):
        pp, pv, vv = covariance[agent, 0, 0], covariance[agent, 0, 1], covariance[agent, 1, 1]
        if tuning.gamma_rule == CALIBRATED:
            spread = tuning.steady_spread + tuning.slope_pp * (pp - tuning.steady_pp)
            spread += 2.0 * tuning.slope_pv * (pv - tuning.steady_pv)
            spread += tuning.slope_vv * (vv - tuning.steady_vv)
            spread = max(spread, pp)
        else:
            spread = 0.5 * (pp + vv) + np.sqrt(0.25 * (pp - vv) ** 2 + pv * pv)
        table[agent, SPREAD] = max(spread, tuning.steady_spread)
        a, b, c, d = gain[agent, 0, 0], gain[agent, 0, 1], gain[agent, 1, 0], gain[agent, 1, 1]
        table[agent, G_PP], table[agent, G_PV] = a * a + b * b, a * c + b * d
        table[agent, G_VV] = c * c + d * d
        table[agent, D_PP], table[agent, D_PV] = diffusion[agent, 0, 0], diffusion[agent, 0, 1]
        table[agent, D_VV] = diffusion[agent, 1, 1]
    return table


@inlined
def joint_terms(tuning: Any, table: Floats, i: int, j: int) -> Terms:
    """The terms of the difference between two agents, whose errors are independent."""
    one, other = table[i, SPREAD], table[j, SPREAD]
    return (
        one + other if tuning.gamma_rule == CALIBRATED else max(one, other),
        table[i, G_PP] + table[j, G_PP],
        table[i, G_PV] + table[j, G_PV],
        table[i, G_VV] + table[j, G_VV],
        table[i, D_PP] + table[j, D_PP],
        table[i, D_PV] + table[j, D_PV],
        table[i, D_VV] + table[j, D_VV],
    )


@kernel
def margins(tuning: Any, terms: Terms, movers: int) -> tuple[float, float]:
    """γ, and the stand-off that it implies. `movers` is 2 for a pair, else 1."""
    factor = tuning.pair_factor if movers == 2 else tuning.obstacle_factor
    tightening = _norm(terms[G_PP], terms[G_PV], terms[G_VV], tuning.alpha_0, 0.0)
    per_gamma = np.sqrt(movers) + tightening / (tuning.alpha_0 * tuning.alpha_1)
    gamma = factor if tuning.gamma_rule == FIXED else factor * np.sqrt(terms[SPREAD])
    if tuning.gamma_rule == CALIBRATED:
        gamma /= per_gamma
    elif tuning.reciprocal:  # it rests a little outside the shrunken set, whatever the tightening
        per_gamma = np.sqrt(movers)
    return gamma, gamma * per_gamma


@kernel
def demand(
    tuning: Any,
    terms: Terms,
    movers: int,
    gamma: float,
    stand_off: float,
    clearance: float,
    rate: float,
    curvature: float,
    sideways: float,
    dimensions: int,
) -> tuple[float, bool]:
    """The least acceleration along the normal, and whether the RCBF had to give way.

    `rate` is the velocity along the normal, `sideways` the squared velocity across it, and
    `curvature` 1 / distance, or 0 for a wall.
    """
    alpha_0, alpha_1 = tuning.alpha_0, tuning.alpha_1
    calibrated = tuning.gamma_rule == CALIBRATED
    bend = (dimensions - 1) * curvature
    ito = 0.5 * terms[D_PP] * bend
    slope = alpha_0 - ito * curvature  # of h₁, along the normal
    turning = sideways * curvature * curvature  # and squared, across it
    laplacian = bend * (alpha_0 - rate * curvature) + ito * (3 - dimensions) * curvature**2
    drift = slope * rate + sideways * curvature + 0.5 * terms[D_PP] * laplacian + terms[D_PV] * bend

    if tuning.reciprocal:
        gamma *= tuning.pair_rcbf_share if movers == 2 else tuning.obstacle_rcbf_share
    h_1 = rate + ito + alpha_0 * (clearance - np.sqrt(movers) * gamma)
    least = gamma * _norm(terms[G_PP], terms[G_PV], terms[G_VV], slope, turning) - drift
    recovering = tuning.reciprocal and h_1 <= 0.0
    if tuning.reciprocal and not recovering:
        noise = _norm(terms[D_PP], terms[D_PV], terms[D_VV], slope, turning) ** 2
        least += noise / h_1 - tuning.rcbf_gain * h_1**3
    else:
        least -= alpha_1 * h_1
    if tuning.reciprocal:
        # The RCBF's demand has a pole. The calibrated risk rests on the floor alone, so there the
        # pole need not make the QP infeasible.
        least = min(least, movers * tuning.limit * (0.25 if calibrated else 10.0))

    credit = sideways * curvature - _price(tuning, movers, turning, rate)
    return max(least, _floor(tuning, movers, clearance - stand_off, rate) - credit), recovering


@kernel
def demand_ceiling(
    tuning: Any, terms: Terms, clearance: float, closing: float, speed: float, dimensions: int
) -> float:
    """A bound on the demand of any pair that is at least `clearance` apart, which is positive.

    The pair closes no faster than `closing`, its relative speed is at most `speed`, and `terms`
    bound its own in absolute value. If neither agent closes faster than half of `closing`, this
    also bounds twice either's share.
    """
    gamma, stand_off = margins(tuning, terms, 2)
    if tuning.gamma_rule == CALIBRATED:  # there γ falls as the gain grows
        gamma = stand_off / np.sqrt(2.0) * max(tuning.pair_rcbf_share, 1.0) ** tuning.reciprocal
    curvature = 1.0 / (clearance + tuning.safe_distance)
    bend = (dimensions - 1) * curvature
    bent = 0.5 * terms[D_PP] * bend * curvature
    slope, turning = tuning.alpha_0 + bent, (speed * curvature) ** 2
    least = gamma * _norm(terms[G_PP], terms[G_PV], terms[G_VV], slope, turning)
    least += tuning.alpha_0 * closing + 3.0 * bent * speed + bend * terms[D_PV]
    h_1 = tuning.alpha_0 * (clearance - np.sqrt(2.0) * gamma) - closing
    if not tuning.reciprocal:
        least -= tuning.alpha_1 * h_1
    elif h_1 > 0.0:
        noise = _norm(terms[D_PP], terms[D_PV], terms[D_VV], slope, turning) ** 2
        least += noise / h_1 - tuning.rcbf_gain * h_1**3
        least += tuning.decentralized * (tuning.alpha_0 + tuning.alpha_1) * speed
    else:
        return np.inf
    floor = _floor(tuning, 2, clearance - stand_off, -closing) + _price(tuning, 2, turning, speed)
    return float(max(least, floor))


@inlined
def damping(tuning: Any, room: float) -> float:
    """By how much a pair's demand grows with its closing speed, `room` beyond the stand-off."""
    braking = 2.0 * tuning.braking
    knee = braking / tuning.alpha_0**2
    if braking > 0.0 and room > knee:
        return float(tuning.alpha_1 + np.sqrt(braking / (2.0 * room - knee)))
    return float(tuning.alpha_0 + tuning.alpha_1)


@inlined
def _price(tuning: Any, movers: int, turning: float, rate: float) -> float:
    """What a normal that turns at √`turning` costs: in noise, and while a command is held."""
    held = np.sqrt(turning) * movers * tuning.push + max(rate, 0.0) * turning
    return float(tuning.passing_price * turning + tuning.holding_price * held)


@inlined
def _floor(tuning: Any, movers: int, room: float, rate: float) -> float:
    """The demand of the linear loop that was calibrated, and of the braking barrier.

    Passing at speed lends a centrifugal term to both, less its `_price`.
    """
    alpha_0, alpha_1 = tuning.alpha_0, tuning.alpha_1
    least = -np.inf
    if tuning.gamma_rule == CALIBRATED:
        least = -(alpha_0 + alpha_1) * rate - alpha_0 * alpha_1 * room
    braking = movers * tuning.braking
    knee = braking / alpha_0**2  # closer than this, α₀·room is the lower limit on the speed
    if braking > 0.0 and room > knee:
        speed_limit = np.sqrt(braking * (2.0 * room - knee))
        least = max(least, -rate * braking / speed_limit - alpha_1 * (rate + speed_limit))
    elif braking > 0.0 and tuning.reciprocal:  # the RCBF alone would brake later than this
        least = -(alpha_0 + alpha_1) * rate - alpha_0 * alpha_1 * room
    return least


@inlined
def _norm(pp: float, pv: float, vv: float, slope: float, turning: float) -> float:
    """√(∇h₁ M ∇h₁ᵀ), for the per-axis matrix M."""
    return float(np.sqrt(max(pp * (slope * slope + turning) + 2.0 * pv * slope + vv, 0.0)))
