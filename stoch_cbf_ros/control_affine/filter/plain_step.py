"""The filter's step in numpy: for Python functions, and as the reference for the compiled step."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from stoch_cbf_ros.control_affine.barriers.barrier import Barrier
from stoch_cbf_ros.control_affine.barriers.half_plane import HalfPlane
from stoch_cbf_ros.control_affine.estimation.estimate import Estimate
from stoch_cbf_ros.control_affine.filter.building import make_constraints
from stoch_cbf_ros.control_affine.filter.chain import Chain, ChainValues
from stoch_cbf_ros.control_affine.filter.command_qp import CommandQp
from stoch_cbf_ros.control_affine.filter.conditions import braking_bound, rcbf_bound, zcbf_bound
from stoch_cbf_ros.control_affine.filter.constraint import Constraint, FilterParams, Row
from stoch_cbf_ros.control_affine.filter.linear_chain import LinearChain
from stoch_cbf_ros.control_affine.filter.numeric_chain import NumericChain
from stoch_cbf_ros.control_affine.filter.step import Step, UndefinedError, outcome_of
from stoch_cbf_ros.control_affine.filter.symbolic_chain import SymbolicChain
from stoch_cbf_ros.control_affine.system import System
from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.result import FilterResult
from stoch_cbf_ros.risk.gamma import confidence_gamma, lemma_gamma


class PlainStep(Step):
    """The step for any `system`, with the QP `qp`."""

    def __init__(self, system: System, params: FilterParams, qp: CommandQp) -> None:
        self._chains = make_constraints(system, params, partial(_make_chain, system))
        super().__init__(system, list(self._chains))
        self._system = system
        self._params = params
        self._qp = qp
        self._largest_variance = 0.0
        self._rows: list[Row] = []

    def reset(self) -> None:
        super().reset()
        self._largest_variance = 0.0

    def filter(self, estimate: Estimate, nominal: Floats, time: float) -> FilterResult:
        rows = self.rows(estimate, time)
        state = estimate.state
        conditions = [(row.coefficients, row.bound) for row in rows]
        if (lyapunov := self._system.lyapunov) is not None:
            f, g = self._system.model.f(state), self._system.model.g(state)
            conditions.append(lyapunov.row(state, f, g, estimate.diffusion))
        for name, (coefficients, bound) in zip(self._names, conditions, strict=False):
            if not np.isfinite([*coefficients, bound]).all():
                raise UndefinedError(name)
        matrix = np.reshape([coefficients for coefficients, _ in conditions], (-1, len(nominal)))
        answer = self._qp.solve(state, nominal, matrix, np.array([b for _, b in conditions]))

        margin = stand_off = gamma = math.nan
        if rows:
            # Rounded, so that of one barrier's two rows the first always counts.
            closest = min(rows, key=lambda row: round(row.margin, 12))
            margin, stand_off, gamma = closest.margin, closest.stand_off, closest.gamma
        recovering = any(row.recovering for row in rows)
        is_outside = any(row.start.min() < 0.0 for row in rows)
        summary = margin, stand_off, gamma, recovering, is_outside
        outcome = outcome_of(answer, nominal)
        return self._result(
            outcome, answer.command, answer.binding, summary, estimate.noise_contradicted
        )

    def rows(self, estimate: Estimate, time: float) -> list[Row]:
        largest = max(float(np.linalg.eigvalsh(estimate.covariance)[-1]), 0.0)
        earlier = self._largest_variance if self._params.gamma == "lemma" else 0.0
        self._largest_variance = max(largest, earlier)  # the lemma's λ* is that of the whole run
        with np.errstate(all="ignore"):
            steering = self._system.model.g(estimate.state)
            self._rows = [self._row(each, estimate, steering, time) for each in self._chains]
        return self._rows

    def _latest_rows(self) -> list[Row]:
        return self._rows

    def _row(
        self, constraint: Constraint, estimate: Estimate, steering: Floats, time: float
    ) -> Row:
        """Return one constraint's row. `steering` is the model's g at the estimated state."""
        barrier = constraint.barrier
        gamma = self._gamma(constraint, estimate)
        shrink = barrier.shrink(gamma) + barrier.own_uncertainty(time, constraint.own_risk)
        chain = self._chains[constraint].evaluate(estimate.state, estimate.diffusion, shrink, time)
        tightening = gamma * float(np.linalg.norm(chain.gradient @ estimate.gain))
        stand_off = shrink + tightening / math.prod(constraint.gains)
        coefficients = chain.gradient @ steering
        bound = self._condition_bound(constraint, chain, tightening)

        start = chain.values.copy()
        if constraint.calibration is not None:
            # The calibrated risk needs a start outside the whole stand-off, not only outside h̄_γ.
            start -= (stand_off - shrink) * constraint.shrink_scales
            if constraint.chain.degree == 2:
                braking = constraint.braking(coefficients)
                bound = max(bound, braking_bound(chain, start[0], braking, *constraint.gains))
        return Row(
            name=constraint.name,
            coefficients=coefficients,
            bound=bound,
            chain=chain.values,
            start=start,
            margin=float(chain.values[0] + shrink),
            stand_off=stand_off,
            gamma=gamma,
            recovering=self._params.condition == "rcbf" and chain.values[-1] <= 0.0,
        )

    def _condition_bound(
        self, constraint: Constraint, chain: ChainValues, tightening: float
    ) -> float:
        """Return the bound of the configured condition, or the ZCBF's where the RCBF has none."""

        def alpha(h: float) -> float:
            return constraint.gains[-1] * self._params.class_k(h)

        zcbf = zcbf_bound(chain, tightening, alpha)
        if self._params.condition == "rcbf" and chain.values[-1] > 0.0:
            rcbf = rcbf_bound(chain, tightening, alpha)
            # A calibrated risk rests on the ZCBF's row, so there both hold.
            return rcbf if constraint.calibration is None else max(rcbf, zcbf)
        return zcbf

    def _gamma(self, constraint: Constraint, estimate: Estimate) -> float:
        params = self._params
        if params.gamma == "calibrated":
            return self._calibrated_gamma(constraint, estimate)
        if params.gamma == "lemma":
            return lemma_gamma(self._system.model.states, self._largest_variance, params.risk)
        if params.gamma == "confidence":
            states = constraint.chain.states_involved
            return confidence_gamma(states, self._largest_variance, params.risk)
        return float(params.gamma)

    def _calibrated_gamma(self, constraint: Constraint, estimate: Estimate) -> float:
        """Return the γ that gives the calibrated stand-off, widened if P exceeds the steady one."""
        chain = self._chains[constraint]
        steady = constraint.calibration
        assert isinstance(chain, LinearChain) and steady is not None
        excess = np.sum(steady.sensitivity * (estimate.covariance - steady.covariance))
        stand_off = steady.quantile * math.sqrt(steady.variance + max(excess, 0.0))
        tightening_per_gamma = float(np.linalg.norm(chain.normals[-1] @ estimate.gain))
        per_gamma = constraint.barrier.shrink(1.0) + tightening_per_gamma / math.prod(
            constraint.gains
        )
        return stand_off / per_gamma


def _make_chain(
    system: System, barrier: Barrier, gains: Sequence[float], least_degree: int
) -> Chain:
    """Return the fastest kind of chain that the model and the barrier allow."""
    model = system.model
    estimated = system.sensor is not None
    start, _ = system.initial()
    formula = barrier.formula(model.states)
    if model.matrices is not None and isinstance(barrier, HalfPlane):
        return LinearChain(model.matrices, barrier, gains, least_degree)
    if model.expressions is not None and formula is not None:
        return SymbolicChain(model, barrier, formula, gains, estimated, start, least_degree)
    return NumericChain(model, barrier, gains, estimated, start, least_degree)
