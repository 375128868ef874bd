"""The calibrated stand-off of one row at one estimate, as numbers or as terms for a tape.

"The calibrated bound" and "The local bound" in docs/theory.md derive the two formulas.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from stoch_cbf_ros.control_affine.filter.linear_bound import LinearBound
from stoch_cbf_ros.control_affine.tape.arithmetic import (
    Value,
    Values,
    finite_or_zero,
    if_less,
    larger,
)
from stoch_cbf_ros.risk.chain_response import ChainResponse

LEAST_DEVIATION = 1e-6  # so that rounding cannot cross a boundary [unit of h]


class LocalBound(NamedTuple):
    """The constants of a margin that is worked out anew at each estimate.

    Attributes:
        response: That of the row's chain.
        quantile: The stand-off in standard deviations of the true clearance.
    """

    response: ChainResponse
    quantile: float


class Uncertainty(NamedTuple):
    """The fields of an `Estimate` that a margin rests on. `contradicted` is 1 or 0."""

    covariance: Values
    diffusion: Values
    contradicted: Value


class Linearisation:
    """The model without input, linearised at the estimate.

    Attributes:
        drift: f, shape (states,).
        steering: g, shape (states, inputs).
        slopes: `A = ∂f/∂x`, shape (states, states).
        uncertainty: As given.
    """

    def __init__(
        self,
        drift: Values,
        steering: Values,
        slopes: Values,
        sigma: Values,
        uncertainty: Uncertainty,
    ) -> None:
        self.drift = drift
        self.steering = steering
        self.uncertainty = uncertainty
        self.slopes = finite_or_zero(slopes)  # as of quadratic drag at rest, which is 0/0
        self._sigma = sigma

    @cached_property
    def acceleration(self) -> Values:
        """`(∂f/∂x) f`, the state's second derivative without input, shape (states,)."""
        return np.asarray(self.slopes @ self.drift)

    @cached_property
    def growth(self) -> Values:
        """What the estimate and its error gain together each second, `A P + P Aᵀ + σ σᵀ`."""
        carried = self.slopes @ self.uncertainty.covariance
        return np.asarray(carried + carried.T + self._sigma @ self._sigma.T)


def linear_stand_off(bound: LinearBound, normal: Values, uncertainty: Uncertainty) -> Value:
    """Return the steady stand-off, widened for a covariance or a noise beyond the steady one."""
    steady = bound.calibration
    covariance = uncertainty.covariance
    excess = np.sum(covariance * steady.sensitivity)
    excess -= float(np.sum(steady.covariance * steady.sensitivity))
    variance = steady.variance + larger(excess, 0.0)
    if bound.error_variance > 0.0:
        # An estimator that has seen more noise than is configured scales P by what it has seen.
        widened = (normal @ covariance @ normal) * (steady.variance / bound.error_variance)
        variance = if_less(0.0, uncertainty.contradicted, larger(variance, widened), variance)
    return steady.quantile * variance**0.5


def local_stand_off(
    bound: LocalBound, gradients: Values, hessian: Values, model: Linearisation
) -> tuple[Value, Values]:
    """Return the stand-off, and its gradient as far as that comes from the turning of `∇h`.

    Args:
        bound: The row's constants.
        gradients: Those of the chain's functions, shape (degree, states).
        hessian: That of the barrier, shape (states, states).
        model: The model at the estimate.
    """
    response, quantile = bound
    covariance, diffusion, _ = model.uncertainty
    normal = gradients[0]
    with_error = covariance @ normal
    # The two agree once P has settled. While P grows, the second keeps the robot ahead of it.
    influence = gradients.T @ (response.weights @ gradients)
    of_estimate = larger(_weighted(diffusion, influence), _weighted(model.growth, influence))
    variance = larger(normal @ with_error + of_estimate, 0.0) + LEAST_DEVIATION**2
    deviation = variance**0.5

    # A boundary that curves round the robot is nearer than its tangent says.
    bend = -_weighted(covariance + response.memory * diffusion, hessian)
    stand_off = quantile * deviation + 0.5 * quantile**2 * larger(bend, 0.0)
    scale = quantile * deviation**-1.0
    return stand_off, np.array([scale * turn for turn in hessian @ with_error])


def _weighted(matrix: Values, weights: Values) -> Value:
    """Return `tr(matrix · weights)` for two symmetric matrices, from their lower triangles."""
    below = np.tril_indices(len(matrix), -1)
    return np.diag(matrix) @ np.diag(weights) + 2.0 * sum(matrix[below] * weights[below])
