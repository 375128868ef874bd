"""Finds the pairs of points within a distance, in time linear in points and pairs."""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats, Ints
from stoch_cbf_ros.core.compiling import inlined, kernel, leaf

# Up to this many points, trying every pair is faster than building the grid.
FEW_POINTS = 64
_NORTH, _UP = 92821, 486187739  # a cell's key is a sum of its indices times these primes


@kernel
def near_pairs(state: Floats, reach: float) -> Ints:
    """Rows (i, j), i < j, of all agents whose positions `state[:, 0]` lie within `reach`."""
    return near_pairs_of(state, reach, np.ones(len(state)))


@kernel
def near_pairs_of(state: Floats, reach: float, wanted: Floats) -> Ints:
    """As `near_pairs`, for the pairs in which an agent has a positive entry in `wanted`."""
    agents = len(state)
    pairs = np.empty((min(agents * (agents - 1) // 2, 48 * agents), 2), np.int64)
    if agents <= FEW_POINTS:
        count = 0
        for i in range(agents):
            for j in range(i + 1, agents):
                if max(wanted[i], wanted[j]) > 0.0 and _within(state, i, j, reach):
                    pairs[count, 0], pairs[count, 1] = i, j
                    count += 1
        return pairs[:count]
    buckets = 1
    while buckets < 2 * agents:
        buckets *= 2
    grid = np.zeros((agents, 3)), np.empty((agents, 2), np.int64), np.empty(buckets, np.int64)
    count = _search_grid(state, reach, wanted, grid, pairs)
    if count >= len(pairs):  # the last slot is scratch
        pairs = np.empty((count + 1, 2), np.int64)
        _search_grid(state, reach, wanted, grid, pairs)
    return pairs[:count]


@leaf
def _search_grid(
    state: Floats, reach: float, wanted: Floats, grid: tuple[Floats, Ints, Ints], pairs: Ints
) -> int:
    """Fill `pairs` as far as they fit, and return how many there are.

    Agents go into the grid one by one, the wanted ones last, and each of those looks around first.
    """
    (agents, _, dimensions), (places, links, first) = state.shape, grid
    mask, depth, count, last = len(first) - 1, dimensions - 2, 0, len(pairs) - 1
    for bucket in range(len(first)):
        first[bucket] = -1
    for turn in range(2 * agents):
        looks = turn >= agents
        j = turn - looks * agents
        if looks != (wanted[j] > 0.0):
            continue
        for axis in range(dimensions):
            places[j, axis] = state[j, 0, axis]
        east, north, up = places[j, 0], places[j, 1], places[j, 2]
        own = _cell(east, reach) + _NORTH * _cell(north, reach) + _UP * _cell(up, reach)
        for x in range(-1, 3 * looks - 1):
            for y in range(-1, 2):
                for z in range(-depth, depth + 1):
                    cell = own + x + _NORTH * y + _UP * z
                    i = first[cell & mask]
                    while i >= 0:
                        squared = (places[i, 0] - east) ** 2 + (places[i, 1] - north) ** 2
                        squared += (places[i, 2] - up) ** 2
                        # Written in any case and kept by counting, as a branch would be a toss-up.
                        slot = min(count, last)
                        pairs[slot, 0], pairs[slot, 1] = min(i, j), max(i, j)
                        count += (links[i, 0] == cell) & (squared <= reach * reach)
                        i = links[i, 1]
        links[j, 0], links[j, 1] = own, first[own & mask]
        first[own & mask] = j
    return count


@inlined
def _cell(coordinate: float, size: float) -> int:
    return int(min(max(np.floor(coordinate / size), -1e15), 1e15))


@inlined
def _within(state: Floats, i: int, j: int, reach: float) -> bool:
    squared = 0.0
    for axis in range(state.shape[2]):
        squared += (state[i, 0, axis] - state[j, 0, axis]) ** 2
    return squared <= reach * reach
