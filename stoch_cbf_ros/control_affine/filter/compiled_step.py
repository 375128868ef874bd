"""The filter's whole step in one compiled call: the checks, the tape of all rows, and the QP."""

from collections.abc import Callable, Iterable
from itertools import islice
from typing import Any

import numpy as np

from stoch_cbf_ros.control_affine.estimation.estimate import Estimate
from stoch_cbf_ros.control_affine.filter.building import make_constraints
from stoch_cbf_ros.control_affine.filter.command_qp import CommandQp, with_limits
from stoch_cbf_ros.control_affine.filter.constraint import FilterParams, Row
from stoch_cbf_ros.control_affine.filter.held_command import ROUNDS, pay, solve_held
from stoch_cbf_ros.control_affine.filter.rows import RowValues, summary_of
from stoch_cbf_ros.control_affine.filter.step import (
    UNCHANGED,
    Step,
    Summary,
    UndefinedError,
    outcome_of,
)
from stoch_cbf_ros.control_affine.filter.term_rows import RowTerms
from stoch_cbf_ros.control_affine.matrices import is_covariance, largest_eigenvalue, largest_row_sum
from stoch_cbf_ros.control_affine.system import System
from stoch_cbf_ros.control_affine.tape.arithmetic import Value
from stoch_cbf_ros.control_affine.tape.assembly import assemble
from stoch_cbf_ros.control_affine.tape.evaluator import load, run
from stoch_cbf_ros.control_affine.tape.formulas import flat, gather
from stoch_cbf_ros.core.arrays import Floats, Ints, Records
from stoch_cbf_ros.core.compiling import freeze, kernel
from stoch_cbf_ros.core.records import Record, Table
from stoch_cbf_ros.core.result import FilterResult
from stoch_cbf_ros.qp.active_set import INFEASIBLE, SOLVED
from stoch_cbf_ros.qp.checks import all_finite
from stoch_cbf_ros.qp.dense import solve_dense

# Outcomes beside those of `solve_dense` and `UNCHANGED`.
_BAD_INPUT = 5  # the arguments did not pass the checks
_NOT_FINITE = 6  # a row is not
_UNSOLVED = 7  # the rows are made, and the QP is left to the caller

_SUMMARY_SIZE = 5
_SCALARS = 3  # the time, the largest variance, and whether the noise is contradicted


class _StepParams(Record):
    """What the kernel needs to know of one filter."""

    states: int
    inputs: int
    rows: int  # the barriers' rows, then their `CalibratedRow.pace` rows, then the CLF's
    losses: int  # how many rows have a loss while a command is held: all barriers', or none
    first_loss: int  # the index of the first instruction that works out the losses
    estimated: bool  # whether the system has a sensor
    needs_variance: bool  # whether γ rests on the covariance's largest eigenvalue
    keeps_variance: bool  # whether that is the largest of the whole run
    largest_variance: float  # that eigenvalue, as of the last call
    solves: bool  # whether the kernel is to solve the QP too
    slack_scale: float  # the coefficient of the CLF's slack, if there is one


