"""Finds the pairs whose rows could bind. All others are provably met, and are left out.

Two commands no longer than `s` give `n · u ≥ −2 s`. So a pair's row is met wherever
`least_acceleration_ceiling` is below `−2 s`, which it is beyond some reach.

That reach is set by the fastest and the least certain agent. If it takes in too many pairs, the
agents that stand out get a search of their own, so that a few cannot make the step quadratic.
"""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats, Ints
from stoch_cbf_ros.core.compiling import inlined, kernel, leaf
from stoch_cbf_ros.core.records import Table
from stoch_cbf_ros.swarm.filter.noise_terms import AgentNoise, NoiseTerms, worst_pair_noise
from stoch_cbf_ros.swarm.filter.pair_constraint import least_acceleration_ceiling
from stoch_cbf_ros.swarm.filter.params import SwarmParams
from stoch_cbf_ros.swarm.neighbours import EXPECTED_PAIRS_PER_POINT, FEW_POINTS, near_pairs_of
from stoch_cbf_ros.swarm.state import POSITION, VELOCITY, dot, minus, state_of

# A search gives up at this many pairs, whose rows would take about a gigabyte.
MOST_PAIRS = 10_000_000

# The faster a pair closes, the further out its row can bind. Closing speeds are rounded up to one
# of this many steps, and each step has its own reach.
_SPEED_STEPS = 16
_FAR = 1e300  # [m]

# A square or a variance stands out at this multiple of the others' mean: four standard deviations.
_OUTLIER_RATIO = 16.0


@kernel
def candidate_pairs(
    params: SwarmParams,
    state: Floats,
    noise: Table[AgentNoise],
    wanted: Floats,
    command_size: float,
) -> tuple[Ints, float]:
    """Return the pairs whose rows could be broken by commands no longer than `command_size` [m/s²].

    Args:
        state: Shape (agents, 2, dimensions).
        noise: From `tabulate_noise`.
        wanted: Shape (agents,). A pair is left out unless one of its agents has a positive entry.

    Returns:
        The pairs, shape (pairs, 2), and a lower bound on the clearance [m] of the pairs that were
        left out for their distance. That bound is NaN if the search gave up at `MOST_PAIRS`.
    """
    agents = len(state)
    if params.safe_distance == 0.0:
        return np.empty((0, 2), np.int64), np.inf
    if agents <= FEW_POINTS or not command_size < np.inf:
        return near_pairs_of(state, np.inf, wanted, agents * agents), np.inf
    expected = EXPECTED_PAIRS_PER_POINT * agents
    pairs, clearance = _search(params, state, noise, wanted, command_size, expected)
    if np.isnan(clearance):
        return _search_with_outliers_apart(params, state, noise, wanted, command_size)
    return pairs, clearance


@kernel
def _search(
    params: SwarmParams,
    state: Floats,
    noise: Table[AgentNoise],
    wanted: Floats,
    command_size: float,
    most: int,
) -> tuple[Ints, float]:
    """As `candidate_pairs`, with one reach for all agents. It gives up at `most` pairs."""
    dimensions = state.shape[2]
    top_speed = 2.0 * _highest_speed(state) + 1e-9  # of one agent relative to another
    reaches = _reaches(params, worst_pair_noise(params, noise), top_speed, command_size, dimensions)
    pairs = near_pairs_of(state, reaches[-1], wanted, most)
    if len(pairs) == most:
        return pairs[:0], np.nan
    count, nearest = _keep_within_reach(params, state, pairs, reaches, top_speed)
    return pairs[:count], nearest - params.safe_distance


@kernel
def _search_with_outliers_apart(
    params: SwarmParams,
    state: Floats,
    noise: Table[AgentNoise],
    wanted: Floats,
    command_size: float,
) -> tuple[Ints, float]:
    """As `candidate_pairs`: a short reach among the usual agents, and a long one for outliers."""
    most = min(MOST_PAIRS, len(state) ** 2)
    outliers = _find_outliers(state, noise)
    if outliers.sum() == 0.0:
        return _search(params, state, noise, wanted, command_size, most)
    usual_state, usual_noise = _without_outliers(state, noise, outliers)
    near, near_clearance = _search(params, usual_state, usual_noise, wanted, command_size, most)
    far, far_clearance = _search(params, state, noise, outliers, command_size, most)
    if np.isnan(near_clearance) or np.isnan(far_clearance):
        return near[:0], np.nan
    pairs = np.empty((len(near) + len(far), 2), np.int64)
    count = _copy_pairs(near, outliers, False, pairs)
    count += _copy_pairs(far, wanted, True, pairs[count:])
    return pairs[:count], min(near_clearance, far_clearance)


@kernel
def _copy_pairs(pairs: Ints, marks: Floats, marked: bool, copies: Ints) -> int:
    """Copy the pairs that have an agent with a positive mark, or else those that have none.

    Returns:
        How many were copied.
    """
    count = 0
    for pair in range(len(pairs)):
        i, j = pairs[pair, 0], pairs[pair, 1]
        if (max(marks[i], marks[j]) > 0.0) == marked:
            copies[count, 0], copies[count, 1] = i, j
            count += 1
    return count


