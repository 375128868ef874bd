"""The distance between two agents of one joint model."""

import math
from collections.abc import Sequence

import numpy as np

from stoch_cbf_ros.control_affine.arguments import non_negative
from stoch_cbf_ros.control_affine.barriers.barrier import (
    Formula,
    Gains,
    length,
    parameter_symbols,
    selected_states,
)
from stoch_cbf_ros.control_affine.barriers.stored import StoredBarrier
from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.errors import InputError


class Separation(StoredBarrier):
    """Keep two agents apart: `h = ‖x[first] − x[second]‖ − distance`, and `h̄_γ = √2 γ`.

    Args:
        first: The indices of the states that are the first agent's position.
        second: Those of the second agent's position.
        distance: The least distance between the two [m].
        name: What results and errors call it.
        alpha: Its own gains [1/s], or None for the filter's.
        relative_degree: As for `Barrier`.
    """

    def __init__(
        self,
        first: Sequence[int],
        second: Sequence[int],
        distance: float,
        name: str = "separation",
        *,
        alpha: Gains | None = None,
        relative_degree: int | None = None,
    ) -> None:
        if len(first) != len(second) or len({*first, *second}) != 2 * len(first):
            raise InputError("first and second must be equally long, and share no index")
        numbers = [math.sqrt(2.0), non_negative("distance", distance)]
        super().__init__(name, numbers, alpha, relative_degree)
        self._first = tuple(first)
        self._second = tuple(second)

    def formula(self, states: int) -> Formula:
        first = selected_states("first", self._first, states)
        second = selected_states("second", self._second, states)
        (distance,) = parameter_symbols("distance", 1)
        return Formula(length(first - second) - distance, (distance,))

    def parameter_values(self, time: float) -> Floats:
        return np.array([self.numbers[1]])
