"""Breaks deadlocks: an agent that is held back asks to go round what blocks it; in doubt, right.

Only the QP's target changes, never its rows, so this costs no safety.
"""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats, Ints, Records
from stoch_cbf_ros.core.compiling import inlined, kernel


@kernel
def sidestepped(
    tunings: Records, walls: int, state: Floats, nominal: Floats, who: Ints, rows: Floats
) -> Floats:
    """The target of the QP: `nominal`, turned for the agents that are held back."""
    tuning = tunings[0]
    agents, dimensions = nominal.shape
    target = nominal.copy()
    if tuning.sidestep == 0.0:
        return target
    # For each agent: how hard it is held; the way round that turns it furthest; and the least and
    # the most that its command already leads along a way round.
    held, way = np.zeros(agents), np.zeros((agents, 4))
    by_agent = np.zeros(agents, np.bool_)
    for row in range(len(rows)):
        agent, other = who[row, 0], who[row, 1]
        if agents <= other < agents + walls:  # there is no way round a wall
            continue
        own = theirs = 0.0
        for axis in range(dimensions):
            own += rows[row, axis] * nominal[agent, axis]
            theirs -= rows[row, axis] * nominal[other, axis] if other < agents else 0.0
        own_lack = their_lack = rows[row, dimensions] - own - theirs
        if tuning.decentralized and other < agents:  # neither knows the other's command
            half, shift = 0.5 * rows[row, dimensions], rows[row, dimensions + 1]
            own_lack, their_lack = half + shift - own, half - shift - theirs
        if min(own_lack, -own) > 0.0:
            _note(nominal, rows, row, 1.0, agent, min(own_lack, -own), held, way)
            by_agent[agent] |= other < agents
        if other < agents and min(their_lack, -theirs) > 0.0:
            _note(nominal, rows, row, -1.0, other, min(their_lack, -theirs), held, way)
            by_agent[other] = True

    for agent in range(agents):
        if held[agent] <= 0.0:
            continue
        squared = progress = 0.0
        for axis in range(dimensions):
            squared += nominal[agent, axis] ** 2
            progress += nominal[agent, axis] * state[agent, 1, axis]
        # An agent that is getting on is left alone.
        stalled = min(max(1.0 - tuning.alpha_0 * progress / squared, 0.0), 1.0)
        first, second = _plane(nominal, agent)
        least, most = way[agent, 2], way[agent, 3]
        # Wedged between two, it has to back out. Agents that solve apart always keep right, as
        # nothing else coordinates them.
        if least < 0.0 < most or tuning.decentralized:
            push = stalled * (tuning.sidestep * held[agent] + max(-least, 0.0))
        else:  # unless it is sliding round already
            push = stalled * max(tuning.sidestep * held[agent] - min(abs(least), abs(most)), 0.0)
            # A disc may be passed on the nearer side, but two agents must agree on theirs.
            push = -push if least < 0.0 and not by_agent[agent] else push
        target[agent, first] += push * way[agent, 0]
        target[agent, second] += push * way[agent, 1]
    return target


@inlined
def _note(
    nominal: Floats,
    rows: Floats,
    row: int,
    sign: float,
    agent: int,
    lack: float,
    held: Floats,
    way: Floats,
) -> None:
    first, second = _plane(nominal, agent)
    across = np.sqrt(rows[row, first] ** 2 + rows[row, second] ** 2)
    if across > 1e-9:
        x, y = -sign * rows[row, second] / across, sign * rows[row, first] / across
        along = x * nominal[agent, first] + y * nominal[agent, second]
        if held[agent] == 0.0 or along < way[agent, 2]:
            way[agent, 0], way[agent, 1], way[agent, 2] = x, y, along
        way[agent, 3] = along if held[agent] == 0.0 else max(way[agent, 3], along)
        held[agent] = max(held[agent], lack)


@inlined
def _plane(nominal: Floats, agent: int) -> tuple[int, int]:
    """The axes to turn in: the level ones, unless the agent is going mostly up or down."""
    level = nominal[agent, 0] ** 2 + nominal[agent, 1] ** 2
    return (1, 2) if nominal.shape[1] == 3 and nominal[agent, 2] ** 2 > 3.0 * level else (0, 1)
