"""A QP whose input and answer are both checked, and which always gives a command in limits."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stoch_cbf_ros.core.arrays import Floats, Ints, finite, positive_semidefinite, shaped
from stoch_cbf_ros.core.errors import InputError, StochCbfError, require_choice
from stoch_cbf_ros.qp.rows import SOFTNESS, TOLERANCE, Rows, meets_rows
from stoch_cbf_ros.qp.solvers import ActiveSetSolver, DaqpSolver, OsqpSolver, QpSolver

_SOLVERS: dict[str, type[QpSolver]] = {
    "auto": ActiveSetSolver,
    "active_set": ActiveSetSolver,
    "daqp": DaqpSolver,
    "osqp": OsqpSolver,
}
SOLVERS = tuple(_SOLVERS)
_NO_GRADIENT = 1e-12  # the input cannot affect a row with a smaller norm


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
        shape = (self._variables,)
        target = finite("target", target, shape)
        lower = shaped("lower", lower, shape)
        upper = shaped("upper", upper, shape)
        if not (lower <= upper).all():
            raise InputError("the limits contain NaN, or a lower one exceeds its upper one")
        unit, hopeless = _unit_rows(rows)

        command, feasible = self._best_command(target, unit, lower, upper)
        slack = np.einsum("ij,ij->i", unit.values, command[unit.columns]) - unit.bound
        tight = slack <= 10.0 * TOLERANCE * (1.0 + np.abs(unit.bound))
        return QpAnswer(command, feasible and not hopeless.any(), np.flatnonzero(tight | hopeless))

    def _best_command(
        self, target: Floats, rows: Rows, lower: Floats, upper: Floats
    ) -> tuple[Floats, bool]:
        """Return a command within the limits, and whether it meets the rows."""
        count = len(rows.bound)
        if (lower <= target).all() and (target <= upper).all() and meets_rows(target, *rows, count):
            return target.copy(), True
        for solver in self._solvers:
            answer = solver.solve(target, rows, lower, upper)
            if answer is not None and np.isfinite(answer).all():
                command = np.clip(answer, lower, upper)
                if meets_rows(command, *rows, count):
                    return command, True
        answer = self._least_unsafe.solve(target, _capped(rows, lower, upper), lower, upper)
        if answer is None or not np.isfinite(answer).all():
            raise SolverError("no solver found an answer")
        command = np.clip(answer, lower, upper)
        return command, meets_rows(command, *rows, count)


def _checked_cost(cost: ArrayLike, variables: int) -> Floats:
    matrix = positive_semidefinite("cost", cost, variables)
    if np.linalg.eigvalsh(matrix)[0] <= 1e-12 * np.abs(matrix).max():
        raise InputError("cost must be positive definite")
    return matrix


def _unit_rows(rows: Rows) -> tuple[Rows, Floats]:
    """Return the rows scaled to a norm of 1, and a mask of those that no input at all can meet.

    A row that the input cannot affect becomes `0 ≥ −1`, so that the others still bind.
    """
    values = finite("the rows' coefficients", rows.values, rows.columns.shape)
    bound = finite("the rows' bounds", rows.bound, (len(values),))
    norms = np.sqrt(np.einsum("ij,ij->i", values, values))
    flat = norms < _NO_GRADIENT
    norms[flat] = np.inf
    unit = Rows(rows.columns, values / norms[:, None], np.where(flat, -1.0, bound / norms))
    return unit, flat & (bound > TOLERANCE)


def _capped(rows: Rows, lower: Floats, upper: Floats) -> Rows:
    """Cap bounds far beyond the limits, which would otherwise drown the rest in rounding."""
    extent = np.maximum(np.abs(lower), np.abs(upper))[rows.columns]
    reach = (np.abs(rows.values) * np.where(rows.values == 0.0, 0.0, extent)).sum(axis=1)
    return rows._replace(bound=np.minimum(rows.bound, 10.0 * reach))
