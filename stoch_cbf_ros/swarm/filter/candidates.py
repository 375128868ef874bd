"""Finds the pairs whose rows could bind. All others are provably met, and are left out."""

from typing import Any

import numpy as np

from stoch_cbf_ros.core.arrays import Floats, Ints
from stoch_cbf_ros.core.compiling import kernel, leaf
from stoch_cbf_ros.swarm.filter.pair_constraint import demand_ceiling, joint_terms
from stoch_cbf_ros.swarm.neighbours import FEW_POINTS, near_pairs_of

_SPEED_BINS = 16


@kernel
def candidate_pairs(
    tuning: Any, state: Floats, terms: Floats, wanted: Floats, command_size: float
) -> tuple[Ints, float]:
    """The pairs that commands of `command_size` could break, and the others' least clearance."""
    agents, _, dimensions = state.shape
    if tuning.safe_distance == 0.0:
        return np.empty((0, 2), np.int64), np.inf
    if agents <= FEW_POINTS or not command_size < np.inf:
        return near_pairs_of(state, np.inf, wanted), np.inf
    worst = np.zeros((1, terms.shape[1]))
    fastest = 0.0
    for agent in range(agents):
        for column in range(terms.shape[1]):
            worst[0, column] = max(worst[0, column], abs(terms[agent, column]))
        squared = 0.0
        for axis in range(dimensions):
            squared += state[agent, 1, axis] ** 2
        fastest = max(fastest, squared)
    joint, speed = joint_terms(tuning, worst, 0, 0), 2.0 * np.sqrt(fastest) + 1e-9
    # The faster a pair closes, the further out it can bind.
    reaches, clearance = np.empty(_SPEED_BINS + 1), 0.25 * tuning.safe_distance
    for index in range(len(reaches)):
        closing = speed * index / _SPEED_BINS
        while clearance < np.inf and not (
            demand_ceiling(tuning, joint, clearance, closing, speed, dimensions)
            < -2.0 * command_size
        ):
            clearance *= 1.05
        reaches[index] = clearance + tuning.safe_distance
    pairs = near_pairs_of(state, reaches[-1], wanted)
    count, nearest = _keep_closing(state, pairs, reaches, speed, tuning.decentralized)
    return pairs[:count], nearest - tuning.safe_distance


@leaf
def _keep_closing(
    state: Floats, pairs: Ints, reaches: Floats, speed: float, apart: int
) -> tuple[int, float]:
    count, nearest = 0, reaches[-1]
    for pair in range(len(pairs)):
        i, j = pairs[pair, 0], pairs[pair, 1]
        squared = own = theirs = 0.0
        for axis in range(state.shape[2]):
            offset = state[i, 0, axis] - state[j, 0, axis]
            squared += offset * offset
            own -= offset * state[i, 1, axis]
            theirs += offset * state[j, 1, axis]
        distance = np.sqrt(squared)
        closing = max(2.0 * max(own, theirs) if apart else own + theirs, 0.0) / (distance + 1e-300)
        kept = distance <= reaches[min(int(closing / speed * _SPEED_BINS) + 1, _SPEED_BINS)]
        pairs[count, 0], pairs[count, 1] = i, j
        count, nearest = count + kept, nearest if kept else min(nearest, distance)
    return count, nearest
