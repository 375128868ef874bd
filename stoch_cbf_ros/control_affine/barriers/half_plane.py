"""Half-planes, and convex polytopes made of them."""

from collections.abc import Sequence

import numpy as np
import sympy
from numpy.typing import ArrayLike

from stoch_cbf_ros.control_affine.arguments import checked_indices, finite_number
from stoch_cbf_ros.control_affine.barriers.barrier import (
    Barrier,
    Formula,
    Gains,
    parameter_symbols,
    selected_states,
)
from stoch_cbf_ros.control_affine.barriers.stored import StoredBarrier, StoredNumber
from stoch_cbf_ros.core.arrays import Floats, finite
from stoch_cbf_ros.core.errors import InputError


class HalfPlane(StoredBarrier):
    """Stay on one side of a plane: `h = normal · x[indices] − offset`, and `h̄_γ = γ ‖normal‖`.

    Args:
        normal: A vector that points to the safe side, shape (dimensions,). If its length is 1, then
            `h` is the distance from the plane.
        offset: The least value that `normal · x[indices]` may take. It may be changed later.
        indices: The states that `normal` weighs. By default they are the first ones.
        name: What results and errors call it.
        alpha: Its own gains [1/s], or None for the filter's.
        relative_degree: As for `Barrier`.
    """

    offset = StoredNumber(1, signed=True)

    def __init__(
        self,
        normal: ArrayLike,
        offset: float,
        indices: Sequence[int] | None = None,
        name: str = "half-plane",
        *,
        alpha: Gains | None = None,
        relative_degree: int | None = None,
    ) -> None:
        self.normal = finite("normal", normal, (-1,)).copy()
        self.normal.flags.writeable = False  # a filter's margins are derived for this normal
        numbers = [float(np.linalg.norm(self.normal)), finite_number("offset", offset)]
        super().__init__(name, numbers, alpha, relative_degree)
        self.indices = tuple(range(len(self.normal)) if indices is None else indices)
        if self.lipschitz == 0.0 or len(self.indices) != len(self.normal):
            raise InputError("normal must not be zero, and must be as long as indices")

    def full_normal(self, states: int) -> Floats:
        """Return `∇h`: the normal with zeros for the other states, shape (states,)."""
        indices = checked_indices("normal or indices", self.indices, states)
        normal = np.zeros(states)
        np.add.at(normal, list(indices), self.normal)
        return normal

    def formula(self, states: int) -> Formula:
        (offset,) = parameter_symbols("offset", 1)
        position = selected_states("normal or indices", self.indices, states)
        return Formula(position.dot(sympy.Matrix(self.normal)) - offset, (offset,))

    def parameter_values(self, time: float) -> Floats:
        return np.array([self.offset])


class Polytope(Barrier):
    """Stay in the convex set `normals · x[indices] ≥ offsets`. Each face is one `HalfPlane`.

    Args:
        normals: The faces' normals, which point inwards, shape (faces, dimensions).
        offsets: The faces' offsets, shape (faces,).
        indices: The states that the normals weigh. By default they are the first ones.
        name: What results and errors call it. They add the face, as in "polytope face 0".
        alpha: The gains of every face [1/s], or None for the filter's.
        relative_degree: That of every face, as for `Barrier`.
    """

    def __init__(
        self,
        normals: ArrayLike,
        offsets: ArrayLike,
        indices: Sequence[int] | None = None,
        name: str = "polytope",
        *,
        alpha: Gains | None = None,
        relative_degree: int | None = None,
    ) -> None:
        self.name = name
        self.alpha = alpha
        self.relative_degree = relative_degree
        normals = finite("normals", normals, (-1, -1))
        offsets = finite("offsets", offsets, (len(normals),))
        self._faces = [
            HalfPlane(normals[face], offsets[face], indices, f"{name} face {face}")
            for face in range(len(normals))
        ]

    @classmethod
    def box(
        cls,
        lower: ArrayLike,
        upper: ArrayLike,
        indices: Sequence[int] | None = None,
        name: str = "box",
        *,
        alpha: Gains | None = None,
        relative_degree: int | None = None,
    ) -> "Polytope":
        """Return the box `lower ≤ x[indices] ≤ upper`, whose lower faces are numbered first.

        `lower` and `upper` have the shape (dimensions,), in the units of those states.
        """
        lower = finite("lower", lower, (-1,))
        upper = finite("upper", upper, lower.shape)
        if (lower >= upper).any():
            raise InputError("lower must be below upper")
        identity = np.eye(len(lower))
        normals = np.vstack([identity, -identity])
        offsets = np.concatenate([lower, -upper])
        return cls(normals, offsets, indices, name, alpha=alpha, relative_degree=relative_degree)

    def formula(self, states: int) -> None:
        return None

    def parts(self) -> Sequence[Barrier]:
        return self._with_own_gains(self._faces)

    def derivatives(self, state: Floats, time: float = 0.0) -> tuple[float, Floats, Floats]:
        """Return the value and the derivatives of the face whose value is least at `state`."""
        of_each_face = [face.derivatives(state, time) for face in self._faces]
        return min(of_each_face, key=lambda derivatives: derivatives[0])
