"""The stochastic control Lyapunov function (CLF), as a row that yields to safety."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import sympy

from stoch_cbf_ros.control_affine.arguments import non_negative, positive
from stoch_cbf_ros.control_affine.barriers.barrier import Barrier
from stoch_cbf_ros.control_affine.barriers.custom import NumericBarrier, SymbolicBarrier
from stoch_cbf_ros.control_affine.models.symbolic import Function
from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.copying import Copyable
from stoch_cbf_ros.core.errors import InputError


@dataclass(frozen=True)
class Lyapunov(Copyable):
    """A function V of the state, least at the goal, that the filter lowers where it safely can.

    Build one with `symbolic` or `numeric`. It adds `weight · slack²` to the filter's cost, and this
    row, where D is the diffusion of the state or of its estimate:

        ∇V·(f + g u) + ½ tr(D ∇²V) ≤ −rate · V + slack

    Attributes:
        function: V. It is held as a barrier, since that gives its derivatives.
        rate: How fast V should decay [1/s].
        weight: What it costs to miss that rate, against the cost of changing the command.
    """

    function: Barrier
    rate: float = 1.0
    weight: float = 100.0

    def __post_init__(self) -> None:
        non_negative("rate", self.rate)
        positive("weight", self.weight)
        if len(self.function.parts()) != 1:
            raise InputError("V must be one expression")

    @classmethod
    def symbolic(
        cls, state: Sequence[sympy.Symbol], V: sympy.Expr, rate: float = 1.0, weight: float = 100.0
    ) -> "Lyapunov":
        """Build one from the sympy expression `V` in `state`, the symbols of the model's state."""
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
        """Build one from three functions of the state.

        They give V as a number, `∇V` in the shape (states,), and `∇²V` in (states, states).
        """
        return cls(NumericBarrier(V, gradient, hessian, name="CLF"), rate, weight)

    def row(self, state: Floats, f: Floats, g: Floats, diffusion: Floats) -> tuple[Floats, float]:
        """Return `a`, shape (inputs,), and `b` of the row in the form `a·u + slack ≥ b`.

        Args:
            state: The known or estimated state, shape (states,).
            f: The model's f at that state, shape (states,).
            g: The model's g at that state, shape (states, inputs).
            diffusion: D, shape (states, states).
        """
        value, slope, curvature = self.function.derivatives(state)
        drift = slope @ f + 0.5 * np.sum(diffusion * curvature)
        return -slope @ g, float(drift + self.rate * value)
