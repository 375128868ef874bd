"""Builds the rows of all of a swarm's constraints in one compiled pass."""

from typing import Any

import numpy as np

from stoch_cbf_ros.core.arrays import Floats, Ints, Records
from stoch_cbf_ros.core.compiling import inlined, kernel
from stoch_cbf_ros.swarm.filter.candidates import candidate_pairs
from stoch_cbf_ros.swarm.filter.pair_constraint import damping, demand, joint_terms, margins

# Entries of the summary: the first three are those of the closest constraint.
MARGIN, STAND_OFF, GAMMA, RECOVERING, INSIDE_STAND_OFF = range(5)


@kernel
def build_rows(
    tunings: Records,
    walls: Floats,
    discs: Floats,
    state: Floats,
    terms: Floats,
    wanted: Floats,
    command_size: float,
    summary: Floats,
) -> tuple[Ints, Floats]:
    """Every constraint of a `wanted` agent that commands no longer than `command_size` could break.

    Returns lines (agent, other), numbered as in `Arena`, and lines (normal, demand, shift).
    Solving apart, the agent answers for half the demand plus the shift, and the other for half
    minus the shift. So each answers for its own velocity, and can always meet its share by
    braking. With plain halves, an agent in a queue is asked to brake and to speed up at once.
    """
    tuning = tunings[0]
    agents, _, dimensions = state.shape
    summary[:] = 0.0
    summary[MARGIN], summary[STAND_OFF], summary[GAMMA] = np.inf, np.nan, np.nan
    pairs, others = candidate_pairs(tuning, state, terms, wanted, command_size)
    obstacles = len(walls) + len(discs)
    candidates = len(pairs) + agents * obstacles
    who, rows = np.empty((candidates, 2), np.int64), np.empty((candidates, dimensions + 2))

    count = 0
    gamma = stand_off = 0.0
    joint, known_movers = joint_terms(tuning, terms, agents, agents), 0
    for candidate in range(candidates):
        if candidate < len(pairs):
            agent, other, movers = pairs[candidate, 0], pairs[candidate, 1], 2
        else:
            agent, other = divmod(candidate - len(pairs), obstacles)
            other, movers = other + agents, 1
            if wanted[agent] <= 0.0:
                continue
        clearance, curvature = _geometry(tuning, walls, discs, state, agent, other, rows, count)
        rate = speed_squared = 0.0
        for axis in range(dimensions):
            velocity = state[agent, 1, axis] - (state[other, 1, axis] if movers == 2 else 0.0)
            rate += rows[count, axis] * velocity
            speed_squared += velocity * velocity
        sideways = max(speed_squared - rate * rate, 0.0)

        own = joint_terms(tuning, terms, agent, min(other, agents))
        if own != joint or movers != known_movers:
            joint, known_movers = own, movers
            gamma, stand_off = margins(tuning, joint, movers)
        least, recovering = demand(
            tuning,
            joint,
            movers,
            gamma,
            stand_off,
            clearance,
            rate,
            curvature,
            sideways,
            dimensions,
        )
        if clearance < summary[MARGIN]:
            summary[MARGIN], summary[STAND_OFF], summary[GAMMA] = clearance, stand_off, gamma
        if recovering:
            summary[RECOVERING] = 1.0
        if clearance - stand_off + min(rate, 0.0) / tuning.alpha_0 < 0.0:
            summary[INSIDE_STAND_OFF] = 1.0
        shift = 0.0
        if tuning.decentralized and movers == 2:
            for axis in range(dimensions):
                shift -= 0.5 * rows[count, axis] * (state[agent, 1, axis] + state[other, 1, axis])
            shift *= damping(tuning, clearance - stand_off)
        # Written so that NaN is kept, and fails the check.
        if not least + 2.0 * abs(shift) < -movers * command_size:
            who[count, 0], who[count, 1] = agent, other
            rows[count, dimensions], rows[count, dimensions + 1] = max(least, -1e30), shift
            count += 1
    summary[MARGIN] = min(summary[MARGIN], others)
    return who[:count], rows[:count]


@inlined
def _geometry(
    tuning: Any,
    walls: Floats,
    discs: Floats,
    state: Floats,
    agent: int,
    other: int,
    rows: Floats,
    row: int,
) -> tuple[float, float]:
    """Write the unit normal into `rows`; return the clearance and the curvature."""
    agents, _, dimensions = state.shape
    wall, disc = other - agents, other - agents - len(walls)
    if wall >= 0 and disc < 0:
        clearance = -walls[wall, dimensions]
        for axis in range(dimensions):
            rows[row, axis] = walls[wall, axis]
            clearance += walls[wall, axis] * state[agent, 0, axis]
        return clearance, 0.0
    squared = 0.0
    for axis in range(dimensions):
        centre = state[other, 0, axis] if wall < 0 else discs[disc, axis]
        rows[row, axis] = state[agent, 0, axis] - centre
        squared += rows[row, axis] ** 2
    radius = tuning.safe_distance if wall < 0 else discs[disc, dimensions]
    distance = np.sqrt(squared)
    if distance < 1e-12:  # any direction leads apart
        rows[row, 0] = 1.0
        return -radius, 0.0
    inverse = 1.0 / distance
    for axis in range(dimensions):
        rows[row, axis] *= inverse
    # Deep inside, the Itô terms would grow without bound, and excuse the violation.
    return distance - radius, inverse if distance > 0.5 * radius else 2.0 / radius
