"""Finds the pairs of points within a distance, in time linear in points and pairs.

Points are sorted into a hashed grid whose cells are as wide as that distance. A point's neighbours
then lie in its own cell and in the cells around it.
"""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats, Ints
from stoch_cbf_ros.core.compiling import inlined, kernel, leaf
from stoch_cbf_ros.core.records import Record, Table
from stoch_cbf_ros.swarm.state import POSITION

# Up to this many points, trying every pair is faster than building the grid.
FEW_POINTS = 64
# A first search makes room for this many pairs for each point.
EXPECTED_PAIRS_PER_POINT = 50

_NOBODY = -1
# A cell's key is its x index, plus its y and z indices times these primes.
_Y_PRIME = 92821
_Z_PRIME = 486187739


class _GridPoint(Record):
    """One agent in the grid. The agents of a hash bucket form a linked list."""

    x: float
    y: float
    z: float  # 0 in the plane
    cell: int  # the key of its cell; other cells may share the bucket
    next: int  # the next agent in the bucket, or _NOBODY


_GRID_POINT = _GridPoint.dtype


@kernel
def near_pairs(state: Floats, reach: float) -> Ints:
    """Return all pairs (i, j), i < j, of agents within `reach` [m] of each other.

    `state` has the shape (agents, 2, dimensions), and the result the shape (pairs, 2).
    """
    everyone = np.ones(len(state))
    most = EXPECTED_PAIRS_PER_POINT * len(state)
    while True:
        pairs = near_pairs_of(state, reach, everyone, most)
        if len(pairs) < most:
            return pairs
        most *= 4


@kernel
def near_pairs_of(state: Floats, reach: float, wanted: Floats, most: int) -> Ints:
    """As `near_pairs`, for the pairs in which an agent has a positive entry in `wanted`.

    The search ends after `most` pairs, which bounds its time and its memory. So a result of that
    length may be incomplete.
    """
    agents = len(state)
    all_pairs = agents * (agents - 1) // 2
    if agents <= FEW_POINTS:
        pairs = np.empty((all_pairs, 2), np.int64)
        return pairs[: min(_try_every_pair(state, reach, wanted, pairs), most)]

    bucket_count = 1
    while bucket_count < 2 * agents:
        bucket_count *= 2
    buckets = np.empty(bucket_count, np.int64)
    points: Table[_GridPoint] = np.empty(agents, _GRID_POINT)  # type: ignore[assignment]
    pairs = np.empty((min(all_pairs, most) + 1, 2), np.int64)
    return pairs[: min(_search_grid(state, reach, wanted, points, buckets, pairs), most)]


@inlined
def _squared_distance(state: Floats, i: int, j: int) -> float:
    """Return the squared distance [m²] between two agents."""
    squared = 0.0
    for axis in range(state.shape[2]):
        squared += (state[i, POSITION, axis] - state[j, POSITION, axis]) ** 2
    return squared


@leaf
def _try_every_pair(state: Floats, reach: float, wanted: Floats, pairs: Ints) -> int:
    """Fill `pairs`, which has room for all, and return how many there are."""
    count = 0
    for i in range(len(state)):
        for j in range(i + 1, len(state)):
            if max(wanted[i], wanted[j]) > 0.0 and _squared_distance(state, i, j) <= reach * reach:
                pairs[count, 0], pairs[count, 1] = i, j
                count += 1
    return count


@leaf
def _search_grid(
    state: Floats,
    reach: float,
    wanted: Floats,
    points: Table[_GridPoint],
    buckets: Ints,
    pairs: Ints,
) -> int:
    """Fill `pairs` until it is full, and return how many were found. Its last slot is scratch.

    Agents go into the grid one by one, the wanted ones last, and each of those looks around first.
    `buckets` holds the first agent of each list, and its length is a power of two.
    """
    agents, _, dimensions = state.shape
    for bucket in range(len(buckets)):
        buckets[bucket] = _NOBODY
    count = 0
    for is_wanted in (False, True):
        for agent in range(agents):
            if (wanted[agent] > 0.0) != is_wanted:
                continue
            point = points[agent]
            _locate(state, agent, reach, point)
            if is_wanted:
                count = _look_around(agent, dimensions, reach, points, buckets, pairs, count)
                if count >= len(pairs):
                    return count
            bucket = point.cell & (len(buckets) - 1)
            point.next = buckets[bucket]
            buckets[bucket] = agent
    return count


@inlined
def _locate(state: Floats, agent: int, cell_size: float, point: _GridPoint) -> None:
    """Set the coordinates and the cell of the agent's `point`."""
    point.x = state[agent, POSITION, 0]
    point.y = state[agent, POSITION, 1]
    point.z = state[agent, POSITION, 2] if state.shape[2] == 3 else 0.0
    point.cell = (
        _cell_index(point.x, cell_size)
        + _Y_PRIME * _cell_index(point.y, cell_size)
        + _Z_PRIME * _cell_index(point.z, cell_size)
    )


@inlined
def _look_around(
    agent: int,
    dimensions: int,
    reach: float,
    points: Table[_GridPoint],
    buckets: Ints,
    pairs: Ints,
    count: int,
) -> int:
    """Add the agent's neighbours in the grid to the `count` pairs so far. Returns the new count."""
    own = points[agent]
    x, y, z = own.x, own.y, own.z
    own_cell = own.cell
    layers = dimensions - 2  # of cells, above and below
    for x_step in range(-1, 2):
        for y_step in range(-1, 2):
            for z_step in range(-layers, layers + 1):
                cell = own_cell + x_step + _Y_PRIME * y_step + _Z_PRIME * z_step
                other = buckets[cell & (len(buckets) - 1)]
                while other >= 0:
                    point = points[other]
                    squared = (point.x - x) ** 2 + (point.y - y) ** 2 + (point.z - z) ** 2
                    # Written in any case and kept by counting, as a branch would be a toss-up.
                    slot = min(count, len(pairs) - 1)
                    pairs[slot, 0], pairs[slot, 1] = min(other, agent), max(other, agent)
                    count += (point.cell == cell) & (squared <= reach * reach)
                    other = point.next
    return count


@inlined
def _cell_index(coordinate: float, cell_size: float) -> int:
    return int(min(max(np.floor(coordinate / cell_size), -1e15), 1e15))
