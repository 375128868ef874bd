"""A system's rows as terms for a tape. The module `rows` has the formulas."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import cast

import numpy as np

from stoch_cbf_ros.control_affine.filter.calibrated_row import (
    BarrierAtState,
    held_loss,
)
from stoch_cbf_ros.control_affine.filter.class_k import CLASS_K, ClassK
from stoch_cbf_ros.control_affine.filter.constraint import Constraint, FilterParams
from stoch_cbf_ros.control_affine.filter.rows import RowValues, SystemAtState, make_row
from stoch_cbf_ros.control_affine.filter.stand_off import Linearisation, Uncertainty
from stoch_cbf_ros.control_affine.filter.term_chain import SystemTerms, TermChain, symmetric
from stoch_cbf_ros.control_affine.lyapunov import Lyapunov
from stoch_cbf_ros.control_affine.system import System
from stoch_cbf_ros.control_affine.tape.conversion import NotCompilableError
from stoch_cbf_ros.control_affine.tape.evaluator import SIGN, TANH
from stoch_cbf_ros.control_affine.tape.graph import Term

_CLASS_K: dict[ClassK, Callable[[Term], Term]] = {
    CLASS_K["linear"]: lambda h: h,
    CLASS_K["cubic"]: lambda h: h**3,
    CLASS_K["sqrt"]: lambda h: h.graph.apply(SIGN, h) * abs(h) ** 0.5,
    CLASS_K["tanh"]: lambda h: h.graph.apply(TANH, h),
}


class RowTerms(SystemTerms):
    """Makes the rows of `system`.

    Attributes:
        largest_variance: The input for λ, on which `lemma` and `confidence` rest.
        contradicted: The input for the estimate's `noise_contradicted`, which is 1 or 0.
    """

    def __init__(self, system: System, params: FilterParams) -> None:
        if not any(params.class_k is known for known in _CLASS_K):
            raise NotCompilableError("class_k is written in Python")
        super().__init__(system)
        self._params = params._replace(class_k=cast(ClassK, _CLASS_K[params.class_k]))
        self._estimated = system.sensor is not None
        self._model = system.model
        self.largest_variance, self.contradicted = self.inputs(2)

    def row(self, constraint: Constraint, chain: TermChain) -> RowValues:
        """Return the row of `constraint`, whose chain is given. Some values may be constants."""
        source, numbers = self.source_of(constraint.barrier)
        own_time = self.time + constraint.own_lead
        hessian = (
            [] if constraint.local is None else self.calculus.hessian(chain.slopes[0], self.state)
        )
        barrier = BarrierAtState(
            values=np.array(chain.values),
            gradients=np.array(chain.slopes)[:, : len(self.state)],
            drift=chain.drift,
            variance=chain.variance,
            hessian=np.array(hessian),
            own_margin=source.own_uncertainty_term(numbers, own_time, constraint.own_risk),
            swerve=source.swerve_of(numbers, self.time),
        )
        shrink_for = partial(self._shrink, constraint)
        return make_row(constraint, self._params, barrier, self._at_state, shrink_for)

    def loss(self, constraint: Constraint, chain: TermChain) -> Term:
        """Return what the row loses while `command` is held, as `held_command` defines it."""
        if constraint.local is None:
            return self.zero
        return self.term(held_loss(constraint, self.second_derivative(chain)))

    def lyapunov_row(self, lyapunov: Lyapunov) -> tuple[list[Term], Term]:
        """Return `Lyapunov.row`."""
        value, steered, drift = self.rates(lyapunov.function)
        return [-rate for rate in steered], drift + lyapunov.rate * value

    @cached_property
    def _at_state(self) -> SystemAtState:
        gain = np.array(self.gain)
        return SystemAtState(
            steering=np.array(self._steering),
            gain=gain if self._estimated else np.full(gain.shape, self.zero),
            largest_variance=self.largest_variance,
            linearisation=self._linearisation() if self._params.gamma == "calibrated" else None,
        )

    def _linearisation(self) -> Linearisation:
        _, drift, diffusion = self._dynamics
        slopes = [self.calculus.gradient(rate, self.state) for rate in drift]
        sigma = np.array(self.matrix_of(self._model.sigma))
        covariance = np.array(symmetric(self.covariance))
        uncertainty = Uncertainty(covariance, np.array(diffusion), self.contradicted)
        return Linearisation(
            np.array(drift), np.array(self._steering), np.array(slopes), sigma, uncertainty
        )

    def _shrink(self, constraint: Constraint, gamma: Term | float) -> Term:
        """Return `h̄_γ`."""
        gamma = self.term(gamma)
        if gamma is self.zero:
            return gamma
        source, numbers = self.source_of(constraint.barrier)
        return self.select(gamma, source.shrink_term(numbers, gamma), 0.0)
