"""The QP solvers, behind one interface. Their answers are unchecked: use `CheckedQp`."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.qp import dense
from stoch_cbf_ros.qp.rows import Rows

_BITS_OF_CAPACITY = 3
_DAQP_INFINITY = 1e30


class QpSolver(ABC):
    """Minimises `(x − target)ᵀ cost (x − target)`. A solve may be a warm start for the next.

    Args:
        cost: A positive definite matrix, shape (variables, variables).
    """

    def __init__(self, cost: Floats) -> None:
        self._cost = cost
        self._arguments: tuple[Any, ...] = (cost,)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy starts cold: a library's handle cannot be copied, and holds only a warm start."""
        return type(self), self._arguments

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
        from stoch_cbf_ros.qp.osqp_model import OsqpModel

        super().__init__(cost)
        self._make_model = OsqpModel
        self._models: dict[int, OsqpModel] = {}  # by the number of rows that they have room for

    def solve(self, target: Floats, rows: Rows, lower: Floats, upper: Floats) -> Floats | None:
        # Only the leading bits count, so that few models serve all counts, and little is padded.
        spare_bits = max(len(rows.bound).bit_length() - _BITS_OF_CAPACITY, 0)
        capacity = -(-len(rows.bound) >> spare_bits) << spare_bits
        model = self._models.get(capacity)
        if model is None or not model.take(target, rows, lower, upper):
            model = self._models[capacity] = self._make_model(self._cost, rows.columns, capacity)
            model.take(target, rows, lower, upper)
        return model.solve(target, rows, lower, upper)


class ActiveSetSolver(QpSolver):
    """Our own compiled solver, from `active_set`. Here it needs no warm start.

    Args:
        cost: As for `QpSolver`.
        softness: If positive, a row may be broken at a cost of violation² / `softness`. The limits
            are always kept.
    """

    def __init__(self, cost: Floats, softness: float = 0.0) -> None:
        super().__init__(cost)
        self._arguments = cost, softness
        self._softness = softness
        self._factors = dense.cost_factors(cost)

    def solve(self, target: Floats, rows: Rows, lower: Floats, upper: Floats) -> Floats | None:
        matrix = rows.dense(len(target))
        x = dense.nearest(target, matrix, rows.bound, lower, upper, self._factors, self._softness)
        return None if np.isnan(x[0]) else x
