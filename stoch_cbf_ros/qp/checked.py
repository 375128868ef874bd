"""A QP whose input and answer are both checked, and which always gives a command in limits."""

from typing import NamedTuple, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from stoch_cbf_ros.core.arrays import Floats, Ints, finite, positive_semidefinite, shaped
from stoch_cbf_ros.core.errors import InputError, StochCbfError, require_choice
from stoch_cbf_ros.qp import checks
from stoch_cbf_ros.qp.rows import SOFTNESS, Rows
from stoch_cbf_ros.qp.solvers import ActiveSetSolver, DaqpSolver, OsqpSolver, QpSolver

_SOLVERS: dict[str, type[QpSolver]] = {
    "auto": ActiveSetSolver,
    "active_set": ActiveSetSolver,
    "daqp": DaqpSolver,
    "osqp": OsqpSolver,
}
SOLVERS = tuple(_SOLVERS)
_WARM: set[str] = set()  # the solvers whose code has been run once


class SolverError(StochCbfError):
    """No solver gave even a least unsafe answer. The caller must stop the robot."""


class QpAnswer(NamedTuple):
    """What `CheckedQp.solve` found."""

    command: Floats  # (variables,): finite and within the limits
    feasible: bool  # whether it meets every row
    binding: Ints  # the rows that it meets with equality or breaks


class CheckedQp:
    """Minimises `(u − target)ᵀ cost (u − target)` subject to rows `a·u ≥ b` and limits.

    If the rows cannot all be met, it minimises the sum of their squared violations, each
    measured as a distance in input space. A target that meets everything comes back unchanged.

    Args:
        variables: The length of `u`.
        solver: One of `SOLVERS`. If its answer fails the check, a second solver is asked.
        cost: A positive definite matrix, shape (variables, variables). The default is the identity.

    Raises:
        InputError: If the solver is unknown, or the cost is not positive definite.
    """

    def __init__(self, variables: int, solver: str = "auto", cost: ArrayLike | None = None) -> None:
        first_choice = _SOLVERS[require_choice("solver", solver, SOLVERS)]
        second_choice = DaqpSolver if first_choice is ActiveSetSolver else ActiveSetSolver
        matrix = np.eye(variables) if cost is None else _checked_cost(cost, variables)
        self._variables = variables
        self._solvers = (first_choice(matrix), second_choice(matrix))
        self._least_unsafe = ActiveSetSolver(matrix, SOFTNESS)
        if solver not in _WARM:
            _WARM.add(solver)
            _warm_up(CheckedQp(1, solver))

    def solve(self, target: Floats, rows: Rows, lower: Floats, upper: Floats) -> QpAnswer:
        """Return the command nearest `target` that meets the rows, or else the least unsafe one.

        Args:
            target: Shape (variables,).
            rows: The constraints, at any scale.
            lower: The least value of each variable, shape (variables,). It may be infinite.
            upper: The greatest value of each variable, of the same shape. It may be infinite.

        Raises:
            InputError: If a shape is wrong, the limits cross, or any other value is not finite.
            SolverError: If no solver gave an answer.
        """
        # Copies have the array types that the kernels were compiled for, and the rows are scaled.
        columns = rows.columns
        values = np.array(rows.values, float, order="C")
        bound = np.array(rows.bound, float)
        command = np.array(target, float)
        lower = np.array(lower, float)
        upper = np.array(upper, float)
        fit = values.shape == columns.shape and bound.shape == columns.shape[:1]
        if not (fit and command.shape == lower.shape == upper.shape == (self._variables,)):
            self._refuse(target, rows, lower, upper)
        hopeless = np.empty(len(bound), bool)
        usable, any_hopeless, feasible = checks.prepare(
            command, columns, values, bound, lower, upper, hopeless
        )
        if not usable:
            self._refuse(target, rows, lower, upper)

        if not feasible:
            command, feasible = self._best_command(
                command, Rows(columns, values, bound), lower, upper
            )
        binding = checks.binding_rows(command, columns, values, bound, hopeless)
        return QpAnswer(command, feasible and not any_hopeless, binding)

    def _refuse(self, target: Floats, rows: Rows, lower: Floats, upper: Floats) -> NoReturn:
        """Raise the `InputError` that names what is wrong with these arguments."""
        shape = (self._variables,)
        finite("target", target, shape)
        shaped("lower", lower, shape)
        shaped("upper", upper, shape)
        finite("the rows' coefficients", rows.values, rows.columns.shape)
        finite("the rows' bounds", rows.bound, (len(rows.columns),))
        raise InputError("the limits contain NaN, or a lower one exceeds its upper one")

    def _best_command(
        self, target: Floats, rows: Rows, lower: Floats, upper: Floats
    ) -> tuple[Floats, bool]:
        """Return a command within the limits, and whether it meets the rows."""
        for solver in self._solvers:
            answer = solver.solve(target, rows, lower, upper)
            if answer is not None and checks.clip_and_check(answer, *rows, lower, upper):
                return answer, True
        within_reach = rows._replace(bound=checks.capped(*rows, lower, upper))
        answer = self._least_unsafe.solve(target, within_reach, lower, upper)
        if answer is None or not np.isfinite(answer).all():
            raise SolverError("no solver found an answer")
        return answer, checks.clip_and_check(answer, *rows, lower, upper)


def _warm_up(qp: CheckedQp) -> None:
    """Solve a QP whose row binds and an infeasible one, so that no later one compiles."""
    for least in (0.5, 2.0):
        row = Rows.from_dense(np.ones((1, 1)), np.array([least]))
        qp.solve(np.zeros(1), row, -np.ones(1), np.ones(1))


def _checked_cost(cost: ArrayLike, variables: int) -> Floats:
    matrix = positive_semidefinite("cost", cost, variables)
    if np.linalg.eigvalsh(matrix)[0] <= 1e-12 * np.abs(matrix).max():
        raise InputError("cost must be positive definite")
    return matrix
