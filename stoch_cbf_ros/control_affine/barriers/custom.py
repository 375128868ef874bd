"""A user's own safe set, given in sympy or as Python functions."""

from collections.abc import Callable, Sequence

import sympy

from stoch_cbf_ros.control_affine.arguments import non_negative, warn_unused
from stoch_cbf_ros.control_affine.barriers.barrier import Barrier, Formula
from stoch_cbf_ros.control_affine.models.symbolic import Function, as_matrix
from stoch_cbf_ros.core.arrays import Floats, shaped
from stoch_cbf_ros.core.errors import InputError

Shrink = float | Callable[[float], float] | None


class _CustomBarrier(Barrier):
    """A barrier whose `h̄_γ` comes from the user, as `lipschitz` or as `shrink`."""

    def __init__(self, lipschitz: float | None, shrink: Shrink, name: str) -> None:
        self.name = name
        self.lipschitz = None if lipschitz is None else non_negative("lipschitz", lipschitz)
        self._shrink = shrink
        if lipschitz is not None and shrink is not None:
            warn_unused(f"lipschitz of barrier '{name}' is not used, since shrink is given", 2)

    def shrink(self, gamma: float) -> float:
        if self._shrink is None or not gamma:
            return super().shrink(gamma)
        value = self._shrink(gamma) if callable(self._shrink) else self._shrink
        return non_negative("shrink", value)


class SymbolicBarrier(_CustomBarrier):
    """The safe set `h ≥ 0` of a sympy expression, which is differentiated and compiled for you.

    Unless γ is zero, it needs `lipschitz` or `shrink`. Neither can be verified here: a value that
    is too small makes the margin too small.

    Args:
        state: The symbols of the model's state, in order.
        h: One expression in those symbols.
        lipschitz: A bound on `‖∇h‖` within γ of the boundary [unit of h/state unit].
        shrink: `h̄_γ`, the largest `h` within γ of the boundary, as a number or a function of γ.
            Give this or `lipschitz`, not both.
        name: What results and errors call it.
    """

    def __init__(
        self,
        state: Sequence[sympy.Symbol],
        h: sympy.Expr,
        lipschitz: float | None = None,
        shrink: Shrink = None,
        name: str = "barrier",
    ) -> None:
        super().__init__(lipschitz, shrink, name)
        expressions = as_matrix("h", h, state)
        if len(expressions) != 1:
            raise InputError("h must be one expression; make a barrier for each")
        self._states = len(state)
        self._h = expressions[0]

    def formula(self, states: int) -> Formula:
        if states != self._states:
            raise InputError(
                f"barrier '{self.name}' has {self._states} states; the model has {states}"
            )
        return Formula(self._h)


class NumericBarrier(_CustomBarrier):
    """The safe set `h(x) ≥ 0` of a Python function, given with its derivatives.

    At relative degrees 2 and 3 the filter uses finite differences, and it refuses higher ones.

    Args:
        h: A function from a state, shape (states,), to a number.
        gradient: A function from a state to `∇h`, shape (states,).
        hessian: A function from a state to `∇²h`, shape (states, states).
        lipschitz: As for `SymbolicBarrier`. Unless γ is zero, give this or `shrink`.
        shrink: As for `SymbolicBarrier`.
        name: What results and errors call it.
    """

    def __init__(
        self,
        h: Function,
        gradient: Function,
        hessian: Function,
        lipschitz: float | None = None,
        shrink: Shrink = None,
        name: str = "barrier",
    ) -> None:
        super().__init__(lipschitz, shrink, name)
        self._h = h
        self._gradient = gradient
        self._hessian = hessian

    def formula(self, states: int) -> None:
        return None

    def derivatives(self, state: Floats, time: float = 0.0) -> tuple[float, Floats, Floats]:
        size = len(state)
        return (
            float(shaped("h(x)", self._h(state), ())),
            shaped("gradient(x)", self._gradient(state), (size,)),
            shaped("hessian(x)", self._hessian(state), (size, size)),
        )
