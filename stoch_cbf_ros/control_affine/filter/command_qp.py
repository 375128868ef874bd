"""The quadratic program that picks a system's command.

    minimise      (u − nominal)ᵀ cost (u − nominal) + linear_cost·u + weight·slack²
    subject to    every barrier's row, the CLF's row less its slack, and the limits

The slack and the CLF's row exist only if the system has a `Lyapunov`.
"""

from collections.abc import Sequence

import numpy as np

from stoch_cbf_ros.control_affine.estimation.estimate import Estimate
from stoch_cbf_ros.control_affine.filter.constraint import Row
from stoch_cbf_ros.control_affine.system import System
from stoch_cbf_ros.core.arrays import Floats, finite, positive_semidefinite
from stoch_cbf_ros.qp.checked import CheckedQp, QpAnswer
from stoch_cbf_ros.qp.rows import Rows


class CommandQp:
    """The QP of `system`, solved by the solver with the name `solver`."""

    def __init__(self, system: System, solver: str) -> None:
        self._system = system
        self._solver = solver
        self._lower, self._upper = system.bounds()
        start, _ = system.initial()
        self._set_up(self._cost_at(start))
        _warm_up(solver)

    def solve(self, estimate: Estimate, nominal: Floats, rows: Sequence[Row]) -> QpAnswer:
        """Return the best command, shape (inputs,). In `binding`, the CLF comes after `rows`.

        Raises:
            SolverError: No solver gave even a least unsafe answer.
            InputError: The cost or the CLF is not valid at this state.
        """
        system = self._system
        state = estimate.state
        inputs = len(nominal)
        if callable(system.cost):
            cost = self._cost_at(state)
            if not np.array_equal(cost, self._cost):
                self._set_up(cost)
        target = self._unconstrained_best(state, nominal)
        matrix = np.array([row.coefficients for row in rows]).reshape(-1, inputs)
        bounds = np.array([row.bound for row in rows])
        lower, upper = self._lower, self._upper
        if system.lyapunov is not None:
            f, g = system.model.f(state), system.model.g(state)
            clf_coefficients, clf_bound = system.lyapunov.row(state, f, g, estimate.diffusion)
            # The slack is one more variable, scaled to cost as much as the dearest input does.
            slack_scale = np.sqrt(np.diag(self._cost).max() / system.lyapunov.weight)
            matrix = np.block([[matrix, np.zeros((len(rows), 1))], [clf_coefficients, slack_scale]])
            bounds = np.append(bounds, clf_bound)
            target = np.append(target, 0.0)
            lower, upper = np.append(lower, -np.inf), np.append(upper, np.inf)
        answer = self._qp.solve(target, Rows.from_dense(matrix, bounds), lower, upper)
        return answer._replace(command=answer.command[:inputs])

    def _cost_at(self, state: Floats) -> Floats:
        inputs = self._system.model.inputs
        cost = self._system.cost
        matrix = cost(state) if callable(cost) else cost
        return np.eye(inputs) if matrix is None else positive_semidefinite("cost", matrix, inputs)

    def _set_up(self, cost: Floats) -> None:
        """Prepare the solver for this cost matrix, which is too slow to do in every call."""
        inputs = len(cost)
        variables = inputs if self._system.lyapunov is None else inputs + 1
        cost_with_slack = np.eye(variables) * np.diag(cost).max()
        cost_with_slack[:inputs, :inputs] = cost
        self._qp = CheckedQp(variables, self._solver, cost_with_slack)
        self._cost = cost.copy()

    def _unconstrained_best(self, state: Floats, nominal: Floats) -> Floats:
        """Return the command that costs least without rows or limits."""
        linear_cost = self._system.linear_cost
        if linear_cost is None:
            return nominal
        given = linear_cost(state) if callable(linear_cost) else linear_cost
        slope = finite("linear_cost", given, (len(nominal),))
        return np.asarray(nominal - 0.5 * np.linalg.solve(self._cost, slope))


def _warm_up(solver: str) -> None:
    """Solve one QP whose row binds, so that nothing is compiled or imported on the control path."""
    at_least_one = Rows.from_dense(np.ones((1, 1)), np.ones(1))
    CheckedQp(1, solver).solve(np.zeros(1), at_least_one, -np.ones(1), np.ones(1))
