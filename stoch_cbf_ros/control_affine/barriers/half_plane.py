"""Half-planes, and convex polytopes made of them."""

from collections.abc import Sequence

import numpy as np
import sympy
from numpy.typing import ArrayLike

from stoch_cbf_ros.control_affine.barriers.barrier import Barrier, Formula, parameter_symbols, pick
from stoch_cbf_ros.control_affine.models.model import checked_indices
from stoch_cbf_ros.core.arrays import Floats, finite
from stoch_cbf_ros.core.errors import InputError


class HalfPlane(Barrier):
    """`h = normal · x[indices] − offset`; `h̄_γ = γ ‖normal‖`. `indices` default to the first."""

    def __init__(
        self,
        normal: ArrayLike,
        offset: float,
        indices: Sequence[int] | None = None,
        name: str = "half-plane",
    ) -> None:
        self.name = name
        self.normal = finite("normal", normal, (-1,)).copy()
        self.offset = float(finite("offset", offset, ()))
        self.indices = tuple(range(len(self.normal)) if indices is None else indices)
        self.lipschitz = float(np.linalg.norm(self.normal))
        if not self.lipschitz or len(self.indices) != len(self.normal):
            raise InputError("normal must not be zero, and must be as long as indices")

    def full_normal(self, states: int) -> Floats:
        normal = np.zeros(states)
        np.add.at(
            normal, list(checked_indices("normal or indices", self.indices, states)), self.normal
        )
        return normal

    def formula(self, states: int) -> Formula:
        offset = parameter_symbols("offset", 1)
        along = pick("normal or indices", self.indices, states).dot(sympy.Matrix(self.normal))
        return Formula(along - offset[0], offset)

    def parameter_values(self, time: float) -> Floats:
        return np.array([self.offset])


class Polytope(Barrier):
    """Stay where `normals · x[indices] ≥ offsets`: one half-plane, and one row, for each face."""

    def __init__(
        self,
        normals: ArrayLike,
        offsets: ArrayLike,
        indices: Sequence[int] | None = None,
        name: str = "polytope",
    ) -> None:
        self.name = name
        rows = finite("normals", normals, (-1, -1))
        faces = zip(rows, finite("offsets", offsets, (len(rows),)), strict=True)
        self._faces = [
            HalfPlane(*face, indices, f"{name} face {i}") for i, face in enumerate(faces)
        ]

    @classmethod
    def box(
        cls,
        lower: ArrayLike,
        upper: ArrayLike,
        indices: Sequence[int] | None = None,
        name: str = "box",
    ) -> "Polytope":
        low = finite("lower", lower, (-1,))
        high, identity = finite("upper", upper, low.shape), np.eye(len(low))
        if (low >= high).any():
            raise InputError("lower must be below upper")
        return cls(np.vstack([identity, -identity]), np.concatenate([low, -high]), indices, name)

    def formula(self, states: int) -> None:
        return None

    def parts(self) -> Sequence[Barrier]:
        return self._faces

    def derivatives(self, state: Floats, time: float = 0.0) -> tuple[float, Floats, Floats]:
        """Those of the face with the least value."""
        return min((face.derivatives(state) for face in self._faces), key=lambda values: values[0])
