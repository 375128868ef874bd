"""A system's rows as terms for a tape. `conditions` and `plain_step` have them as numbers."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from stoch_cbf_ros.control_affine.filter.conditions import CLASS_K, ClassK
from stoch_cbf_ros.control_affine.filter.constraint import Constraint, FilterParams
from stoch_cbf_ros.control_affine.filter.term_chain import SystemTerms, TermChain
from stoch_cbf_ros.control_affine.lyapunov import Lyapunov
from stoch_cbf_ros.control_affine.system import System
from stoch_cbf_ros.control_affine.tape.conversion import NotCompilableError
from stoch_cbf_ros.control_affine.tape.evaluator import MAXIMUM, MINIMUM, SIGN, TANH
from stoch_cbf_ros.control_affine.tape.formulas import flat
from stoch_cbf_ros.control_affine.tape.graph import Term
from stoch_cbf_ros.risk.gamma import confidence_gamma, lemma_gamma

_CLASS_K: dict[ClassK, Callable[[Term], Term]] = {
    CLASS_K["linear"]: lambda h: h,
    CLASS_K["cubic"]: lambda h: h**3,
    CLASS_K["sqrt"]: lambda h: h.graph.apply(SIGN, h) * abs(h) ** 0.5,
    CLASS_K["tanh"]: lambda h: h.graph.apply(TANH, h),
}


class TermRow(NamedTuple):
    """The fields of a `Row`, as terms."""

    coefficients: list[Term]
    bound: Term
    chain: list[Term]
    start: list[Term]
    margin: Term
    stand_off: Term
    gamma: Term
    recovering: Term


class RowTerms(SystemTerms):
    """Makes the rows of `system`.

    Attributes:
        largest_variance: The input for λ, on which `lemma` and `confidence` rest.
    """

    def __init__(self, system: System, params: FilterParams) -> None:
        if not any(params.class_k is known for known in _CLASS_K):
            raise NotCompilableError("class_k is written in Python")
        super().__init__(system)
        self._params = params
        self._estimated = system.sensor is not None
        (self.largest_variance,) = self.inputs(1)

    def row(self, constraint: Constraint, chain: TermChain) -> TermRow:
        """Return the row of `constraint`, whose chain is given."""
        tightening_per_gamma = self.zero
        if self._estimated:
            moved = [self.dot(chain.gradient, column) for column in zip(*self.gain, strict=True)]
            tightening_per_gamma = self.dot(moved, moved) ** 0.5
        gamma = self._gamma(constraint, tightening_per_gamma)
        shrink = self._shrink(constraint, gamma)
        source, numbers = self.source_of(constraint.barrier)
        shrink += source.own_uncertainty_term(numbers, self.time, constraint.own_risk)
        values = _lowered(chain.values, shrink, constraint)
        tightening = gamma * tightening_per_gamma
        beyond_shrink = tightening / math.prod(constraint.gains)
        coefficients = self.steered(chain.gradient)
        bound, recovering = self._condition(constraint, chain, values[-1], tightening)

        start = values
        if constraint.calibration is not None:
            start = _lowered(values, beyond_shrink, constraint)
            if constraint.chain.degree == 2:
                braking = constraint.braking(np.array([each.value for each in coefficients], float))
                slowing = self._braking_bound(chain, start[0], braking, *constraint.gains)
                bound = self.apply(MAXIMUM, bound, slowing)
        stand_off = shrink + beyond_shrink
        return TermRow(
            coefficients, bound, values, start, chain.values[0], stand_off, gamma, recovering
        )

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
            is_closer = self.less(row.margin, closest[0])
            own = (row.margin, row.stand_off, row.gamma)
            closest = [self.select(is_closer, a, b) for a, b in zip(own, closest, strict=True)]
            recovering += row.recovering
            for value in row.start:
                least_start = self.apply(MINIMUM, least_start, value)
        return [*closest, recovering, self.less(least_start, 0.0)]

    def _gamma(self, constraint: Constraint, tightening_per_gamma: Term) -> Term:
        params = self._params
        if (steady := constraint.calibration) is not None:
            excess = self.dot(flat(self.covariance), steady.sensitivity.ravel().tolist())
            excess -= float(np.sum(steady.sensitivity * steady.covariance))
            stand_off = (
                steady.quantile * (steady.variance + self.apply(MAXIMUM, excess, 0.0)) ** 0.5
            )
            beyond_shrink = tightening_per_gamma / math.prod(constraint.gains)
            return stand_off / (self._shrink(constraint, self.one) + beyond_shrink)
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
        if constraint.calibration is not None:
            rcbf = self.apply(MAXIMUM, rcbf, zcbf)
        is_inside = self.less(0.0, h)
        return self.select(is_inside, rcbf, zcbf), 1.0 - is_inside

    def _braking_bound(
        self, chain: TermChain, room: Term, braking: float, alpha_0: float, alpha_1: float
    ) -> Term:
        """Return `conditions.braking_bound`."""
        knee = braking / alpha_0**2
        if not 0.0 < knee < math.inf:
            return self.term(-math.inf)
        h_0, h_1 = chain.values
        rate = h_1 - alpha_0 * h_0
        speed_limit = (braking * (2.0 * room - knee)) ** 0.5
        bound = alpha_0 * rate - chain.drift - rate * braking / speed_limit
        return self.select(self.less(knee, room), bound - alpha_1 * (rate + speed_limit), -math.inf)


def _lowered(values: Sequence[Term], amount: Term, constraint: Constraint) -> list[Term]:
    """Return the functions of a chain after `amount` has been taken off the first."""
    scales = constraint.shrink_scales.tolist()
    return [value - scale * amount for value, scale in zip(values, scales, strict=True)]
