"""The QP solvers, behind one interface. Their answers are unchecked: use `CheckedQp`."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from stoch_cbf_ros.core.arrays import Floats, Ints
from stoch_cbf_ros.qp import active_set
from stoch_cbf_ros.qp.rows import Rows

_ITERATIONS_PER_ROW = 50  # far more than a solve takes; it ends a cycle
_DAQP_INFINITY = 1e30


class QpSolver(ABC):
    """Minimises `(x − target)ᵀ cost (x − target)`. Each solve is a warm start for the next.

    Args:
        cost: A positive definite matrix, shape (variables, variables).
    """

    def __init__(self, cost: Floats) -> None:
        self._cost = cost

    @abstractmethod
    def solve(self, target: Floats, rows: Rows, lower: Floats, upper: Floats) -> Floats | None:
        """Return the solution within `rows` and the limits, or None if none was found.

        `target`, the limits and the solution have the shape (variables,). Limits may be infinite.
        """


class DaqpSolver(QpSolver):
    """The library DAQP, a dual active-set method on dense matrices."""

    def __init__(self, cost: Floats) -> None:
        import daqp

        super().__init__(cost)
        self._daqp = daqp
        self._model: Any = None
        self._warm_row_count: int | None = None  # the model can be reused for this many rows

    def solve(self, target: Floats, rows: Rows, lower: Floats, upper: Floats) -> Floats | None:
        row_count = len(rows.bound)
        unbounded = np.full(row_count, _DAQP_INFINITY)
        problem = {
            "f": -self._cost @ target,
            "A": rows.dense(len(target)),
            "bupper": np.concatenate([np.minimum(upper, _DAQP_INFINITY), unbounded]),
            "blower": np.concatenate([np.maximum(lower, -_DAQP_INFINITY), rows.bound]),
        }
        if row_count == self._warm_row_count and self._model.update(**problem) >= 0:
            solution = self._run()
            if solution is not None:
                return solution
        self._model = self._daqp.Model()
        exit_flag, _ = self._model.setup(self._cost.copy(), **problem)
        if exit_flag < 0:
            self._warm_row_count = None
            return None
        self._model.settings = {"primal_tol": 1e-9}
        self._warm_row_count = row_count
        return self._run()

    def _run(self) -> Floats | None:
        solution, _, exit_flag, _ = self._model.solve()
        if exit_flag > 0:
            return np.array(solution)
        self._warm_row_count = None  # a failed solve is no warm start
        return None


class OsqpSolver(QpSolver):
    """The library OSQP, an operator-splitting method on sparse matrices."""

    def __init__(self, cost: Floats) -> None:
        import osqp
        import scipy.sparse

        super().__init__(cost)
        self._osqp = osqp
        self._sparse = scipy.sparse
        self._model: Any = None
        self._warm_columns: Ints | None = None  # the model can be reused for this pattern

    def solve(self, target: Floats, rows: Rows, lower: Floats, upper: Floats) -> Floats | None:
        matrix = self._with_limits(rows, len(target))
        vectors = {
            "q": -self._cost @ target,
            "l": np.concatenate([rows.bound, lower]),
            "u": np.concatenate([np.full(len(rows.bound), np.inf), upper]),
        }
        if self._warm_columns is not None and np.array_equal(self._warm_columns, rows.columns):
            self._model.update(Ax=matrix.data, **vectors)
        else:
            self._model = self._osqp.OSQP()
            # The default tolerance breaks rows by 1e-3, polishing prints, and the default
            # schedule for rho reads the clock.
            self._model.setup(
                P=self._sparse.triu(self._cost, format="csc"),
                A=matrix,
                **vectors,
                eps_abs=1e-10,
                eps_rel=1e-10,
                max_iter=20_000,
                adaptive_rho_interval=25,
                polishing=False,
                verbose=False,
            )
        answer = self._model.solve(raise_error=False)
        if answer.info.status != "solved":
            self._warm_columns = None  # a failed solve is no warm start
            return None
        self._warm_columns = rows.columns.copy()
        return np.array(answer.x)

    def _with_limits(self, rows: Rows, variables: int) -> Any:
        """Return a sparse matrix of the rows above an identity. Zeros stay in its pattern."""
        count, width = rows.columns.shape
        lines = np.concatenate([np.repeat(np.arange(count), width), count + np.arange(variables)])
        columns = np.concatenate([rows.columns.ravel(), np.arange(variables)])
        values = np.concatenate([rows.values.ravel(), np.ones(variables)])
        return self._sparse.csc_matrix((values, (lines, columns)), (count + variables, variables))


class ActiveSetSolver(QpSolver):
    """Our own compiled solver, from `active_set`.

    Args:
        cost: As for `QpSolver`.
        softness: If positive, a row may be broken at a cost of violation² / `softness`. The limits
            are always kept.
    """

    def __init__(self, cost: Floats, softness: float = 0.0) -> None:
        super().__init__(cost)
        self._softness = softness
        self._active: Ints = np.empty(0, np.int64)
        # With x = basis · y the cost is ‖y‖², up to a scale.
        self._root = np.linalg.cholesky(cost / np.diag(cost).max()).T
        self._basis = np.linalg.inv(self._root)

    def solve(self, target: Floats, rows: Rows, lower: Floats, upper: Floats) -> Floats | None:
        variables = len(target)
        matrix = np.concatenate([self._basis, -self._basis, rows.dense(variables) @ self._basis])
        bound = np.concatenate([lower, -upper, rows.bound])
        columns, values, _ = Rows.from_dense(matrix, bound)
        count = len(bound)
        limit_rows = 2 * variables

        workspace = active_set.make_workspace(variables, count if self._softness else variables)
        guess = self._active[self._active < count]
        guess = guess[np.isfinite(bound[guess])][:variables]
        workspace.active[: len(guess)] = guess

        y = self._root @ target
        budget = _ITERATIONS_PER_ROW * count * (2 * count * (count + variables) + 100)
        outcome, active_count, _ = active_set.project(
            y,
            columns,
            values,
            bound,
            count,
            limit_rows,
            self._softness,
            workspace,
            len(guess),
            budget,
        )
        if outcome != active_set.SOLVED:
            self._active = workspace.active[:0]  # a failed solve is no warm start
            return None
        self._active = workspace.active[:active_count]
        solution: Floats = self._basis @ y
        return solution
