"""A swarm's states and measurements, which are arrays of the shape (agents, 2, dimensions).

Compiled loops read them as vectors of three plain numbers, since a loop over two or three axes
takes longer to set up than to run. LLVM inlines these functions far sooner than numba would.
"""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import leaf

# The two entries of the middle axis.
POSITION = 0  # [m]
VELOCITY = 1  # [m/s]

Vector = tuple[float, float, float]  # the last is 0 in a plane


@leaf
def state_of(state: Floats, agent: int, channel: int) -> Vector:
    """Return an agent's position or velocity, from `state` of shape (agents, 2, dimensions)."""
    row = np.uint64(agent)  # unsigned, so that it is not wrapped around
    height = state[row, channel, 2] if state.shape[2] == 3 else 0.0
    return state[row, channel, 0], state[row, channel, 1], height


@leaf
def row_of(matrix: Floats, row: int, dimensions: int) -> Vector:
    """Return the first `dimensions` entries of one row of `matrix`."""
    index = np.uint64(row)
    return matrix[index, 0], matrix[index, 1], matrix[index, 2] if dimensions == 3 else 0.0


@leaf
def plus(a: Vector, b: Vector) -> Vector:
    """Return `a + b`."""
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@leaf
def minus(a: Vector, b: Vector) -> Vector:
    """Return `a − b`."""
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@leaf
def dot(a: Vector, b: Vector) -> float:
    """Return `a · b`."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
