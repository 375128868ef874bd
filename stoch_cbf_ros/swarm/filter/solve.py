"""Solves a swarm's QP in compiled code: one for all agents, or one for each."""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats, Ints
from stoch_cbf_ros.core.compiling import inlined, kernel, leaf
from stoch_cbf_ros.qp.active_set import (
    INFEASIBLE,
    OUT_OF_BUDGET,
    SOLVED,
    Workspace,
    make_workspace,
    project,
)
from stoch_cbf_ros.qp.planar import project_in_plane
from stoch_cbf_ros.qp.rows import SOFTNESS, meets_rows

FAILED = 3  # beside the solver's outcomes: its answer did not pass the check


@kernel
def joint_rows(agents: int, who: Ints, rows: Floats, limit: float) -> tuple[Ints, Floats, Floats]:
    """Unit rows over all agents' commands, after two rows of limits for each variable."""
    dimensions = rows.shape[1] - 2
    offset = 2 * agents * dimensions
    columns = np.zeros((offset + len(rows), 2 * dimensions), np.int64)
    values, bound = np.zeros(columns.shape), np.empty(len(columns))
    for row in range(offset):
        columns[row, 0], values[row, 0], bound[row] = row // 2, 1.0 - 2.0 * (row % 2), -limit
    for row in range(len(rows)):
        agent, other = who[row, 0], who[row, 1]
        scale = np.sqrt(0.5) if other < agents else 1.0
        for axis in range(dimensions):
            columns[offset + row, axis] = agent * dimensions + axis
            values[offset + row, axis] = scale * rows[row, axis]
            if other < agents:
                columns[offset + row, dimensions + axis] = other * dimensions + axis
                values[offset + row, dimensions + axis] = -scale * rows[row, axis]
        bound[offset + row] = scale * rows[row, dimensions]
    return columns, values, bound


@kernel
def solve_jointly(
    command: Floats, who: Ints, rows: Floats, limit: float, stride: int, guess: Ints, budget: int
) -> tuple[int, Ints, int]:
    """Turn `command` from the target into the answer.

    Returns the outcome, the active constraints and the budget left. Constraints are sorted, with
    limits as negative numbers, and serve as the next call's `guess`.
    """
    agents, variables = len(command), command.size
    columns, values, bound = joint_rows(agents, who, rows, limit)
    keys = np.empty(len(bound), np.int64)
    for row in range(len(bound)):
        line = row - 2 * variables
        keys[row] = line if line < 0 else who[line, 0] * stride + who[line, 1]
    workspace = make_workspace(variables, min(len(bound), max(4 * variables, 64)))
    active, guessed = workspace[1], 0
    for row in range(len(bound) if len(guess) else 0):
        slot = _position(guess, len(guess), keys[row])
        if slot < len(guess) and guess[slot] == keys[row] and guessed < len(active):
            active[guessed] = row
            guessed += 1
    x = command.reshape(variables)
    outcome, count, budget = _solve(
        x, x.copy(), columns, values, bound, len(bound), limit, workspace, guessed, False, budget
    )
    binding = np.empty(count, np.int64)
    for found in range(count):
        key = keys[active[found]]
        place = _position(binding, found, key)
        for slot in range(found, place, -1):
            binding[slot] = binding[slot - 1]
        binding[place] = key
    return outcome, binding, budget


