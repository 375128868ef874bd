"""The belief about a swarm that the safety filter works from.

The rows need two terms besides the state and its covariance P. They are those of the sampled
Kalman filter's next update, per second, and tend to the paper's as the period shrinks:

    P⁻ = Φ P Φᵀ + Q
    gain = P⁻ (P⁻ + R)⁻¹ / period
    diffusion = gain · P⁻
"""

from typing import NamedTuple

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import inlined, kernel
from stoch_cbf_ros.fixed_rate.biased_covariance import biased_gain_terms
from stoch_cbf_ros.risk.axis_noise import AxisNoise


class SwarmEstimate(NamedTuple):
    """Where every agent is believed to be, and how uncertain that is.

    Each 2 × 2 matrix is over (position, velocity), and serves all axes of its agent.

    Attributes:
        state: Each agent's position [m] and velocity [m/s], shape (agents, 2, dimensions).
        covariance: P, the covariance of the estimation error, shape (agents, 2, 2). It includes
            what the sensors' biases add to that error.
        gain: `K c`, how fast the error moves the estimate [1/s], shape (agents, 2, 2).
        diffusion: `(K ν)(K ν)ᵀ`, the covariance that the estimate gains each second, shape
            (agents, 2, 2).
        noise_contradicted: Whether the innovations are too large or too correlated for the
            configured noise. The covariance and the diffusion may then be those of the noise that
            is observed, and the filter widens its margin by the same factor.
    """

    state: Floats
    covariance: Floats
    gain: Floats
    diffusion: Floats
    noise_contradicted: bool = False

    @classmethod
    def from_covariance(
        cls, state: Floats, covariance: Floats, noise: AxisNoise, period: float
    ) -> "SwarmEstimate":
        """Complete the output of another estimator with the gain and the diffusion.

        If `noise` has a bias, the covariance is raised to at least the steady one, since it may
        have left the bias out.

        Args:
            state: Positions [m] and velocities [m/s], shape (agents, 2, dimensions).
            covariance: P, shape (agents, 2, 2), or (2, 2) if it is the same for all agents.
            noise: The noise of the agents and of their sensors.
            period: The time between samples [s].
        """
        agents = len(state)
        covariances = np.broadcast_to(covariance, (agents, 2, 2)).astype(float, order="C")
        variances = np.tile(noise.sample_variances(period), (agents, 1))
        process = noise.process_covariance(period)
        if (biases := noise.biases) is None:
            gain, diffusion = gain_terms(covariances, variances, process, period)
        else:
            whole = np.tile(noise.steady_covariance_with(biases, period), (agents, 1, 1))
            whole[:, :2, :2] += _positive_part(covariances - whole[:, :2, :2])
            covariances = whole[:, :2, :2].copy()
            process = biases.process_covariance(process, period)
            kept = biases.kept(period)
            gain, diffusion = biased_gain_terms(whole, variances, process, period, kept)
        return cls(np.array(state, float, order="C"), covariances, gain, diffusion)


def _positive_part(matrices: Floats) -> Floats:
    """Return symmetric `matrices` without their negative eigenvalues. NaN is left to be refused."""
    if not np.isfinite(matrices).all():
        return matrices
    values, vectors = np.linalg.eigh(matrices)
    return np.asarray(vectors * np.maximum(values, 0.0)[:, None] @ vectors.transpose(0, 2, 1))


@kernel
def gain_terms(
    covariance: Floats, variances: Floats, process: Floats, period: float
) -> tuple[Floats, Floats]:
    """Return the gain and the diffusion of every agent's next update, each (agents, 2, 2).

    Args:
        covariance: P after the last update, shape (agents, 2, 2).
        variances: The diagonal of R, shape (agents, 2). It is infinite for a missing sensor.
        process: Q over one period, shape (2, 2).
        period: The time between samples [s].
    """
    gain = np.empty_like(covariance)
    diffusion = np.empty_like(covariance)
    for agent in range(len(covariance)):
        pp, pv, vv = predicted(covariance, agent, process, period)
        # Working with 1/R keeps everything finite where a sensor is missing.
        position_information = 1.0 / variances[agent, 0]
        velocity_information = 1.0 / variances[agent, 1]
        determinant = max(pp * vv - pv * pv, 0.0)
        joint = determinant * position_information * velocity_information
        denominator = 1.0 + pp * position_information + vv * velocity_information + joint
        scale = 1.0 / (denominator * period)

        k_pp = (pp * position_information + joint) * scale
        k_pv = pv * velocity_information * scale
        k_vp = pv * position_information * scale
        k_vv = (vv * velocity_information + joint) * scale
        gain[agent, 0, 0] = k_pp
        gain[agent, 0, 1] = k_pv
        gain[agent, 1, 0] = k_vp
        gain[agent, 1, 1] = k_vv
        diffusion[agent, 0, 0] = k_pp * pp + k_pv * pv
        diffusion[agent, 0, 1] = diffusion[agent, 1, 0] = k_pp * pv + k_pv * vv
        diffusion[agent, 1, 1] = k_vp * pv + k_vv * vv
    return gain, diffusion


@inlined
def predicted(
    covariance: Floats, agent: int, process: Floats, duration: float
) -> tuple[float, float, float]:
    """Return one agent's `Φ P Φᵀ + Q` after `duration` [s], where `process` is Q over that time.

    The three entries are the position's variance `pp`, its covariance with the velocity `pv`, and
    the velocity's variance `vv`.
    """
    pp = covariance[agent, 0, 0]
    pv = covariance[agent, 0, 1]
    vv = covariance[agent, 1, 1]
    return (
        pp + duration * (2.0 * pv + duration * vv) + process[0, 0],
        pv + duration * vv + process[0, 1],
        vv + process[1, 1],
    )
