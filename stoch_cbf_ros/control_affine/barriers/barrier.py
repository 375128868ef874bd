"""A safe set `h(x) ≥ 0`. A barrier gives its value; shared code makes the rows."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import sympy

from stoch_cbf_ros.control_affine.models.model import checked_indices
from stoch_cbf_ros.control_affine.models.symbolic import compile_matrices, gradient, state_symbols
from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.errors import InputError


class Formula(NamedTuple):
    """`h` in `state_symbols` and `parameters`. Barriers with equal formulas share their code."""

    h: Any
    parameters: tuple[Any, ...] = ()
    # For parameters that move: (the parameter, its velocity, its variance per second).
    motion: tuple[tuple[Any, Any, Any], ...] = ()


class Barrier(ABC):
    name: str
    lipschitz: float | None = 1.0  # of h; then h̄_γ = lipschitz · γ

    @abstractmethod
    def formula(self, states: int) -> Formula | None:
        """None if it has only numeric derivatives."""

    def parameter_values(self, time: float) -> Floats:
        return np.empty(0)

    def shrink(self, gamma: float) -> float:
        """h̄_γ: the largest `h` within `gamma` of the boundary."""
        if gamma and self.lipschitz is None:
            raise InputError(
                f"barrier '{self.name}' needs lipschitz or shrink, as the state is uncertain"
            )
        return gamma * (self.lipschitz or 0.0)

    def own_uncertainty(self, time: float, risk: float) -> float:
        """A further shrink, for a set whose own place is uncertain."""
        return 0.0

    def parts(self) -> Sequence["Barrier"]:
        """The barriers, of one row each, that this one consists of."""
        return (self,)

    def derivatives(self, state: Floats, time: float = 0.0) -> tuple[float, Floats, Floats]:
        """`h`, its gradient and its Hessian."""
        formula = self.formula(len(state)) if "_compiled" not in vars(self) else None
        if formula is not None:
            self._compiled = _compile(formula, len(state))
        h, slope, curvature = self._compiled(np.asarray(state, float), self.parameter_values(time))
        return float(h[0, 0]), slope[:, 0], curvature


@lru_cache(maxsize=128)
def _compile(formula: Formula, states: int) -> Callable[..., list[Floats]]:
    x = state_symbols(states)
    slope = gradient(formula.h, x)
    return compile_matrices(
        [x, formula.parameters], [sympy.Matrix([formula.h]), slope, slope.jacobian(x)]
    )


def pick(argument: str, indices: Sequence[int], states: int) -> Any:
    """The state symbols at `indices`, as a vector."""
    x = state_symbols(states)
    return sympy.Matrix([x[index] for index in checked_indices(argument, indices, states)])


def parameter_symbols(name: str, count: int) -> tuple[Any, ...]:
    return tuple(sympy.symbols(f"{name}:{count}", real=True))


def length(vector: Any) -> Any:
    """‖vector‖, with derivatives that are finite at zero."""
    return sympy.sqrt(vector.dot(vector) + sympy.Float(1e-24))


def non_negative(argument: str, value: float) -> float:
    if not 0.0 <= value < math.inf:
        raise InputError(f"{argument} must be finite and not negative; got {value}")
    return float(value)
