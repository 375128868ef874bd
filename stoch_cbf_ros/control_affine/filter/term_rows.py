"""A system's rows as terms for a tape. `conditions` and `plain_step` have them as numbers."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stoch_cbf_ros.control_affine.filter.calibrated_row import (
    BarrierAtState,
    calibrated_row,
    held_loss,
)
from stoch_cbf_ros.control_affine.filter.conditions import CLASS_K, ClassK
from stoch_cbf_ros.control_affine.filter.constraint import Constraint, FilterParams
from stoch_cbf_ros.control_affine.filter.stand_off import Linearisation, Uncertainty
from stoch_cbf_ros.control_affine.filter.step import closeness
from stoch_cbf_ros.control_affine.filter.term_chain import SystemTerms, TermChain, symmetric
from stoch_cbf_ros.control_affine.lyapunov import Lyapunov
from stoch_cbf_ros.control_affine.system import System
from stoch_cbf_ros.control_affine.tape.conversion import NotCompilableError
from stoch_cbf_ros.control_affine.tape.evaluator import MAXIMUM, MINIMUM, SIGN, TANH
from stoch_cbf_ros.control_affine.tape.graph import Term
from stoch_cbf_ros.risk.gamma import confidence_gamma, lemma_gamma

_CLASS_K: dict[ClassK, Callable[[Term], Term]] = {
    CLASS_K["linear"]: lambda h: h,
    CLASS_K["cubic"]: lambda h: h**3,
    CLASS_K["sqrt"]: lambda h: h.graph.apply(SIGN, h) * abs(h) ** 0.5,
    CLASS_K["tanh"]: lambda h: h.graph.apply(TANH, h),
}


class TermRow(NamedTuple):
    """The fields of a `Row` as terms, and `CalibratedRow.pace`."""

    coefficients: list[Term]
    bound: Term
    chain: list[Term]
    start: list[Term]
    margin: Term
    stand_off: Term
    gamma: Term
    recovering: Term
    pace: tuple[list[Term], Term] | None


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
        self._params = params
        self._estimated = system.sensor is not None
        self._model = system.model
        self.largest_variance, self.contradicted = self.inputs(2)

    def row(self, constraint: Constraint, chain: TermChain) -> TermRow:
        """Return the row of `constraint`, whose chain is given."""
        gradient = chain.slopes[-1][: len(self.state)]
        tightening_per_gamma = self.zero
        if self._estimated:
            moved = [self.dot(gradient, column) for column in zip(*self.gain, strict=True)]
            tightening_per_gamma = self.dot(moved, moved) ** 0.5
        source, numbers = self.source_of(constraint.barrier)
        own_time = self.time + constraint.own_lead
        own_margin = source.own_uncertainty_term(numbers, own_time, constraint.own_risk)
        pace = None
        if constraint.calibrated:
            at_state = self._at_state(chain, own_margin, source.swerve_of(numbers, self.time))
            gamma, shrink, tightening, steered, calibrated_bound, paced = calibrated_row(
                constraint, at_state, self._linearisation, tightening_per_gamma
            )
            coefficients = list(steered)
            if paced is not None:
                pace = list(paced[0]), paced[1]
        else:
            gamma = self._gamma(constraint)
            shrink = self._shrink(constraint, gamma) + own_margin
            tightening = gamma * tightening_per_gamma
            coefficients = self.steered(gradient)
        stand_off = shrink + tightening / math.prod(constraint.gains)
        start = values = _lowered(chain.values, shrink, constraint)
        bound, recovering = self._condition(constraint, chain, values[-1], tightening)
        if constraint.calibrated:
            start = _lowered(chain.values, stand_off, constraint)
            bound = self.apply(MAXIMUM, bound, calibrated_bound)
        return TermRow(
            coefficients, bound, values, start, chain.values[0], stand_off, gamma, recovering, pace
        )

    def loss(self, constraint: Constraint, chain: TermChain) -> Term:
        """Return what the row loses while `command` is held, as `held_command` defines it."""
        if constraint.local is None:
            return self.zero
        return self.term(held_loss(constraint, self.second_derivative(chain)))

    def lyapunov_row(self, lyapunov: Lyapunov) -> tuple[list[Term], Term]:
        """Return `Lyapunov.row`."""
        value, steered, drift = self.rates(lyapunov.function)
        return [-rate for rate in steered], drift + lyapunov.rate * value

    def summary(self, rows: Sequence[TermRow]) -> list[Term]:
        """Return the fields of a `Summary`."""
        if not rows:
            return [self.term(math.nan)] * 3 + [self.zero] * 2
        closest = [rows[0].margin, rows[0].stand_off, rows[0].gamma]
        recovering = least_start = self.zero
        for row in rows:
            is_closer = self.less(closeness(row.margin, row.stand_off), closeness(*closest[:2]))
            own = (row.margin, row.stand_off, row.gamma)
            closest = [self.select(is_closer, a, b) for a, b in zip(own, closest, strict=True)]
            recovering += row.recovering
            for value in row.start:
                least_start = self.apply(MINIMUM, least_start, value)
        return [*closest, recovering, self.less(least_start, 0.0)]

    @cached_property
    def _linearisation(self) -> Linearisation:
        _, drift, diffusion = self._dynamics
        slopes = [self.calculus.gradient(rate, self.state) for rate in drift]
        sigma = np.array(self.matrix_of(self._model.sigma))
        covariance = np.array(symmetric(self.covariance))
        uncertainty = Uncertainty(covariance, np.array(diffusion), self.contradicted)
        return Linearisation(
            np.array(drift), np.array(self._steering), np.array(slopes), sigma, uncertainty
        )

    def _at_state(
        self, chain: TermChain, own_margin: Term, swerve: tuple[Term | float, Term | float]
    ) -> BarrierAtState:
        gradients = np.array(chain.slopes)[:, : len(self.state)]
        hessian = np.array(self.calculus.hessian(chain.slopes[0], self.state))
        values = np.array(chain.values)
        return BarrierAtState(values, gradients, chain.drift, hessian, own_margin, swerve)

    def _gamma(self, constraint: Constraint) -> Term:
        params = self._params
        if params.gamma == "lemma":
            return lemma_gamma(len(self.state), 1.0, params.risk) * self.largest_variance**0.5
        if params.gamma == "confidence":
            factor = confidence_gamma(constraint.chain.states_involved, 1.0, params.risk)
            return factor * self.largest_variance**0.5
        return self.term(float(params.gamma))

    def _shrink(self, constraint: Constraint, gamma: Term) -> Term:
        """Return `h̄_γ`."""
        if gamma is self.zero:
            return gamma
        source, numbers = self.source_of(constraint.barrier)
        return self.select(gamma, source.shrink_term(numbers, gamma), 0.0)

    def _condition(
        self, constraint: Constraint, chain: TermChain, h: Term, tightening: Term
    ) -> tuple[Term, Term]:
        """Return the bound at the chain's last function `h`, and whether the RCBF is recovering."""
        alpha = constraint.gains[-1] * _CLASS_K[self._params.class_k](h)
        zcbf = tightening - chain.drift - alpha
        if self._params.condition == "zcbf":
            return zcbf, self.zero
        rcbf = tightening - chain.drift + chain.variance / h - alpha * h * h
        is_inside = self.less(0.0, h)
        return self.select(is_inside, rcbf, zcbf), 1.0 - is_inside


def _lowered(values: Sequence[Term], amount: Term, constraint: Constraint) -> list[Term]:
    """Return the functions of a chain after `amount` has been taken off the first."""
    scales = constraint.shrink_scales.tolist()
    return [value - scale * amount for value, scale in zip(values, scales, strict=True)]
