"""Finds the pairs of points within a distance, in time linear in points and pairs.

Points are sorted into a hashed grid whose cells are as wide as that distance. A point's neighbours
then lie in its own cell and in the cells around it.
"""

from typing import NamedTuple

import numpy as np

from stoch_cbf_ros.core.arrays import Floats, Ints
from stoch_cbf_ros.core.compiling import inlined, kernel, leaf
from stoch_cbf_ros.core.records import Record, Table
from stoch_cbf_ros.swarm.state import POSITION

# Up to this many points, trying every pair is faster than building the grid.
FEW_POINTS = 64
_FEW_WANTED = 4  # likewise, for the pairs of this many points with all others
# A first search makes room for this many pairs for each point.
EXPECTED_PAIRS_PER_POINT = 50

# A cell's key is its x index, plus its y and z indices times these primes.
_Y_PRIME = 92821
_Z_PRIME = 486187739


class _GridPoint(Record):
    """One agent in the grid."""

    x: float
    y: float
    z: float  # 0 in the plane
    cell: int  # the key of its cell; other cells may share its hash bucket
    agent: int


_GRID_POINT = _GridPoint.dtype


class _Grid(NamedTuple):
    """The agents, sorted by hash bucket. Cells that are next to each other along x stay so."""

    points: Table[_GridPoint]
    starts: Ints  # bucket b is `points[starts[b] : starts[b + 1]]`; their number is a power of two
    reach: float  # the width of a cell [m]
    layers: int  # how many layers of cells to look at above and below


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
    pairs = np.empty((min(all_pairs, most) + 1, 2), np.int64)
    wanted_count = 0
    for agent in range(agents):
        wanted_count += wanted[agent] > 0.0
    if agents <= FEW_POINTS or wanted_count <= _FEW_WANTED:
        return pairs[: min(_try_every_pair(state, reach, wanted, pairs), most)]

    points, starts = _sort_into_grid(state, reach)
    grid = _Grid(points, starts, reach, state.shape[2] - 2)
    return pairs[: min(_search_grid(grid, wanted, wanted_count == agents, pairs), most)]


@inlined
def _squared_distance(state: Floats, i: int, j: int) -> float:
    """Return the squared distance [m²] between two agents."""
    squared = 0.0
    for axis in range(state.shape[2]):
        squared += (state[i, POSITION, axis] - state[j, POSITION, axis]) ** 2
    return squared


@leaf
def _try_every_pair(state: Floats, reach: float, wanted: Floats, pairs: Ints) -> int:
    """Fill `pairs` until it is full, and return how many were found."""
    count = 0
    for i in range(len(state)):
        if wanted[i] <= 0.0:
            continue
        for j in range(len(state)):
            is_new = j > i or wanted[j] <= 0.0
            if is_new and _squared_distance(state, i, j) <= reach * reach:
                if count == len(pairs):
                    return count
                pairs[count, 0], pairs[count, 1] = min(i, j), max(i, j)
                count += 1
    return count


@kernel
def _sort_into_grid(state: Floats, cell_size: float) -> tuple[Table[_GridPoint], Ints]:
    """Return the first two fields of a `_Grid`. It sorts by counting."""
    agents, _, dimensions = state.shape
    buckets = 1
    while buckets < agents:
        buckets *= 2
    cells = np.empty(agents, np.int64)
    # The counts are stored two places on, and filling a bucket moves its start on to the next's.
    starts = np.zeros(buckets + 2, np.int64)
    for agent in range(agents):
        cell = _cell_index(state[agent, POSITION, 0], cell_size)
        cell += _Y_PRIME * _cell_index(state[agent, POSITION, 1], cell_size)
        if dimensions == 3:
            cell += _Z_PRIME * _cell_index(state[agent, POSITION, 2], cell_size)
        cells[agent] = cell
        starts[(cell & (buckets - 1)) + 2] += 1
    for bucket in range(buckets):
        starts[bucket + 2] += starts[bucket + 1]
    points: Table[_GridPoint] = np.empty(agents, _GRID_POINT)  # type: ignore[assignment]
    for agent in range(agents):
        bucket = cells[agent] & (buckets - 1)
        point = points[starts[bucket + 1]]
        starts[bucket + 1] += 1
        point.x = state[agent, POSITION, 0]
        point.y = state[agent, POSITION, 1]
        point.z = state[agent, POSITION, 2] if dimensions == 3 else 0.0
        point.cell = cells[agent]
        point.agent = agent
    return points, starts[:-1]


@leaf
def _search_grid(grid: _Grid, wanted: Floats, all_wanted: bool, pairs: Ints) -> int:
    """Fill `pairs` until it is full, and return how many were found. Its last slot is scratch.

    Each wanted agent looks along the lines of three cells around it. If all are wanted, the lines
    and the agents that come after it suffice, since the others look at it.
    """
    count = 0
    for place in range(len(grid.points)):
        own = grid.points[place]
        if wanted[own.agent] <= 0.0:
            continue
        for z_step in range(-grid.layers, grid.layers + 1):
            for y_step in range(-1, 2):
                line = _Y_PRIME * y_step + _Z_PRIME * z_step
                if all_wanted and line < 0:
                    continue
                looks_ahead = all_wanted and line == 0
                first = own.cell if looks_ahead else own.cell + line - 1
                last = own.cell + line + 1
                if all_wanted:  # as a constant, so that its loop is compiled without `wanted`
                    count = _look_along(grid, place, first, last, looks_ahead, None, pairs, count)
                else:
                    count = _look_along(grid, place, first, last, False, wanted, pairs, count)
                if count >= len(pairs):
                    return count
    return count


@leaf
def _look_along(
    grid: _Grid,
    place: int,
    first: int,
    last: int,
    looks_ahead: bool,
    wanted: Floats | None,
    pairs: Ints,
    count: int,
) -> int:
    """Add the neighbours of one point in the cells `first` to `last` to the `count` pairs so far.

    With `looks_ahead`, `first` is its own cell, in which only later points count. With `wanted`, a
    pair of two wanted agents is left to the lower one. Returns the new count.
    """
    own = grid.points[place]
    x, y, z = own.x, own.y, own.z
    agent = own.agent
    mask = len(grid.starts) - 2
    scratch = len(pairs) - 1
    cell = first
    while cell <= last:  # once, unless the buckets wrap around
        end = min(last, cell | mask)
        start = place + 1 if looks_ahead and cell == first else grid.starts[cell & mask]
        for index in range(np.uint64(start), np.uint64(grid.starts[(end & mask) + 1])):
            point = grid.points[index]
            squared = (point.x - x) ** 2 + (point.y - y) ** 2 + (point.z - z) ** 2
            # Written in any case and kept by counting, as a branch would be a toss-up.
            slot = np.uint64(min(count, scratch))
            pairs[slot, 0], pairs[slot, 1] = min(point.agent, agent), max(point.agent, agent)
            is_pair = (first <= point.cell) & (point.cell <= last) & (squared <= grid.reach**2)
            if wanted is not None:
                is_pair &= (point.agent > agent) | (wanted[point.agent] <= 0.0)
            count += is_pair
        cell = end + 1
    return count


@inlined
def _cell_index(coordinate: float, cell_size: float) -> int:
    return int(min(max(np.floor(coordinate / cell_size), -1e15), 1e15))
