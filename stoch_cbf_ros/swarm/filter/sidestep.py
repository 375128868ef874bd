"""Breaks deadlocks: an agent that is held back asks to go round what blocks it; in doubt, right.

Only the QP's target changes, never its rows, so this costs no safety. Each row that holds an agent
back offers a way round: the direction along its boundary that leads to the agent's right.
"""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import inlined, kernel, leaf
from stoch_cbf_ros.core.records import Record, Table
from stoch_cbf_ros.swarm.filter.params import OBSTACLE, PAIR, SwarmParams
from stoch_cbf_ros.swarm.filter.rows import Constraint, normal_of
from stoch_cbf_ros.swarm.state import VELOCITY, dot, row_of, state_of


class _Blockage(Record):
    """What holds one agent back."""

    held_back: float  # the most that any one row takes from its nominal command [m/s²]
    by_agent: bool  # whether one of those rows is another agent's
    way_x: float  # the way round that turns it furthest, on the axes of `_turning_plane`
    way_y: float
    least_along: float  # the least that its nominal command already leads along a way round [m/s²]
    most_along: float  # and the most


_BLOCKAGE = _Blockage.dtype


@kernel
def sidestepped(
    params_table: Table[SwarmParams],
    wall_count: int,
    state: Floats,
    nominal: Floats,
    constraints: Table[Constraint],
) -> Floats:
    """Return the target of the QP: `nominal`, turned for the agents that are held back.

    `nominal` and the target have the shape (agents, dimensions) [m/s²], and `state` the shape
    (agents, 2, dimensions).
    """
    params = params_table[0]
    target = nominal.copy()
    if params.sidestep == 0.0:
        return target
    blockages: Table[_Blockage] = np.zeros(len(nominal), _BLOCKAGE)  # type: ignore[assignment]
    _find_blockages(params, wall_count, nominal, constraints, blockages)
    _turn_aside(params, state, nominal, blockages, target)
    return target


@leaf
def _find_blockages(
    params: SwarmParams,
    wall_count: int,
    nominal: Floats,
    constraints: Table[Constraint],
    blockages: Table[_Blockage],
) -> None:
    """Note every row that the nominal commands break, for each agent that pushes against it."""
    agents, dimensions = nominal.shape
    longest_command = params.limit * np.sqrt(dimensions)
    for index in range(len(constraints)):
        row = constraints[index]
        is_pair = row.other < agents
        if not is_pair and row.other < agents + wall_count:  # there is no way round a wall
            continue
        movers = PAIR if is_pair else OBSTACLE
        if row.bound + 2.0 * abs(row.shift) < -movers * longest_command:  # the limits bind first
            continue
        # How hard each side's nominal command leads away from the other side.
        own_retreat = dot(normal_of(row), row_of(nominal, row.agent, dimensions))
        other_retreat = 0.0
        if is_pair:
            other_retreat = -dot(normal_of(row), row_of(nominal, row.other, dimensions))
        if params.decentralized and is_pair:  # neither knows the other's command
            own_shortfall = 0.5 * row.bound + row.shift - own_retreat
            other_shortfall = 0.5 * row.bound - row.shift - other_retreat
        else:
            own_shortfall = other_shortfall = row.bound - own_retreat - other_retreat

        held_back = min(own_shortfall, -own_retreat)
        if held_back > 0.0:
            _note_way_round(nominal, row, row.agent, held_back, blockages[row.agent])
            blockages[row.agent].by_agent |= is_pair
        held_back = min(other_shortfall, -other_retreat)
        if is_pair and held_back > 0.0:
            _note_way_round(nominal, row, row.other, held_back, blockages[row.other])
            blockages[row.other].by_agent = True


@inlined
def _note_way_round(
    nominal: Floats, row: Constraint, agent: int, held_back: float, blockage: _Blockage
) -> None:
    """Add to `blockage` that `row` takes `held_back` [m/s²] from the command of `agent`."""
    first, second = _turning_plane(nominal, agent)
    length = np.sqrt(row.normal[first] ** 2 + row.normal[second] ** 2)
    if length > 1e-9:
        sign = 1.0 if agent == row.agent else -1.0
        way_x = -sign * row.normal[second] / length
        way_y = sign * row.normal[first] / length
        along = way_x * nominal[agent, first] + way_y * nominal[agent, second]
        is_first_way = blockage.held_back == 0.0
        if is_first_way or along < blockage.least_along:
            blockage.way_x, blockage.way_y = way_x, way_y
            blockage.least_along = along
        blockage.most_along = along if is_first_way else max(blockage.most_along, along)
        blockage.held_back = max(blockage.held_back, held_back)


@leaf
def _turn_aside(
    params: SwarmParams, state: Floats, nominal: Floats, blockages: Table[_Blockage], target: Floats
) -> None:
    """Add a push along its way round to the target of each agent that is held back."""
    for agent in range(len(nominal)):
        blockage = blockages[agent]
        if blockage.held_back > 0.0:
            push = _stall(params, state, nominal, agent) * _push(params, blockage)
            first, second = _turning_plane(nominal, agent)
            target[agent, first] += push * blockage.way_x
            target[agent, second] += push * blockage.way_y


@inlined
def _stall(params: SwarmParams, state: Floats, nominal: Floats, agent: int) -> float:
    """Return 1 for an agent that makes no progress, falling to 0 for one that is getting on."""
    wish = row_of(nominal, agent, nominal.shape[1])
    progress = dot(wish, state_of(state, agent, VELOCITY))
    return min(max(1.0 - params.alpha_0 * progress / dot(wish, wish), 0.0), 1.0)


@inlined
def _push(params: SwarmParams, blockage: _Blockage) -> float:
    """Return the push [m/s²] along its way round for a stalled agent. It is negative for left."""
    least, most = blockage.least_along, blockage.most_along
    push = params.sidestep * blockage.held_back
    # Wedged between two, it has to back out. Agents that solve separately always keep right, as
    # nothing else coordinates them.
    if least < 0.0 < most or params.decentralized:
        return push + max(-least, 0.0)
    already_sliding = min(abs(least), abs(most))
    push = max(push - already_sliding, 0.0)
    # A disc may be passed on the nearer side, but two agents must agree on theirs.
    return -push if least < 0.0 and not blockage.by_agent else push


@inlined
def _turning_plane(nominal: Floats, agent: int) -> tuple[int, int]:
    """Return the axes to turn in: the level ones, unless the agent is going mostly up or down."""
    level_squared = nominal[agent, 0] ** 2 + nominal[agent, 1] ** 2
    if nominal.shape[1] == 3 and nominal[agent, 2] ** 2 > 3.0 * level_squared:
        return 1, 2
    return 0, 1
