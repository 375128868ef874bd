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
from stoch_cbf_ros.swarm.filter.params import CALIBRATED, SwarmParams


class AgentNoise(Record):
    """One agent's uncertainty."""

    spread: float  # the variance that γ grows with: the clearance's if calibrated, else λ_max(P)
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


@kernel
def tabulate_noise(
    params_table: Table[SwarmParams], covariance: Floats, gain: Floats, diffusion: Floats
) -> Table[AgentNoise]:
    """Return a record for each agent, and a last one of zeros that stands for any wall or disc.

    The three arrays are the fields of a `SwarmEstimate`, each of shape (agents, 2, 2).
    """
    params = params_table[0]
    size = len(covariance) + 1
    table: Table[AgentNoise] = np.zeros(size, _AGENT_NOISE)  # type: ignore[assignment]
    if params.noise_terms:
        for agent in range(len(covariance)):
            noise = table[agent]
            noise.spread = _spread(
                params, covariance[agent, 0, 0], covariance[agent, 0, 1], covariance[agent, 1, 1]
            )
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
def _spread(params: SwarmParams, pp: float, pv: float, vv: float) -> float:
    """Return `AgentNoise.spread` [m²] for this covariance. It is never below the settled one."""
    if params.gamma_rule == CALIBRATED:
        spread = params.steady_spread + params.slope_pp * (pp - params.steady_pp)
        spread += 2.0 * params.slope_pv * (pv - params.steady_pv)
        spread += params.slope_vv * (vv - params.steady_vv)
        spread = max(spread, pp)
    else:
        spread = 0.5 * (pp + vv) + np.sqrt(0.25 * (pp - vv) ** 2 + pv * pv)
    return max(spread, params.steady_spread)
