"""What a swarm must keep clear of: each other, walls and discs."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stoch_cbf_ros.core.arrays import Floats, finite
from stoch_cbf_ros.core.errors import InputError


@dataclass(frozen=True, eq=False)
class Arena:
    """The safe set of `agents` points. Build it with `Arena.create`.

    Constraint `agent * stride + other` concerns that agent and another agent, a wall or a disc,
    numbered in this order.

    Attributes:
        agents: How many there are.
        dimensions: 2 in the plane, or 3 in space.
        safe_distance: The least distance between two agents' centres [m]. With 0 they ignore each
            other.
        walls: Shape (walls, dimensions + 1). Each row is a unit normal and an offset [m], and a
            centre `p` is safe where `normal · p ≥ offset`.
        discs: Shape (discs, dimensions + 1). Each row is a centre and a radius [m], and an agent's
            centre is safe outside. In space they are balls.
    """

    agents: int
    dimensions: int
    safe_distance: float
    walls: Floats
    discs: Floats

    @classmethod
    def create(
        cls,
        agents: int,
        dimensions: int = 2,
        safe_distance: float = 0.0,
        walls: ArrayLike = (),
        discs: ArrayLike = (),
        robot_radius: float = 0.0,
    ) -> "Arena":
        """Check the geometry, and return an arena with walls and discs grown by `robot_radius` [m].

        The other arguments are the attributes of the same name. `walls` and `discs` may be flat
        lists, and a wall's normal may have any length.

        Raises:
            InputError: If a value is out of range, or a wall or disc is malformed.
        """
        if agents < 1 or dimensions not in (2, 3):
            raise InputError("agents must be at least 1, and dimensions 2 or 3")
        if not (0.0 <= safe_distance < np.inf and 0.0 <= robot_radius < np.inf):
            raise InputError("safe_distance and robot_radius must be finite and not negative")
        wall_rows = _rows("walls", walls, dimensions + 1)
        disc_rows = _rows("discs", discs, dimensions + 1)
        lengths = np.linalg.norm(wall_rows[:, :-1], axis=1, keepdims=True)
        if (lengths == 0.0).any():
            raise InputError("walls: a normal is zero")
        if (disc_rows[:, -1] < 0.0).any():
            raise InputError("discs: a radius is negative")
        wall_rows /= lengths
        wall_rows[:, -1] += robot_radius
        disc_rows[:, -1] += robot_radius
        return cls(agents, dimensions, float(safe_distance), wall_rows, disc_rows)

    @property
    def pairs(self) -> int:
        """The number of constraints between two agents."""
        return self.agents * (self.agents - 1) // 2 if self.safe_distance > 0.0 else 0

    @property
    def constraints(self) -> int:
        """The number of all constraints: the pairs, and each agent with each wall and disc."""
        return self.pairs + self.agents * (len(self.walls) + len(self.discs))

    @property
    def stride(self) -> int:
        """The number of agents, walls and discs together, by which constraints are numbered."""
        return self.agents + len(self.walls) + len(self.discs)

    def name(self, constraint: int) -> str:
        """Return the name of the constraint with this number, such as `agent 3 / wall 0`."""
        agent, other = divmod(constraint, self.stride)
        if other < self.agents:
            return f"agent {agent} / agent {other}"
        wall = other - self.agents
        if wall < len(self.walls):
            return f"agent {agent} / wall {wall}"
        return f"agent {agent} / disc {wall - len(self.walls)}"


def _rows(argument: str, values: ArrayLike, width: int) -> Floats:
    """Return a copy of `values`, flat or nested, as rows of `width` numbers."""
    flat = finite(argument, np.ravel(values), (-1,))
    if flat.size % width:
        raise InputError(f"{argument} takes {width} numbers for each; got {flat.size} in all")
    return flat.reshape(-1, width).copy()
