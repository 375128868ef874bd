"""A user's own safe set.

With an uncertain state it needs `h̄_γ`. Give `lipschitz`, a bound on `‖∇h‖` within `γ` of the
boundary, or `shrink`, the value itself or a function of `γ`. Neither can be verified here: one
that is too small makes the margin too small.
"""

from collections.abc import Callable, Sequence
from typing import Any

from stoch_cbf_ros.control_affine.barriers.barrier import Barrier, Formula, non_negative
from stoch_cbf_ros.control_affine.models.symbolic import Function, as_matrix
from stoch_cbf_ros.core.arrays import Floats, shaped
from stoch_cbf_ros.core.errors import InputError

Shrink = float | Callable[[float], float] | None


class _Custom(Barrier):
    def __init__(self, lipschitz: float | None, shrink: Shrink, name: str) -> None:
        self.name, self._shrink = name, shrink
        self.lipschitz = None if lipschitz is None else non_negative("lipschitz", lipschitz)

    def shrink(self, gamma: float) -> float:
        if self._shrink is None or not gamma:
            return super().shrink(gamma)
        return non_negative(
            "shrink", self._shrink(gamma) if callable(self._shrink) else self._shrink
        )


class SymbolicBarrier(_Custom):
    """Safe where the sympy expression `h`, in the symbols `state`, is not negative."""

    def __init__(
        self,
        state: Sequence[Any],
        h: Any,
        lipschitz: float | None = None,
        shrink: Shrink = None,
        name: str = "barrier",
    ) -> None:
        super().__init__(lipschitz, shrink, name)
        self._states, self._h = len(state), as_matrix("h", h, state)
        if len(self._h) != 1:
            raise InputError("h must be one expression; make a barrier for each")

    def formula(self, states: int) -> Formula:
        if states != self._states:
            raise InputError(
                f"barrier '{self.name}' has {self._states} states; the model has {states}"
            )
        return Formula(self._h[0])


class NumericBarrier(_Custom):
    """Safe where `h(x) ≥ 0`, given with its gradient and Hessian."""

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
        self._h, self._gradient, self._hessian = h, gradient, hessian

    def formula(self, states: int) -> None:
        return None

    def derivatives(self, state: Floats, time: float = 0.0) -> tuple[float, Floats, Floats]:
        size = len(state)
        return (
            float(shaped("h(x)", self._h(state), ())),
            shaped("gradient(x)", self._gradient(state), (size,)),
            shaped("hessian(x)", self._hessian(state), (size, size)),
        )