class CompiledStep(Step):
    """The step for a symbolic `system`.

    With a library's solver, or a cost that changes, the kernel makes the rows and `qp` solves them.

    Raises:
        NotCompilableError: A part of the system or of `params` is written in Python.
    """

    def __init__(self, system: System, params: FilterParams, qp: CommandQp) -> None:
        terms = RowTerms(system, params)
        chains = make_constraints(system, params, terms.chain)
        super().__init__(system, list(chains))
        rows = [terms.row(constraint, chain) for constraint, chain in chains.items()]
        conditions: list[tuple[Iterable[Value], Value]] = [(r.coefficients, r.bound) for r in rows]
        conditions += [row.pace for row in rows if row.pace is not None]
        if system.lyapunov is not None:
            conditions.append(terms.lyapunov_row(system.lyapunov))

        estimate = [*terms.state, *flat([*terms.covariance, *terms.gain, *terms.diffusion])]
        scalars = [terms.time, terms.largest_variance, terms.contradicted]
        inputs = [*estimate, *terms.live_inputs(), *scalars, *terms.command]
        values = summary_of(rows) + [bound for _, bound in conditions]
        values += [value for coefficients, _ in conditions for value in coefficients]
        results = [terms.term(value) for value in values]
        losses = [terms.loss(*row) for row in chains.items()] if self._has_losses else []
        details = [terms.term(value) for row in rows for value in _details(row)]
        stages, self._registers = assemble(terms, inputs, results, losses, details)
        row_code, self._code, self._code_with_details = stages
        self._loss_code = self._code[len(row_code) :]
        first_loss = len(inputs) + len(results)
        self._first_detail = first_loss + len(losses)
        of_conditions = self._registers[len(inputs) + _SUMMARY_SIZE : first_loss]
        # These four are views, which hold the latest rows.
        self._held = self._registers[len(inputs) - system.model.inputs : len(inputs)]
        self._losses = self._registers[first_loss : self._first_detail]
        self._bounds = of_conditions[: len(conditions)]
        self._coefficients = of_conditions[len(conditions) :].reshape(-1, system.model.inputs)
        self._holders = list(terms.holders)
        self._qp = qp
        self._estimated = system.sensor is not None
        self._zero = np.zeros((system.model.states,) * 2)
        self._command = np.empty(system.model.inputs)
        self._binding = np.empty(len(self._names), np.int64)
        self._params = _StepParams.one(
            states=system.model.states,
            inputs=system.model.inputs,
            rows=len(conditions),
            losses=len(losses),
            first_loss=len(row_code),
            estimated=self._estimated,
            needs_variance=params.gamma in ("lemma", "confidence"),
            keeps_variance=params.gamma == "lemma",
            solves=qp.is_fixed,
            slack_scale=qp.slack_scale,
        )
        self._start = system.initial()[0]
        self._warm_up()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._warm_up()  # this may be another process

    def _warm_up(self) -> None:
        """Compile now, and never again: other array types are converted instead."""
        self.rows(Estimate(self._start, self._zero, self._zero, self._zero), 0.0)
        freeze(_step)

    def reset(self) -> None:
        super().reset()
        self._params["largest_variance"] = 0.0

    def try_filter(self, state: Any, nominal: Any, time: float) -> FilterResult | None:
        try:
            nominal = np.asarray(nominal, float)
            if not isinstance(state, Estimate):
                if self._estimated:
                    return None
                state = np.asarray(state, float), self._zero, self._zero, self._zero, False
            answer = self._run(state, nominal, time, False)
        except (TypeError, ValueError):  # not the very array types that were compiled for
            return None
        return self._finish(answer, state, nominal)

    def filter(self, estimate: Estimate, nominal: Floats, time: float) -> FilterResult:
        result = self._finish(self._run(estimate, nominal, time, True), estimate, nominal)
        assert result is not None  # checked arguments are not refused
        return result

    def rows(self, estimate: Estimate, time: float) -> list[Row]:
        self._run(estimate, np.zeros_like(self._command), time, True)
        return self._latest_rows()

    def _latest_rows(self) -> list[Row]:
        with np.errstate(all="ignore"):
            run(self._code_with_details, self._registers)
        details = iter(self._registers[self._first_detail :])
        rows = []
        for (name, constraint), coefficients, bound in zip(
            self.constraints.items(), self._coefficients.copy(), self._bounds.tolist(), strict=False
        ):
            chain, start = (np.fromiter(details, float, constraint.chain.degree) for _ in range(2))
            margin, stand_off, gamma, recovering = map(float, islice(details, 4))
            rows.append(
                Row(
                    name,
                    coefficients,
                    bound,
                    chain,
                    start,
                    margin,
                    stand_off,
                    gamma,
                    bool(recovering),
                )
            )
        return rows

    def _run(self, estimate: Any, nominal: Floats, time: float, is_checked: bool) -> "_Answer":
        state, covariance, gain, diffusion, contradicted = estimate
        qp = self._qp
        return _try_step(
            self._params, self._code, self._registers, gather(self._holders), state, covariance,
            gain, diffusion, bool(contradicted), nominal, time, is_checked, qp.lower, qp.upper,
            qp.factors, self._command, self._binding,
        )  # fmt: skip

    def _finish(self, answer: "_Answer", estimate: Any, nominal: Floats) -> FilterResult | None:
        """Describe the kernel's answer, after solving the QP if the kernel did not."""
        outcome, count, summary = answer
        state, _, _, _, contradicted = estimate
        if outcome == _BAD_INPUT:
            return None
        if outcome == _NOT_FINITE:
            raise UndefinedError(self._names[count])
        if outcome == _UNSOLVED:
            losses_under = self._losses_under if self._has_losses else None
            solved = solve_held(
                self._qp, state, nominal, self._coefficients, self._bounds, losses_under
            )
            outcome = outcome_of(solved, nominal)
            return self._result(outcome, solved.command, solved.binding, summary, contradicted)
        command = self._command.copy()
        return self._result(outcome, command, self._binding[:count], summary, contradicted)

    def _losses_under(self, command: Floats) -> Floats:
        self._held[:] = command
        with np.errstate(all="ignore"):
            run(self._loss_code, self._registers)
        return self._losses


def _details(row: RowValues) -> list[Value]:
    """Return what a `Row` has beyond its coefficients and its bound."""
    return [*row.chain, *row.start, row.margin, row.stand_off, row.gamma, row.recovering]


# The outcome; how many things bind, or else which row is not finite; and the summary.
_Answer = tuple[int, int, Summary]


