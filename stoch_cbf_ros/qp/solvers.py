"""The QP solvers, behind one interface. Their answers are unchecked: use `CheckedQp`."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from stoch_cbf_ros.core.arrays import Floats, Ints
from stoch_cbf_ros.qp import active_set
from stoch_cbf_ros.qp.rows import Rows

_ITERATIONS_PER_ROW = 50  # far more than a solve takes; it ends a cycle


class QpSolver(ABC):
    """Minimises `(x − target)ᵀ cost (x − target)`; set up once and warm-started."""

    def __init__(self, cost: Floats) -> None:
        self._cost = cost

    @abstractmethod
    def solve(self, target: Floats, rows: Rows, lower: Floats, upper: Floats) -> Floats | None:
        """The solution within `rows` and the limits, or None. Limits may be infinite."""


class DaqpSolver(QpSolver):
    def __init__(self, cost: Floats) -> None:
        import daqp

        super().__init__(cost)
        self._daqp = daqp
        self._model: Any = None
        self._rows = -1

    def solve(self, target: Floats, rows: Rows, lower: Floats, upper: Floats) -> Floats | None:
        problem = {
            "f": -self._cost @ target,
            "A": rows.dense(len(target)),
            "bupper": np.concatenate([np.minimum(upper, 1e30), np.full(len(rows.bound), 1e30)]),
            "blower": np.concatenate([np.maximum(lower, -1e30), rows.bound]),
        }
        if len(rows.bound) == self._rows and self._model.update(**problem) >= 0:
            solution = self._run()
            if solution is not None:
                return solution
        self._model = self._daqp.Model()
        if self._model.setup(self._cost.copy(), **problem)[0] < 0:
            self._rows = -1
            return None
        self._model.settings = {"primal_tol": 1e-9}
        self._rows = len(rows.bound)
        return self._run()

    def _run(self) -> Floats | None:
        solution, _, outcome, _ = self._model.solve()
        if outcome > 0:
            return np.array(solution)
        self._rows = -1  # a failed solve is no warm start
        return None


class OsqpSolver(QpSolver):
    def __init__(self, cost: Floats) -> None:
        import osqp
        import scipy.sparse

        super().__init__(cost)
        self._osqp, self._sparse = osqp, scipy.sparse
        self._model: Any = None
        self._columns: Ints | None = None

    def solve(self, target: Floats, rows: Rows, lower: Floats, upper: Floats) -> Floats | None:
        matrix = self._with_limits(rows, len(target))
        vectors = {
            "q": -self._cost @ target,
            "l": np.concatenate([rows.bound, lower]),
            "u": np.concatenate([np.full(len(rows.bound), np.inf), upper]),
        }
        if self._columns is not None and np.array_equal(self._columns, rows.columns):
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
        solved = answer.info.status == "solved"
        self._columns = rows.columns.copy() if solved else None  # a failed solve is no warm start
        return np.array(answer.x) if solved else None

    def _with_limits(self, rows: Rows, variables: int) -> Any:
        """The rows above an identity, with zeros kept so that the pattern stays the same."""
        count, width = rows.columns.shape
        lines = np.concatenate([np.repeat(np.arange(count), width), count + np.arange(variables)])
        columns = np.concatenate([rows.columns.ravel(), np.arange(variables)])
        values = np.concatenate([rows.values.ravel(), np.ones(variables)])
        return self._sparse.csc_matrix((values, (lines, columns)), (count + variables, variables))


class ActiveSetSolver(QpSolver):
    """Our compiled solver. With `softness` it minimises the rows' squared violations first."""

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
        columns, values, bound = Rows.from_dense(
            matrix, np.concatenate([lower, -upper, rows.bound])
        )
        count = len(bound)
        workspace = active_set.make_workspace(variables, count if self._softness else variables)
        guess = self._active[self._active < count]
        guess = guess[np.isfinite(bound[guess])][:variables]
        workspace[1][: len(guess)] = guess
        y = self._root @ target
        budget = _ITERATIONS_PER_ROW * count * (2 * count * (count + variables) + 100)
        outcome, active, _ = active_set.project(
            y,
            columns,
            values,
            bound,
            count,
            2 * variables,
            self._softness,
            workspace,
            len(guess),
            budget,
        )
        solved = outcome == active_set.SOLVED
        self._active = workspace[1][: active if solved else 0]
        return self._basis @ y if solved else None
