"""One QP for all agents: `min Σ ‖uᵢ − targetᵢ‖²` within the limits and every constraint."""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats, Ints
from stoch_cbf_ros.core.compiling import inlined, kernel, leaf
from stoch_cbf_ros.core.records import Table
from stoch_cbf_ros.qp.active_set import make_workspace
from stoch_cbf_ros.qp.compiled import solve_or_relax
from stoch_cbf_ros.qp.rows import Rows
from stoch_cbf_ros.swarm.filter.constraint_keys import constraint_key
from stoch_cbf_ros.swarm.filter.rows import Constraint


@kernel
def joint_rows(agents: int, dimensions: int, constraints: Table[Constraint], limit: float) -> Rows:
    """Return unit rows over the flattened commands of all agents.

    Each variable's lower and upper `limit` [m/s²] come first, then the constraints in their order.
    """
    limit_rows = 2 * agents * dimensions
    columns = np.zeros((limit_rows + len(constraints), 2 * dimensions), np.int64)
    values = np.zeros(columns.shape)
    bound = np.empty(len(columns))
    for row in range(limit_rows):
        columns[row, 0] = row // 2
        values[row, 0] = 1.0 if row % 2 == 0 else -1.0
        bound[row] = -limit
    for index in range(len(constraints)):
        constraint = constraints[index]
        row = limit_rows + index
        is_pair = constraint.other < agents
        scale = np.sqrt(0.5) if is_pair else 1.0
        for axis in range(dimensions):
            columns[row, axis] = constraint.agent * dimensions + axis
            values[row, axis] = scale * constraint.normal[axis]
            if is_pair:
                columns[row, dimensions + axis] = constraint.other * dimensions + axis
                values[row, dimensions + axis] = -scale * constraint.normal[axis]
        bound[row] = scale * constraint.bound
    return Rows(columns, values, bound)


@kernel
def solve_jointly(
    command: Floats,
    constraints: Table[Constraint],
    limit: float,
    stride: int,
    guess: Ints,
    budget: int,
) -> tuple[int, Ints, int]:
    """Turn `command` from the target into the answer.

    Args:
        command: Shape (agents, dimensions) [m/s²].
        constraints: From `build_rows`.
        limit: On each axis of each command [m/s²].
        stride: That of the `Arena`.
        guess: The sorted keys that were active in the last call, as a warm start.
        budget: The work allowed, roughly in multiplications.

    Returns:
        The outcome of `solve_or_relax`, the sorted keys of what is active (see
        `constraint_keys`), and the budget that is left.
    """
    agents, dimensions = command.shape
    variables = command.size
    rows = joint_rows(agents, dimensions, constraints, limit)
    row_count = len(rows.bound)
    keys = _keys(2 * variables, constraints, stride)
    workspace = make_workspace(variables, min(row_count, max(4 * variables, 64)))
    guessed = _rows_with_keys(keys, guess, workspace.active)
    x = command.reshape(variables)
    outcome, count, budget = solve_or_relax(
        x, x.copy(), rows, row_count, limit, workspace, guessed, False, budget
    )
    active_keys = np.empty(count, np.int64)
    for slot in range(count):
        _insert_sorted(active_keys, slot, keys[workspace.active[slot]])
    return outcome, active_keys, budget


@kernel
def _keys(limit_rows: int, constraints: Table[Constraint], stride: int) -> Ints:
    """Return the key of each of `joint_rows`."""
    keys = np.empty(limit_rows + len(constraints), np.int64)
    for row in range(limit_rows):
        keys[row] = row - limit_rows
    for index in range(len(constraints)):
        keys[limit_rows + index] = constraint_key(constraints[index], stride)
    return keys


@leaf
def _rows_with_keys(keys: Ints, sought: Ints, found: Ints) -> int:
    """Fill `found` with the rows whose key is among the sorted `sought`, and return how many."""
    if len(sought) == 0:
        return 0
    count = 0
    for row in range(len(keys)):
        place = _sorted_place(sought, len(sought), keys[row])
        if place < len(sought) and sought[place] == keys[row] and count < len(found):
            found[count] = row
            count += 1
    return count


@leaf
def _insert_sorted(keys: Ints, count: int, key: int) -> None:
    """Insert `key` among the first `count` sorted `keys`."""
    place = _sorted_place(keys, count, key)
    for slot in range(count, place, -1):
        keys[slot] = keys[slot - 1]
    keys[place] = key


@inlined
def _sorted_place(keys: Ints, count: int, key: int) -> int:
    """Return where `key` belongs among the first `count` sorted `keys`."""
    low, high = 0, count
    while low < high:
        middle = (low + high) // 2
        if keys[middle] < key:
            low = middle + 1
        else:
            high = middle
    return low
