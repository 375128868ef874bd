"""The parts of an estimate's uncertainty that enter a row, for one agent and for a constraint.

With the Kalman gain `K`, the sensor's Jacobian `c` and its noise `ν`, a row needs
`G = (K c)(K c)ᵀ` for the tightening and `D = (K ν)(K ν)ᵀ` for the Itô terms. Both are 2 × 2, over
(position, velocity), and are shared by all axes. The rows are in `docs/theory.md`.
"""

from typing import NamedTuple

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import inlined, kernel, leaf
from stoch_cbf_ros.core.records import Record, Table
from stoch_cbf_ros.swarm.filter.params import CALIBRATED, KNOTS, SwarmParams


class AgentNoise(Record):
    """One agent's uncertainty."""

    spread: float  # the variance that γ grows with: the clearance's if calibrated, else λ_max(P)
    scale: float  # the observed noise's variance, as a multiple of the configured one
    gain_pp: float  # G
    gain_pv: float
    gain_vv: float
    diffusion_pp: float  # D
    diffusion_pv: float
    diffusion_vv: float


class Symmetric(NamedTuple):
    """A symmetric matrix over (position, velocity)."""

    pp: float
    pv: float
    vv: float


class NoiseTerms(NamedTuple):
    """The uncertainty of the difference between the two sides of a constraint."""

    spread: float  # as in `AgentNoise`
    gain: Symmetric  # G
    diffusion: Symmetric  # D


_AGENT_NOISE = AgentNoise.dtype
_SINGULAR = 1e-9  # the relative determinant of a gain that has, in effect, one sensor


@kernel
def tabulate_noise(
    params_table: Table[SwarmParams],
    covariance: Floats,
    gain: Floats,
    diffusion: Floats,
    noise_contradicted: bool,
) -> Table[AgentNoise]:
    """Return a record for each agent, and a last one of zeros that stands for any wall or disc.

    The other arguments are the fields of a `SwarmEstimate`.
    """
    params = params_table[0]
    size = len(covariance) + 1
    table: Table[AgentNoise] = np.zeros(size, _AGENT_NOISE)  # type: ignore[assignment]
    if params.noise_terms:
        for agent in range(len(covariance)):
            noise = table[agent]
            pp, pv, vv = covariance[agent, 0, 0], covariance[agent, 0, 1], covariance[agent, 1, 1]
            seen = seen_variance(gain, diffusion, agent)
            scale = noise.scale = _observed_scale(params, pp, seen) if noise_contradicted else 1.0
            unscaled = Symmetric(pp / scale, pv / scale, vv / scale)
            noise.spread = scale * _spread(params, unscaled, seen / scale)
            k_pp, k_pv = gain[agent, 0, 0], gain[agent, 0, 1]
            k_vp, k_vv = gain[agent, 1, 0], gain[agent, 1, 1]
            noise.gain_pp = k_pp * k_pp + k_pv * k_pv
            noise.gain_pv = k_pp * k_vp + k_pv * k_vv
            noise.gain_vv = k_vp * k_vp + k_vv * k_vv
            noise.diffusion_pp = diffusion[agent, 0, 0]
            noise.diffusion_pv = diffusion[agent, 0, 1]
            noise.diffusion_vv = diffusion[agent, 1, 1]
    return table


@inlined
def joint_noise(params: SwarmParams, one: AgentNoise, other: AgentNoise) -> NoiseTerms:
    """Return the terms of the difference between two agents, whose errors are independent."""
    if params.gamma_rule == CALIBRATED:
        spread = one.spread + other.spread
    else:
        spread = max(one.spread, other.spread)
    gain = Symmetric(
        one.gain_pp + other.gain_pp, one.gain_pv + other.gain_pv, one.gain_vv + other.gain_vv
    )
    diffusion = Symmetric(
        one.diffusion_pp + other.diffusion_pp,
        one.diffusion_pv + other.diffusion_pv,
        one.diffusion_vv + other.diffusion_vv,
    )
    return NoiseTerms(spread, gain, diffusion)