@kernel
def _step(
    params_table: Table[_StepParams],
    code: Records,
    registers: Floats,
    numbers: Floats,
    state: Floats,
    covariance: Floats,
    gain: Floats,
    diffusion: Floats,
    contradicted: bool,
    nominal: Floats,
    time: float,
    is_checked: bool,
    lower: Floats,
    upper: Floats,
    factors: Floats,
    command: Floats,
    binding: Ints,
) -> _Answer:
    """Check the arguments unless that is done, run the tape, and solve the QP.

    `numbers` come from `gather`, and the limits and `factors` from `CommandQp`. The answer is
    written into `command` and the start of `binding`.
    """
    params = params_table[0]
    if not (is_checked or _are_valid(params, state, covariance, gain, diffusion, nominal)):
        return _BAD_INPUT, 0, (np.nan, np.nan, np.nan, False, False)
    if params.needs_variance:
        earlier = params.largest_variance if params.keeps_variance else 0.0
        params.largest_variance = max(largest_eigenvalue(covariance), earlier)
    rest = load(numbers, load(diffusion, load(gain, load(covariance, load(state, registers)))))
    rest[0] = time
    rest[1] = params.largest_variance
    rest[2] = 1.0 if contradicted else 0.0
    run(code[: params.first_loss], registers)

    held = rest[_SCALARS:][: params.inputs]
    results = rest[_SCALARS + params.inputs :]
    summary = results[0], results[1], results[2], results[3] > 0.0, results[4] > 0.0
    bounds = results[_SUMMARY_SIZE:][: params.rows]
    coefficients = results[_SUMMARY_SIZE + params.rows :][: params.rows * params.inputs]
    matrix = coefficients.reshape(params.rows, params.inputs)
    for row in range(params.rows):
        if not (np.isfinite(bounds[row]) and all_finite(matrix[row])):
            return _NOT_FINITE, row, summary
    if not params.solves:
        return _UNSOLVED, 0, summary

    # The first turn of `solve_held`, which takes over if that does not settle it.
    losses = results[_SUMMARY_SIZE + params.rows * (1 + params.inputs) :][: params.losses]
    paid = np.zeros(params.rows)
    for round_ in range(ROUNDS):
        outcome, answer, indices = _solve(
            params, matrix, bounds, paid, nominal, lower, upper, factors
        )
        if outcome == _UNSOLVED or (outcome == INFEASIBLE and round_ > 0):
            break
        load(answer, command)
        load(indices, binding)
        if outcome == INFEASIBLE or params.losses == 0:
            return outcome, len(indices), summary
        load(answer, held)
        run(code[params.first_loss :], registers)
        if pay(matrix, bounds, command, losses, paid):
            return outcome, len(indices), summary
        if not all_finite(paid):
            break
    return _UNSOLVED, 0, summary


# It may be given anything: it raises TypeError for types that it was not compiled for.
_try_step: Callable[..., _Answer] = _step


@kernel
def _are_valid(
    params: _StepParams,
    state: Floats,
    covariance: Floats,
    gain: Floats,
    diffusion: Floats,
    nominal: Floats,
) -> bool:
    """Return whether `SafetyFilter.checked` would pass the estimate in silence, and the command."""
    if state.shape != (params.states,) or nominal.shape != (params.inputs,):
        return False
    if not covariance.shape == gain.shape == diffusion.shape == (params.states, params.states):
        return False
    if not (all_finite(state) and all_finite(nominal) and is_covariance(covariance)):
        return False
    if params.estimated:
        return all_finite(gain) and is_covariance(diffusion)
    return largest_row_sum(gain) == 0.0


@kernel
def _solve(
    params: _StepParams,
    coefficients: Floats,
    bounds: Floats,
    paid: Floats,
    nominal: Floats,
    lower: Floats,
    upper: Floats,
    factors: Floats,
) -> tuple[int, Floats, Ints]:
    """As `CommandQp.solve` for `bounds + paid`. Return the outcome, the command and what binds."""
    inputs = params.inputs
    target = np.zeros(len(lower))
    matrix = np.zeros((params.rows, len(lower)))
    load(nominal, target)
    raised = bounds.copy()
    for row in range(params.rows):
        load(coefficients[row], matrix[row])
        raised[row] += paid[row]
    if len(lower) > inputs:
        matrix[-1, -1] = params.slack_scale
    outcome, answer, rows = solve_dense(target, matrix, raised, lower, upper, factors)
    command = answer[:inputs]
    if outcome > INFEASIBLE:  # another solver may do better
        return _UNSOLVED, command, rows
    is_nominal = True
    for index in range(inputs):
        is_nominal &= command[index] == nominal[index]
    if outcome == SOLVED and is_nominal:
        return UNCHANGED, command, rows
    return outcome, command, with_limits(rows, params.rows, command, lower, upper)
