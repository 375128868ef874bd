"""One QP for each agent: `min ‖u − target‖²` within the limits and its share of each constraint.

The two shares of a pair's row add up to the row, so together the answers meet the joint QP's rows.
"""

from typing import NamedTuple

import numpy as np

from stoch_cbf_ros.core.arrays import Floats, Ints
from stoch_cbf_ros.core.compiling import inlined, kernel, leaf
from stoch_cbf_ros.core.records import Table
from stoch_cbf_ros.qp.active_set import INFEASIBLE, SOLVED, Workspace, make_workspace
from stoch_cbf_ros.qp.compiled import FAILED, clip_to_limit, solve_or_relax
from stoch_cbf_ros.qp.planar import NO_ROW, UNSETTLED, project_in_plane, relax_in_plane
from stoch_cbf_ros.qp.rows import SOFTNESS, Rows, meets_rows
from stoch_cbf_ros.swarm.filter.constraint_keys import constraint_key
from stoch_cbf_ros.swarm.filter.rows import Constraint

# An agent's role. Only the sign counts.
TO_SOLVE = 1.0  # this filter is to find its command
COOPERATING = 0.0  # it meets its own share: its command is found elsewhere, or was found already
UNRELIABLE = -1.0  # it cannot be counted on, so its partner answers for all of a push apart

# Breaking rows least takes time cubic in their number, so an agent weighs no more than these.
_MOST_BROKEN_ROWS = 128
_PLANAR_LIMITS = 4  # the rows with which a planar agent's QP begins


class _ByAgent(NamedTuple):
    """Agent `i` takes part in the constraints `indices[starts[i] : starts[i + 1]]`."""

    starts: Ints
    indices: Ints


class _AgentQp(NamedTuple):
    """The memory for one agent's QP, which all agents use in turn."""

    rows: Rows  # two limits for each axis, then room for the constraints of any one agent
    workspace: Workspace
    answer: Floats  # (dimensions,)


@kernel
def solve_separately(
    command: Floats,
    constraints: Table[Constraint],
    limit: float,
    stride: int,
    roles: Floats,
    command_size: float,
    budget: int,
) -> tuple[int, Ints, int]:
    """Turn the command of each agent that is `TO_SOLVE` from its target into its answer.

    Args:
        command: Shape (agents, dimensions) [m/s²].
        constraints: From `build_rows`.
        limit: On each axis of each command [m/s²].
        stride: That of the `Arena`.
        roles: Shape (agents,). An agent becomes `COOPERATING` once its answer is final.
        command_size: The length [m/s²] for which the constraints were built. A longer answer may
            break one that was left out, so it is not final.
        budget: The work allowed for all agents together, roughly in multiplications.

    Returns:
        The worst outcome among the final answers, the keys of what is active in them (see
        `constraint_keys`), and the budget that is left.
    """
    agents, dimensions = command.shape
    by_agent = _group_by_agent(agents, constraints)
    most_constraints = 0
    for agent in range(agents):
        most_constraints = max(
            most_constraints, by_agent.starts[agent + 1] - by_agent.starts[agent]
        )
    qp = _make_agent_qp(dimensions, most_constraints, limit)
    keys = np.empty(len(by_agent.indices) + 2 * command.size, np.int64)
    outcome, key_count, budget = _solve_each(
        command, constraints, by_agent, qp, limit, stride, roles, command_size, budget, keys
    )
    return outcome, keys[:key_count], budget


