"""Finds the pairs of points within a distance, in time linear in points and pairs."""

import numpy as np

from stoch_cbf_ros.arrays import Floats, Ints
from stoch_cbf_ros.compiled import inlined, kernel

# Up to this many points, trying every pair is faster than building the grid.
FEW_POINTS = 64


@kernel
def near_pairs(state: Floats, reach: float) -> Ints:
    """Rows (i, j), i < j, of all agents whose positions `state[:, 0]` lie within `reach`."""
    agents = len(state)
    pairs = np.empty((min(agents * (agents - 1) // 2, 32 * agents), 2), np.int64)
    if agents <= FEW_POINTS:
        count = 0
        for i in range(agents):
            for j in range(i + 1, agents):
                if _within(state, i, j, reach):
                    pairs[count, 0], pairs[count, 1] = i, j
                    count += 1
        return pairs[:count]
    count = _search_grid(state, reach, pairs)
    if count > len(pairs):
        pairs = np.empty((count, 2), np.int64)
        _search_grid(state, reach, pairs)
    return pairs[:count]


@kernel
def _search_grid(state: Floats, reach: float, pairs: Ints) -> int:
    """Fill `pairs` as far as they fit, and return how many there are."""
    agents, _, dimensions = state.shape
    buckets = 1
    while buckets < 2 * agents:
        buckets *= 2
    cells = np.zeros((agents, 3), np.int64)
    first = np.full(buckets, -1, np.int64)
    following = np.empty(agents, np.int64)
    depth = dimensions - 2
    count = 0
    for j in range(agents):
        for axis in range(dimensions):
            cells[j, axis] = int(min(max(np.floor(state[j, 0, axis] / reach), -1e15), 1e15))
        for x in range(cells[j, 0] - 1, cells[j, 0] + 2):
            for y in range(cells[j, 1] - 1, cells[j, 1] + 2):
                for z in range(cells[j, 2] - depth, cells[j, 2] + depth + 1):
                    i = first[_hash(x, y, z) & (buckets - 1)]
                    while i >= 0:
                        in_cell = cells[i, 0] == x and cells[i, 1] == y and cells[i, 2] == z
                        if in_cell and _within(state, i, j, reach):
                            if count < len(pairs):
                                pairs[count, 0], pairs[count, 1] = i, j
                            count += 1
                        i = following[i]
        bucket = _hash(cells[j, 0], cells[j, 1], cells[j, 2]) & (buckets - 1)
        following[j] = first[bucket]
        first[bucket] = j
    return count


@inlined
def _hash(x: int, y: int, z: int) -> int:
    return x + 92821 * y + 486187739 * z


@inlined
def _within(state: Floats, i: int, j: int, reach: float) -> bool:
    squared = 0.0
    for axis in range(state.shape[2]):
        squared += (state[i, 0, axis] - state[j, 0, axis]) ** 2
    return squared <= reach * reach
