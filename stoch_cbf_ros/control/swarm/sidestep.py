"""Breaks deadlocks: an agent that is held back asks to go to its right.

Only the QP's target changes, never its rows, so this costs no safety.
"""

import numpy as np

from stoch_cbf_ros.arrays import Floats, Ints, Records
from stoch_cbf_ros.compiled import kernel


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
    held = np.zeros(agents)
    for row in range(len(rows)):
        agent, other = who[row, 0], who[row, 1]
        if agents <= other < agents + walls:  # there is no way round a wall
            continue
        own = theirs = 0.0
        for axis in range(dimensions):
            own += rows[row, axis] * nominal[agent, axis]
            theirs -= rows[row, axis] * nominal[other, axis] if other < agents else 0.0
        if tuning.decentralized and other < agents:  # neither knows the other's command
            held[agent] = max(held[agent], min(0.5 * rows[row, dimensions] - own, -own))
            held[other] = max(held[other], min(0.5 * rows[row, dimensions] - theirs, -theirs))
        else:
            shortfall = rows[row, dimensions] - own - theirs
            held[agent] = max(held[agent], min(shortfall, -own))
            if other < agents:
                held[other] = max(held[other], min(shortfall, -theirs))

    for agent in range(agents):
        if held[agent] <= 0.0:
            continue
        squared = progress = 0.0
        for axis in range(dimensions):
            squared += nominal[agent, axis] ** 2
            progress += nominal[agent, axis] * state[agent, 1, axis]
        # An agent that is getting on is left alone.
        stalled = min(max(1.0 - tuning.alpha_0 * progress / squared, 0.0), 1.0)
        # In space, right is about the vertical, unless the agent is itself going up or down.
        vertical = dimensions == 3 and nominal[agent, 2] ** 2 > 0.75 * squared
        first, second = (1, 2) if vertical else (0, 1)
        ahead, left = nominal[agent, first], nominal[agent, second]
        scale = tuning.sidestep * stalled * held[agent] / np.sqrt(ahead**2 + left**2)
        target[agent, first] += scale * left
        target[agent, second] -= scale * ahead
    return target