@kernel
def solve_separately(
    command: Floats,
    who: Ints,
    rows: Floats,
    limit: float,
    stride: int,
    roles: Floats,
    size: float,
    budget: int,
) -> tuple[int, Ints, int]:
    """As `solve_jointly`, with each agent of a pair answering for its share of the demand.

    `roles` is 1 for an agent to solve for, 0 for one that solves for itself elsewhere, and -1 for
    one that cannot be counted on: its partner then answers for all of a demand to move apart.
    An agent's role is set to 0 once it has an answer no longer than `size`.
    """
    agents, dimensions = command.shape
    starts, members = _rows_by_agent(agents, who)
    offset, most = 2 * dimensions, 0
    for agent in range(agents):
        most = max(most, starts[agent + 1] - starts[agent])
    columns = np.empty((offset + most, dimensions), np.int64)
    values, bound = np.zeros(columns.shape), np.full(len(columns), -limit)
    for axis in range(dimensions):
        columns[:, axis] = axis
        values[2 * axis, axis], values[2 * axis + 1, axis] = 1.0, -1.0
    workspace = make_workspace(dimensions, len(bound))
    binding, found = np.empty(len(members) + agents * offset, np.int64), 0
    x, target = np.empty(dimensions), np.empty(dimensions)
    worst, active = SOLVED, workspace[1]
    for agent in range(agents):
        if roles[agent] <= 0.0:
            continue
        lines = offset + starts[agent + 1] - starts[agent]
        for line in range(offset, lines):
            row = members[starts[agent] + line - offset]
            first = who[row, 0] == agent
            other = who[row, 1] if first else who[row, 0]
            for axis in range(dimensions):
                values[line, axis] = rows[row, axis] if first else -rows[row, axis]
            whole, shift = rows[row, dimensions], rows[row, dimensions + 1]
            bound[line] = 0.5 * whole + (shift if first else -shift) if other < agents else whole
            if other < agents and roles[other] < 0.0:
                bound[line] = max(bound[line], whole)
        for axis in range(dimensions):
            x[axis] = target[axis] = command[agent, axis]
        outcome, count = SOLVED, 0
        hopeless = False
        if dimensions == 2:
            solved, active[0], active[1] = project_in_plane(x, values, bound, lines)
            count, hopeless = (active[0] >= 0) + (active[1] >= 0), not solved
            x[0], x[1] = min(max(x[0], -limit), limit), min(max(x[1], -limit), limit)
        if hopeless or not meets_rows(x, columns, values, bound, lines):
            for axis in range(dimensions):
                x[axis] = target[axis]
            outcome, count, budget = _solve(
                x, target, columns, values, bound, lines, limit, workspace, count, hopeless, budget
            )
        squared = 0.0
        for axis in range(dimensions):
            command[agent, axis] = x[axis]
            squared += x[axis] ** 2
        if outcome <= INFEASIBLE and squared > size * size:
            continue
        worst, roles[agent] = max(worst, outcome), 0.0
        for slot in range(count):
            line = active[slot]
            if line < offset:
                binding[found] = line + offset * (agent - agents)
            else:
                row = members[starts[agent] + line - offset]
                binding[found] = who[row, 0] * stride + who[row, 1]
            found += 1
    return worst, binding[:found], budget


@leaf
def _solve(
    x: Floats,
    target: Floats,
    columns: Ints,
    values: Floats,
    bound: Floats,
    rows: int,
    limit: float,
    workspace: Workspace,
    guessed: int,
    known_infeasible: bool,
    budget: int,
) -> tuple[int, int, int]:
    """Solve, and check. Where the rows cannot all be met, give the least unsafe answer."""
    limits = 2 * len(x)
    for attempt in range(known_infeasible, 2):
        softness = attempt * SOFTNESS
        outcome, count, budget = project(
            x, columns, values, bound, rows, limits, softness, workspace, guessed, budget
        )
        if outcome == OUT_OF_BUDGET:
            return OUT_OF_BUDGET, count, budget  # the next call goes on from here
        usable = outcome == SOLVED
        for variable in range(len(x)):
            usable = usable and np.isfinite(x[variable])
            x[variable] = min(max(x[variable], -limit), limit)
        if usable and meets_rows(x, columns, values, bound, rows):
            return SOLVED, count, budget
        if usable and softness > 0.0:
            return INFEASIBLE, count, budget
        for variable in range(len(x)):
            x[variable] = target[variable]
        guessed = count
    return FAILED, 0, budget


@inlined
def _position(keys: Ints, count: int, key: int) -> int:
    """Where `key` belongs among the first `count` sorted `keys`."""
    low, high = 0, count
    while low < high:
        middle = (low + high) // 2
        if keys[middle] < key:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def _rows_by_agent(agents: int, who: Ints) -> tuple[Ints, Ints]:
    """Agent `i` takes part in the rows `members[starts[i] : starts[i + 1]]`."""
    starts = np.zeros(agents + 2, np.int64)
    for row in range(len(who)):
        for side in range(2):
            if who[row, side] < agents:
                starts[who[row, side] + 2] += 1
    for agent in range(agents):
        starts[agent + 2] += starts[agent + 1]
    members = np.empty(starts[-1], np.int64)
    for row in range(len(who)):
        for side in range(2):
            if who[row, side] < agents:
                members[starts[who[row, side] + 1]] = row
                starts[who[row, side] + 1] += 1
    return starts, members