@leaf
def _solve_each(
    command: Floats,
    constraints: Table[Constraint],
    by_agent: _ByAgent,
    qp: _AgentQp,
    limit: float,
    stride: int,
    roles: Floats,
    command_size: float,
    budget: int,
    keys: Ints,
) -> tuple[int, int, int]:
    """As `solve_separately`, but it writes the active keys into `keys` and returns their count."""
    agents, dimensions = command.shape
    limit_rows = 2 * dimensions
    worst = SOLVED
    key_count = 0
    for agent in range(agents):
        if roles[agent] <= COOPERATING:
            continue
        own = by_agent.indices[by_agent.starts[agent] : by_agent.starts[agent + 1]]
        for index in range(len(own)):
            _write_share(constraints[own[index]], agent, roles, qp.rows, limit_rows + index)
        outcome, active_count, budget = _solve_agent(
            command[agent], qp, limit_rows + len(own), limit, budget
        )
        if outcome == FAILED and len(own) > _MOST_BROKEN_ROWS:
            outcome, active_count, budget = _relax_worst(command[agent], qp, own, limit, budget)
        squared = 0.0
        for axis in range(dimensions):
            command[agent, axis] = qp.answer[axis]
            squared += qp.answer[axis] ** 2
        if outcome <= INFEASIBLE and squared > command_size * command_size:
            continue

        roles[agent] = COOPERATING
        worst = max(worst, outcome)
        for slot in range(active_count):
            row = qp.workspace.active[slot]
            if row < limit_rows:
                keys[key_count] = row + limit_rows * (agent - agents)
                if outcome == INFEASIBLE:  # a huge violation has cost the answer some digits
                    command[agent, row // 2] = limit if row % 2 else -limit
            else:
                keys[key_count] = constraint_key(constraints[own[row - limit_rows]], stride)
            key_count += 1
    return worst, key_count, budget


@inlined
def _write_share(constraint: Constraint, agent: int, roles: Floats, rows: Rows, row: int) -> None:
    """Write the part of `constraint` that `agent` answers for into one row of its QP."""
    is_first = constraint.agent == agent
    sign = 2.0 * is_first - 1.0  # by arithmetic, as a branch would be a toss-up
    rows.values[row, 0] = sign * constraint.normal[0]
    rows.values[row, 1] = sign * constraint.normal[1]
    if rows.values.shape[1] == 3:
        rows.values[row, 2] = sign * constraint.normal[2]
    partner = constraint.agent + constraint.other - agent
    share = 0.5 * constraint.bound + sign * constraint.shift
    if partner >= len(roles):  # a wall or a disc
        share = constraint.bound
    elif roles[partner] < COOPERATING:
        share = max(share, constraint.bound)
    rows.bound[row] = share


@inlined
def _solve_agent(
    target: Floats, qp: _AgentQp, row_count: int, limit: float, budget: int
) -> tuple[int, int, int]:
    """Write a checked answer into `qp.answer`. Returns as `solve_or_relax`."""
    feasible = True
    count = 0
    if len(target) == 2:  # the planar methods are faster, and their rows warm-start the general one
        # The limits seldom bind, so they are left out at first.
        for skipped in (_PLANAR_LIMITS, 0):
            feasible, count = _project_planar(target, qp, skipped, row_count)
            if feasible and max(abs(qp.answer[0]), abs(qp.answer[1])) <= limit:
                break
            if skipped and not feasible:
                outcome, broken = _relax_planar(target, qp, row_count, limit)
                if outcome != FAILED:
                    return outcome, broken, budget
        clip_to_limit(qp.answer, limit)
        columns, values, bound = qp.rows
        if feasible and meets_rows(qp.answer, columns, values, bound, row_count):
            return SOLVED, count, budget
    return solve_or_relax(
        qp.answer, target, qp.rows, row_count, limit, qp.workspace, count, not feasible, budget
    )


@inlined
def _project_planar(target: Floats, qp: _AgentQp, skipped: int, row_count: int) -> tuple[bool, int]:
    """Solve for all but the first `skipped` rows. Return whether that can be done, and a count.

    The count is that of the active or the conflicting rows, which are written into the workspace.
    """
    _, values, bound = qp.rows
    qp.answer[0], qp.answer[1] = target[0], target[1]
    rows = row_count - skipped
    feasible, first, second = project_in_plane(qp.answer, values[skipped:], bound[skipped:], rows)
    qp.workspace.active[0], qp.workspace.active[1] = first + skipped, second + skipped
    return feasible, (first != NO_ROW) + (second != NO_ROW)


@inlined
def _relax_planar(target: Floats, qp: _AgentQp, row_count: int, limit: float) -> tuple[int, int]:
    """Write the least unsafe answer and its active rows. Return the outcome, and their count.

    It is `FAILED` if Newton's method does not settle, or if the limits matter.
    """
    columns, values, bound = qp.rows
    answer = qp.answer
    answer[0], answer[1] = target[0], target[1]
    rows = row_count - _PLANAR_LIMITS
    broken = relax_in_plane(answer, values[_PLANAR_LIMITS:], bound[_PLANAR_LIMITS:], rows, SOFTNESS)
    if broken == UNSETTLED or not (abs(answer[0]) <= limit and abs(answer[1]) <= limit):
        return FAILED, 0
    count = 0
    for row in range(rows):
        qp.workspace.active[count] = _PLANAR_LIMITS + row
        count += (broken >> row) & 1
    return SOLVED if meets_rows(answer, columns, values, bound, row_count) else INFEASIBLE, count


@leaf
def _relax_worst(
    target: Floats, qp: _AgentQp, own: Ints, limit: float, budget: int
) -> tuple[int, int, int]:
    """As `_solve_agent`, for only the rows that ask most of an agent that breaks too many.

    Those rows are moved to the front, and so are their entries in `own`.
    """
    _, values, bound = qp.rows
    first = 2 * len(target)  # the limits stay where they are
    for row in range(first, first + _MOST_BROKEN_ROWS):
        worst = row
        for other in range(row, first + len(own)):
            if bound[other] > bound[worst]:
                worst = other
        own[row - first], own[worst - first] = own[worst - first], own[row - first]
        bound[row], bound[worst] = bound[worst], bound[row]
        for axis in range(len(target)):
            values[row, axis], values[worst, axis] = values[worst, axis], values[row, axis]
    row_count = first + _MOST_BROKEN_ROWS
    outcome, count, budget = solve_or_relax(
        qp.answer, target, qp.rows, row_count, limit, qp.workspace, 0, True, budget
    )
    return max(outcome, INFEASIBLE), count, budget


@kernel
def _make_agent_qp(dimensions: int, most_constraints: int, limit: float) -> _AgentQp:
    """Return the memory for one agent's QP, with the rows of its limits filled in."""
    most_rows = 2 * dimensions + most_constraints
    columns = np.empty((most_rows, dimensions), np.int64)
    values = np.zeros(columns.shape)
    for axis in range(dimensions):
        columns[:, axis] = axis
        values[2 * axis, axis] = 1.0
        values[2 * axis + 1, axis] = -1.0
    rows = Rows(columns, values, np.full(most_rows, -limit))
    workspace = make_workspace(dimensions, min(most_rows, 2 * dimensions + _MOST_BROKEN_ROWS))
    return _AgentQp(rows, workspace, np.empty(dimensions))


@kernel
def _group_by_agent(agents: int, constraints: Table[Constraint]) -> _ByAgent:
    """Sort the constraints by agent, by counting. A pair is listed under both of its agents."""
    # The counts are stored two places on. Summed up, `starts[i + 1]` is where agent i's list
    # begins, and filling that list moves it on to where the next agent's begins.
    starts = np.zeros(agents + 2, np.int64)
    for index in range(len(constraints)):
        for side in (constraints[index].agent, constraints[index].other):
            if side < agents:
                starts[side + 2] += 1
    for agent in range(agents):
        starts[agent + 2] += starts[agent + 1]
    indices = np.empty(starts[-1], np.int64)
    for index in range(len(constraints)):
        for side in (constraints[index].agent, constraints[index].other):
            if side < agents:
                indices[starts[side + 1]] = index
                starts[side + 1] += 1
    return _ByAgent(starts, indices)
