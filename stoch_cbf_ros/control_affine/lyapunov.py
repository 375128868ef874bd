"""The stochastic control Lyapunov function, as a row that yields to safety."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stoch_cbf_ros.control_affine.barriers.barrier import Barrier, non_negative
from stoch_cbf_ros.control_affine.barriers.custom import NumericBarrier, SymbolicBarrier
from stoch_cbf_ros.control_affine.models.symbolic import Function
from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.errors import InputError


@dataclass(frozen=True)
class Lyapunov:
    """The row `L_D V ≤ −rate·V + slack`, with `weight·slack²` added to the cost."""

    function: Barrier  # V, for its derivatives
    rate: float = 1.0
    weight: float = 100.0

    def __post_init__(self) -> None:
        non_negative("rate", self.rate)
        if not non_negative("weight", self.weight):
            raise InputError("weight must be positive")

    @classmethod
    def symbolic(
        cls, state: Sequence[Any], V: Any, rate: float = 1.0, weight: float = 100.0
    ) -> "Lyapunov":
        return cls(SymbolicBarrier(state, V, name="CLF"), rate, weight)

    @classmethod
    def numeric(
        cls,
        V: Function,
        gradient: Function,
        hessian: Function,
        rate: float = 1.0,
        weight: float = 100.0,
    ) -> "Lyapunov":
        return cls(NumericBarrier(V, gradient, hessian, name="CLF"), rate, weight)

    def row(self, state: Floats, f: Floats, g: Floats, diffusion: Floats) -> tuple[Floats, float]:
        """`a·u + slack ≥ b`."""
        value, slope, curvature = self.function.derivatives(state)
        return -slope @ g, float(
            slope @ f + 0.5 * np.sum(diffusion * curvature) + self.rate * value
        )
