"""The quadratic program that picks a system's command.

    minimise      (u − nominal)ᵀ cost (u − nominal) + linear_cost·u + weight·slack²
    subject to    every barrier's row, the CLF's row less its slack, and the limits

The slack and the CLF's row exist only if the system has a `Lyapunov`.
"""

import numpy as np

from stoch_cbf_ros.control_affine.system import System
from stoch_cbf_ros.core.arrays import Floats, Ints, finite, positive_semidefinite
from stoch_cbf_ros.core.compiling import kernel
from stoch_cbf_ros.qp.checked import CheckedQp, QpAnswer
from stoch_cbf_ros.qp.dense import cost_factors
from stoch_cbf_ros.qp.rows import Rows

_AT_LIMIT = 1e-8  # an input this close to its limit is reported as held by it


class CommandQp:
    """The QP of `system`, solved by the solver with the name `solver`.

    Its variables are the inputs, and then the slack if there is one.

    Attributes:
        is_fixed: Whether our own solver is to find the point nearest the nominal command, under a
            cost that never changes. The other attributes then say all about the QP but its rows.
        lower: With `upper`, the limits of the variables.
        factors: Those of the cost, from `cost_factors`.
        slack_scale: The slack's coefficient in the CLF's row.
    """

    def __init__(self, system: System, solver: str) -> None:
        self._system = system
        self._solver = solver
        self.lower, self.upper = system.bounds()
        if system.lyapunov is not None:
            self.lower = np.append(self.lower, -np.inf)
            self.upper = np.append(self.upper, np.inf)
        cost_is_fixed = not callable(system.cost) and system.linear_cost is None
        self.is_fixed = cost_is_fixed and solver in ("auto", "active_set")
        self._columns = np.empty((0, len(self.lower)), np.int64)
        start, _ = system.initial()
        self._set_up(self._cost_at(start))
        at_rest = np.zeros_like(self.lower)
        with_limits(np.arange(0), 0, at_rest, self.lower, self.upper)  # compiles it now

    def solve(self, state: Floats, nominal: Floats, matrix: Floats, bounds: Floats) -> QpAnswer:
        """Return the best command, shape (inputs,), for the rows `matrix @ u ≥ bounds`.

        The CLF's row comes last, without its slack. In `binding`, the limits come after the rows.

        Raises:
            SolverError: No solver gave even a least unsafe answer.
            InputError: The cost is not valid at this state.
        """
        system = self._system
        if callable(system.cost):
            cost = self._cost_at(state)
            if not np.array_equal(cost, self._cost):
                self._set_up(cost)
        target = self._unconstrained_best(state, nominal)
        if system.lyapunov is not None:
            matrix = np.concatenate((matrix, np.zeros((len(matrix), 1))), axis=1)
            matrix[-1, -1] = self.slack_scale
            target = np.concatenate((target, (0.0,)))
        if len(self._columns) != len(matrix):
            self._columns = Rows.from_dense(matrix, bounds).columns
        rows = Rows(self._columns, matrix, bounds)
        answer, feasible, binding = self._qp.solve(target, rows, self.lower, self.upper)
        command = answer[: len(nominal)]
        binding = with_limits(binding, len(bounds), command, self.lower, self.upper)
        return QpAnswer(command, feasible, binding)

    def _cost_at(self, state: Floats) -> Floats:
        inputs = self._system.model.inputs
        cost = self._system.cost
        matrix = cost(state) if callable(cost) else cost
        return np.eye(inputs) if matrix is None else positive_semidefinite("cost", matrix, inputs)

    def _set_up(self, cost: Floats) -> None:
        """Prepare the solver for this cost matrix, which is too slow to do in every call."""
        inputs = len(cost)
        variables = len(self.lower)
        lyapunov = self._system.lyapunov
        # The slack is scaled to cost as much as the dearest input does.
        dearest = np.diag(cost).max()
        cost_with_slack = np.eye(variables) * dearest
        cost_with_slack[:inputs, :inputs] = cost
        self._qp = CheckedQp(variables, self._solver, cost_with_slack)
        self._cost = cost.copy()
        self.factors = cost_factors(cost_with_slack)
        self.slack_scale = 0.0 if lyapunov is None else float(np.sqrt(dearest / lyapunov.weight))

    def _unconstrained_best(self, state: Floats, nominal: Floats) -> Floats:
        """Return the command that costs least without rows or limits."""
        linear_cost = self._system.linear_cost
        if linear_cost is None:
            return nominal
        given = linear_cost(state) if callable(linear_cost) else linear_cost
        slope = finite("linear_cost", given, (len(nominal),))
        return np.asarray(nominal - 0.5 * np.linalg.solve(self._cost, slope))


@kernel
def with_limits(binding: Ints, rows: int, command: Floats, lower: Floats, upper: Floats) -> Ints:
    """Return `binding`, followed by `rows + i` for each input `i` that is at a limit."""
    indices = np.empty(len(binding) + len(command), np.int64)
    count = 0
    for row in binding:
        indices[count] = row
        count += 1
    for index in range(len(command)):
        if min(command[index] - lower[index], upper[index] - command[index]) < _AT_LIMIT:
            indices[count] = rows + index
            count += 1
    return indices[:count]
