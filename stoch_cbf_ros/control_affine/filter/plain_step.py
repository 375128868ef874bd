"""The filter's step in numpy: for Python functions, and as the reference for the compiled step."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from stoch_cbf_ros.control_affine.barriers.barrier import Barrier
from stoch_cbf_ros.control_affine.estimation.estimate import Estimate
from stoch_cbf_ros.control_affine.filter.building import make_constraints
from stoch_cbf_ros.control_affine.filter.calibrated_row import (
    BarrierAtState,
    held_loss,
)
from stoch_cbf_ros.control_affine.filter.chain import Chain
from stoch_cbf_ros.control_affine.filter.command_qp import CommandQp
from stoch_cbf_ros.control_affine.filter.constraint import Constraint, FilterParams, Row
from stoch_cbf_ros.control_affine.filter.held_command import solve_held
from stoch_cbf_ros.control_affine.filter.numeric_chain import NumericChain
from stoch_cbf_ros.control_affine.filter.rows import RowValues, SystemAtState, make_row, summary_of
from stoch_cbf_ros.control_affine.filter.stand_off import Linearisation, Uncertainty
from stoch_cbf_ros.control_affine.filter.step import Step, UndefinedError, outcome_of
from stoch_cbf_ros.control_affine.filter.symbolic_chain import SymbolicChain
from stoch_cbf_ros.control_affine.system import System
from stoch_cbf_ros.control_affine.tape.arithmetic import finite_or_zero
from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.result import FilterResult

_DIFFERENCE_STEP = 0.002  # of a tick
_LAGS_AHEAD = np.linspace(0.0, 2.0, 5)  # a chain has done most of its response by the last


class PlainStep(Step):
    """The step for any `system`, with the QP `qp`."""

    def __init__(self, system: System, params: FilterParams, qp: CommandQp) -> None:
        self._chains = make_constraints(system, params, partial(_make_chain, system))
        super().__init__(system, list(self._chains))
        self._system = system
        self._params = params
        self._qp = qp
        self._largest_variance = 0.0
        self._rows: list[RowValues] = []

    def reset(self) -> None:
        super().reset()
        self._largest_variance = 0.0

    def filter(self, estimate: Estimate, nominal: Floats, time: float) -> FilterResult:
        rows = self._make_rows(estimate, time)
        state = estimate.state
        conditions = [(row.coefficients, row.bound) for row in rows]
        conditions += [row.pace for row in rows if row.pace is not None]
        if (lyapunov := self._system.lyapunov) is not None:
            f, g = self._system.model.f(state), self._system.model.g(state)
            conditions.append(lyapunov.row(state, f, g, estimate.diffusion))
        for name, (coefficients, bound) in zip(self._names, conditions, strict=False):
            if not np.isfinite([*coefficients, bound]).all():
                raise UndefinedError(name)
        matrix = np.reshape([coefficients for coefficients, _ in conditions], (-1, len(nominal)))
        bounds = np.array([bound for _, bound in conditions])
        losses_under = partial(self._losses, estimate, time) if self._has_losses else None
        answer = solve_held(self._qp, state, nominal, matrix, bounds, losses_under)

        margin, stand_off, gamma, recovering, is_outside = map(float, summary_of(rows))
        summary = margin, stand_off, gamma, bool(recovering), bool(is_outside)
        outcome = outcome_of(answer, nominal)
        return self._result(
            outcome, answer.command, answer.binding, summary, estimate.noise_contradicted
        )

    def rows(self, estimate: Estimate, time: float) -> list[Row]:
        self._make_rows(estimate, time)
        return self._latest_rows()

    def _latest_rows(self) -> list[Row]:
        return [
            Row(
                name=name,
                coefficients=row.coefficients,
                bound=float(row.bound),
                chain=np.array(row.chain),
                start=np.array(row.start),
                margin=float(row.margin),
                stand_off=float(row.stand_off),
                gamma=float(row.gamma),
                recovering=bool(row.recovering),
            )
            for name, row in zip(self.constraints, self._rows, strict=False)
        ]

    def _make_rows(self, estimate: Estimate, time: float) -> list[RowValues]:
        largest = max(float(np.linalg.eigvalsh(estimate.covariance)[-1]), 0.0)
        earlier = self._largest_variance if self._params.gamma == "lemma" else 0.0
        self._largest_variance = max(largest, earlier)  # the lemma's λ* is that of the whole run
        with np.errstate(all="ignore"):
            model = self._linearisation(estimate) if self._params.gamma == "calibrated" else None
            steering = self._system.model.g(estimate.state)
            system = SystemAtState(steering, estimate.gain, self._largest_variance, model)
            self._rows = [self._row(each, estimate, system, time) for each in self._chains]
        return self._rows

    def _linearisation(self, estimate: Estimate) -> Linearisation:
        model = self._system.model
        state, covariance, _, diffusion, contradicted = estimate
        slopes = model.jacobian(state, np.zeros(model.inputs))
        uncertainty = Uncertainty(covariance, diffusion, float(contradicted))
        return Linearisation(
            model.f(state), model.g(state), slopes, model.sigma(state), uncertainty
        )

    def _row(
        self, constraint: Constraint, estimate: Estimate, system: SystemAtState, time: float
    ) -> RowValues:
        barrier = constraint.barrier
        chain = self._chains[constraint].evaluate(estimate.state, estimate.diffusion, time)
        own_margin = barrier.own_uncertainty(time + constraint.own_lead, constraint.own_risk)
        hessian = np.empty((0, 0))
        swerve = 0.0, 0.0
        if constraint.local is not None:
            _, _, hessian = barrier.derivatives(estimate.state, time)
            own_margin += self._advance(constraint, estimate.state, time)
            swerve = barrier.swerve(time)
        at_state = BarrierAtState(*chain, hessian, own_margin, swerve)
        return make_row(constraint, self._params, at_state, system, barrier.shrink)

    def _advance(self, constraint: Constraint, state: Floats, time: float) -> float:
        """Return how far a set that `drifts` closes in while the robot lags behind it."""
        if not constraint.drifts or constraint.local is None:
            return 0.0
        barrier = constraint.barrier
        times = time + constraint.local.response.lag * _LAGS_AHEAD
        values = [barrier.derivatives(state, each)[0] for each in times.tolist()]
        return values[0] - min(values)

    def _losses(self, estimate: Estimate, time: float, command: Floats) -> Floats:
        """Return each row's loss while `command` is held, by differences along its path."""
        model = self._system.model
        state = estimate.state
        step = _DIFFERENCE_STEP / self._system.rate
        losses = np.zeros(len(self._chains))
        with np.errstate(all="ignore"):
            velocity = model.drift(state, command)
            acceleration = finite_or_zero(model.jacobian(state, command)) @ velocity
            path = [(state + t * (velocity + 0.5 * t * acceleration), t) for t in (-step, 0, step)]
            for index, (constraint, chain) in enumerate(self._chains.items()):
                if constraint.local is not None:
                    before, now, after = (
                        chain.evaluate(at, estimate.diffusion, time + t).values[-1]
                        for at, t in path
                    )
                    losses[index] = held_loss(constraint, (before - 2.0 * now + after) / step**2)
        return losses


def _make_chain(
    system: System, barrier: Barrier, gains: Sequence[float], least_degree: int
) -> Chain:
    """Return an exact chain if the model and the barrier are symbolic, and else a numeric one."""
    model = system.model
    estimated = system.sensor is not None
    start, _ = system.initial()
    formula = barrier.formula(model.states)
    if model.expressions is not None and formula is not None:
        return SymbolicChain(model, barrier, formula, gains, estimated, start, least_degree)
    return NumericChain(model, barrier, gains, estimated, start, least_degree)
