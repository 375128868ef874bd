"""The swarm's joint QP, handed to DAQP or OSQP instead of our compiled solver."""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats, Ints
from stoch_cbf_ros.core.records import Table
from stoch_cbf_ros.qp.active_set import INFEASIBLE, SOLVED
from stoch_cbf_ros.qp.checked import CheckedQp, SolverError
from stoch_cbf_ros.qp.compiled import FAILED
from stoch_cbf_ros.qp.rows import Rows
from stoch_cbf_ros.swarm.arena import Arena
from stoch_cbf_ros.swarm.filter.joint_qp import joint_rows
from stoch_cbf_ros.swarm.filter.rows import Constraint

# Up to this many constraints, none is left out, so the QP keeps its shape and its warm start.
_FEW_CONSTRAINTS = 500


class LibraryQp:
    """Solves the joint QP of `arena` with the library named `solver`, and checks the answer.

    Args:
        limit: On each axis of each agent's command [m/s²].

    Attributes:
        command_size: The length of command [m/s²] to build the constraints for.
    """

    def __init__(self, arena: Arena, limit: float, solver: str) -> None:
        self._arena = arena
        self._limit = limit
        self._qp = CheckedQp(arena.agents * arena.dimensions, solver)
        few = arena.constraints <= _FEW_CONSTRAINTS
        self.command_size = np.inf if few else limit * np.sqrt(arena.dimensions)

    def solve(self, command: Floats, constraints: Table[Constraint]) -> tuple[int, Ints]:
        """Turn `command`, shape (agents, dimensions), from the target into the answer.

        Returns:
            `SOLVED`, `INFEASIBLE` or `FAILED`, and the keys of what binds (see `constraint_keys`).
        """
        arena = self._arena
        variables = command.size
        columns, values, bound = joint_rows(
            arena.agents, arena.dimensions, constraints, self._limit
        )
        first = 2 * variables  # the libraries take the limits apart from the rows
        rows = Rows(columns[first:], values[first:], bound[first:])
        limits = np.full(variables, self._limit)
        try:
            answer = self._qp.solve(command.ravel(), rows, -limits, limits)
        except SolverError:
            return FAILED, np.empty(0, np.int64)
        command[:] = answer.command.reshape(command.shape)

        at_limit = np.flatnonzero(np.abs(answer.command) >= self._limit - 1e-7)
        limit_keys = 2 * (at_limit - variables)
        constraint_keys = constraints["agent"] * arena.stride + constraints["other"]
        binding = np.concatenate([limit_keys, constraint_keys[answer.binding]])
        return (SOLVED if answer.feasible else INFEASIBLE), binding
