"""The belief about a swarm that the safety filter works from."""

from typing import NamedTuple

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import inlined, kernel
from stoch_cbf_ros.risk.axis_noise import AxisNoise


class SwarmEstimate(NamedTuple):
    """All axes of an agent share its 2 × 2 matrices, which are over (position, velocity)."""

    state: Floats  # (agents, 2, dimensions): position [m], velocity [m/s]
    covariance: Floats  # (agents, 2, 2): P
    gain: Floats  # (agents, 2, 2): K c [1/s]
    diffusion: Floats  # (agents, 2, 2): (K ν)(K ν)ᵀ, covariance per second
    noise_contradicted: bool = False

    @classmethod
    def from_covariance(
        cls, state: Floats, covariance: Floats, noise: AxisNoise, period: float
    ) -> "SwarmEstimate":
        """Add the gain terms to another estimator's state and covariance (one, or one an agent)."""
        stacked = np.broadcast_to(covariance, (len(state), 2, 2)).astype(float, order="C")
        variances = np.tile(noise.sample_variances(period), (len(state), 1))
        terms = gain_terms(stacked, variances, noise.process_covariance(period), period)
        return cls(np.array(state, float, order="C"), stacked, *terms)


@kernel
def gain_terms(
    covariance: Floats, variances: Floats, process: Floats, period: float
) -> tuple[Floats, Floats]:
    """K c and (K ν)(K ν)ᵀ of the next update, per second.

    These are the sampled filter's; they tend to the paper's `K = P cᵀ (ν νᵀ)⁻¹` with the period.
    """
    gain, diffusion = np.empty_like(covariance), np.empty_like(covariance)
    for agent in range(len(covariance)):
        pp, pv, vv = predicted(covariance, agent, process, period)
        info_p, info_v = 1.0 / variances[agent, 0], 1.0 / variances[agent, 1]
        determinant = max(pp * vv - pv * pv, 0.0)
        both = determinant * info_p * info_v
        scale = 1.0 / ((1.0 + pp * info_p + vv * info_v + both) * period)
        k_pp, k_pv = (pp * info_p + both) * scale, pv * info_v * scale
        k_vp, k_vv = pv * info_p * scale, (vv * info_v + both) * scale
        gain[agent, 0, 0], gain[agent, 0, 1] = k_pp, k_pv
        gain[agent, 1, 0], gain[agent, 1, 1] = k_vp, k_vv
        diffusion[agent, 0, 0] = k_pp * pp + k_pv * pv
        diffusion[agent, 0, 1] = diffusion[agent, 1, 0] = k_pp * pv + k_pv * vv
        diffusion[agent, 1, 1] = k_vp * pv + k_vv * vv
    return gain, diffusion


@inlined
def predicted(
    covariance: Floats, agent: int, process: Floats, duration: float
) -> tuple[float, float, float]:
    """The entries (pp, pv, vv) of Φ P Φᵀ + Q."""
    pp, pv, vv = covariance[agent, 0, 0], covariance[agent, 0, 1], covariance[agent, 1, 1]
    return (
        pp + duration * (2.0 * pv + duration * vv) + process[0, 0],
        pv + duration * vv + process[0, 1],
        vv + process[1, 1],
    )