@leaf
def _highest_speed(state: Floats) -> float:
    highest = 0.0
    for agent in range(len(state)):
        velocity = state_of(state, agent, VELOCITY)
        highest = max(highest, dot(velocity, velocity))
    return float(np.sqrt(highest))


@kernel
def _reaches(
    params: SwarmParams, noise: NoiseTerms, top_speed: float, command_size: float, dimensions: int
) -> Floats:
    """Return, for each step of closing speed, a distance [m] beyond which no row can bind."""
    reaches = np.empty(_SPEED_STEPS + 1)
    clearance = 0.25 * params.safe_distance
    for step in range(len(reaches)):
        closing = top_speed * step / _SPEED_STEPS
        while clearance < np.inf:
            ceiling = least_acceleration_ceiling(
                params, noise, clearance, closing, top_speed, dimensions
            )
            if ceiling < -2.0 * command_size:
                break
            clearance *= 1.05
        reaches[step] = clearance + params.safe_distance
    return reaches


@kernel
def _keep_within_reach(
    params: SwarmParams, state: Floats, pairs: Ints, reaches: Floats, top_speed: float
) -> tuple[int, float]:
    """Move the pairs that are within the reach of their closing speed to the front of `pairs`.

    Returns:
        How many those are, and a lower bound on the distance [m] of all others.
    """
    distances = np.empty(len(pairs))
    speeds = np.empty(len(pairs))
    decentralized = params.decentralized
    for pair in range(len(pairs)):
        i, j = pairs[pair, 0], pairs[pair, 1]
        distances[pair], speeds[pair] = _squared_distance_and_approach(state, i, j, decentralized)
    steps_per_speed = _SPEED_STEPS / top_speed
    for pair in range(len(pairs)):  # the roots and quotients, in a loop that vectorises
        distances[pair] = np.sqrt(distances[pair])
        speeds[pair] *= steps_per_speed / (distances[pair] + 1e-200)

    count = np.uint64(0)  # unsigned, so that no index is wrapped around
    nearest_left_out = reaches[-1]
    for pair in range(len(pairs)):
        step = min(int(speeds[pair]) + 1, _SPEED_STEPS)
        kept = np.uint64(distances[pair] <= reaches[np.uint64(step)])
        # Written in any case and kept by counting, as a branch would be a toss-up.
        pairs[count, 0], pairs[count, 1] = pairs[pair, 0], pairs[pair, 1]
        count += kept
        nearest_left_out = min(nearest_left_out, distances[pair] + kept * _FAR)
    return int(count), nearest_left_out


@inlined
def _squared_distance_and_approach(
    state: Floats, i: int, j: int, decentralized: bool
) -> tuple[float, float]:
    """Return two agents' squared distance, and their distance times the closing speed [m²/s].

    That speed is the one that their row sees. Agents that solve separately each answer for their
    own velocity, so the faster counts twice.
    """
    offset = minus(state_of(state, i, POSITION), state_of(state, j, POSITION))
    approach_of_i = -dot(offset, state_of(state, i, VELOCITY))
    approach_of_j = dot(offset, state_of(state, j, VELOCITY))
    if decentralized:
        approach = 2.0 * max(approach_of_i, approach_of_j)
    else:
        approach = approach_of_i + approach_of_j
    return dot(offset, offset), max(approach, 0.0)


@kernel
def _find_outliers(state: Floats, noise: Table[AgentNoise]) -> Floats:
    """Return 1 for each agent whose speed or noise stands out, and else 0, shape (agents,)."""
    agents, _, dimensions = state.shape
    measures = np.zeros((4, agents))
    squared_speeds, spreads, gains, diffusions = measures[0], measures[1], measures[2], measures[3]
    for agent in range(agents):
        for axis in range(dimensions):
            squared_speeds[agent] += state[agent, VELOCITY, axis] ** 2
        spreads[agent] = noise[agent].spread
        gains[agent] = noise[agent].gain_pp + noise[agent].gain_vv
        diffusions[agent] = noise[agent].diffusion_pp + noise[agent].diffusion_vv
    outliers = np.zeros(agents)
    for measure in range(len(measures)):
        while _mark_outliers(measures[measure], outliers):  # a large one can hide a smaller one
            pass
    return outliers


@kernel
def _without_outliers(
    state: Floats, noise: Table[AgentNoise], outliers: Floats
) -> tuple[Floats, Table[AgentNoise]]:
    """Return copies of `state` and `noise` in which the outliers stand still and are certain."""
    usual_state = state.copy()
    usual_noise = noise.copy()
    for agent in range(len(state)):
        if outliers[agent] > 0.0:
            for axis in range(state.shape[2]):
                usual_state[agent, VELOCITY, axis] = 0.0
            usual_noise[agent] = noise[-1]  # that of a wall
    return usual_state, usual_noise


@leaf
def _mark_outliers(values: Floats, outliers: Floats) -> bool:
    """Mark the `values` that stand out among those not yet marked, and return whether any did."""
    total = 0.0
    count = 0
    for agent in range(len(values)):
        if outliers[agent] == 0.0:
            total += abs(values[agent])
            count += 1
    found = False
    for agent in range(len(values)):
        if outliers[agent] == 0.0 and values[agent] * count > _OUTLIER_RATIO * total:
            outliers[agent] = 1.0
            found = True
    return found
