"""The distance between two agents of one joint model."""

import math
from collections.abc import Sequence

import numpy as np

from stoch_cbf_ros.control_affine.barriers.barrier import (
    Barrier,
    Formula,
    length,
    non_negative,
    parameter_symbols,
    pick,
)
from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.errors import InputError


class Separation(Barrier):
    """`h = ‖x[first] − x[second]‖ − distance`; `h̄_γ = √2 γ`."""

    lipschitz = math.sqrt(2.0)

    def __init__(
        self, first: Sequence[int], second: Sequence[int], distance: float, name: str = "separation"
    ) -> None:
        if len(first) != len(second) or len({*first, *second}) != 2 * len(first):
            raise InputError("first and second must be equally long, and share no index")
        self.name, self._first, self._second = name, tuple(first), tuple(second)
        self._distance = non_negative("distance", distance)

    def formula(self, states: int) -> Formula:
        offset = pick("first", self._first, states) - pick("second", self._second, states)
        distance = parameter_symbols("distance", 1)
        return Formula(length(offset) - distance[0], distance)

    def parameter_values(self, time: float) -> Floats:
        return np.array([self._distance])