@leaf
def worst_pair_noise(params: SwarmParams, table: Table[AgentNoise]) -> NoiseTerms:
    """Return terms that bound those of every pair in `table` in absolute value."""
    spread = 0.0
    gain = diffusion = Symmetric(0.0, 0.0, 0.0)
    for agent in range(len(table)):
        twins = joint_noise(params, table[agent], table[agent])
        spread = max(spread, twins.spread)
        gain = _widened(gain, twins.gain)
        diffusion = _widened(diffusion, twins.diffusion)
    return NoiseTerms(spread, gain, diffusion)


@inlined
def _widened(bound: Symmetric, matrix: Symmetric) -> Symmetric:
    """Return `bound`, raised entry by entry to the absolute values of `matrix`."""
    return Symmetric(
        max(bound.pp, abs(matrix.pp)), max(bound.pv, abs(matrix.pv)), max(bound.vv, abs(matrix.vv))
    )


@inlined
def seen_variance(gain: Floats, diffusion: Floats, agent: int) -> float:
    """Return the part of the agent's P_pp that its sensors can see [m²], which a slow bias is not.

    That is the covariance of the position's error with its innovation, the first entry of
    `gain⁻¹ · diffusion`. It is infinite if there is no gain to tell it from.
    """
    k_pp, k_pv = gain[agent, 0, 0], gain[agent, 0, 1]
    k_vp, k_vv = gain[agent, 1, 0], gain[agent, 1, 1]
    determinant = k_pp * k_vv - k_pv * k_vp
    if abs(determinant) > _SINGULAR * abs(k_pp * k_vv):
        return float((k_vv * diffusion[agent, 0, 0] - k_pv * diffusion[agent, 1, 0]) / determinant)
    return float(diffusion[agent, 0, 0] / k_pp) if k_pp > 0.0 else np.inf


@inlined
def _observed_scale(params: SwarmParams, pp: float, seen: float) -> float:
    """Return the factor, at least 1, by which the estimator has scaled P and D."""
    if not (0.0 < params.steady_seen < np.inf and params.least_pp > 0.0 and seen < np.inf):
        return 1.0  # the spread then grows with P alone
    return max(min(seen / params.steady_seen, pp / params.least_pp), 1.0)


@inlined
def _spread(params: SwarmParams, covariance: Symmetric, seen: float) -> float:
    """Return `AgentNoise.spread` [m²] for the configured noise.

    It is never below the settled one, unless the estimate shows that a bias has been learnt.
    """
    pp, pv, vv = covariance
    if params.gamma_rule != CALIBRATED:
        largest = 0.5 * (pp + vv) + np.sqrt(0.25 * (pp - vv) ** 2 + pv * pv)
        return float(max(largest, params.steady_spread))
    settled_pp = params.steady_pp
    settled_spread = params.steady_spread
    if params.has_knots and seen < np.inf:
        # What poor samples have added is no slow error, and is paid for in full below.
        slow_pp = pp - max(seen - params.steady_seen, 0.0)
        settled_pp = min(max(slow_pp, params.knot_pp[0]), params.knot_pp[KNOTS - 1])
        settled_spread = _interpolated_spread(params, settled_pp)
    spread = settled_spread + params.slope_pp * (pp - settled_pp)
    spread += 2.0 * params.slope_pv * (pv - params.steady_pv)
    spread += params.slope_vv * (vv - params.steady_vv)
    return max(spread, pp, settled_spread)


@inlined
def _interpolated_spread(params: SwarmParams, pp: float) -> float:
    """Return the settled spread [m²] at a `pp` within the table of knots."""
    knot = 1
    while knot < KNOTS - 1 and params.knot_pp[knot] < pp:
        knot += 1
    share = (pp - params.knot_pp[knot - 1]) / (params.knot_pp[knot] - params.knot_pp[knot - 1])
    return float((1.0 - share) * params.knot_spread[knot - 1] + share * params.knot_spread[knot])
