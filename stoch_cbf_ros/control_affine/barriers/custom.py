"""A user's own safe set, given in sympy or as Python functions."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import sympy

from stoch_cbf_ros.control_affine.arguments import non_negative, warn_unused
from stoch_cbf_ros.control_affine.barriers.barrier import Barrier, Formula, Gains
from stoch_cbf_ros.control_affine.barriers.stored import StoredBarrier
from stoch_cbf_ros.control_affine.models.symbolic import Function, as_matrix
from stoch_cbf_ros.control_affine.tape.conversion import NotCompilableError
from stoch_cbf_ros.control_affine.tape.graph import Term
from stoch_cbf_ros.core.arrays import Floats, shaped
from stoch_cbf_ros.core.errors import InputError

Shrink = float | Callable[[float], float] | None


class _CustomBarrier(StoredBarrier):
    """A barrier whose `h̄_γ` comes from the user, as `lipschitz` or as `shrink`."""

    def __init__(
        self,
        lipschitz: float | None,
        shrink: Shrink,
        name: str,
        alpha: Gains | None,
        relative_degree: int | None,
    ) -> None:
        slope = math.nan if lipschitz is None else non_negative("lipschitz", lipschitz)
        super().__init__(name, [slope], alpha, relative_degree)
        self._shrink = shrink
        if lipschitz is not None and shrink is not None:
            warn_unused(f"lipschitz of barrier '{name}' is not used, since shrink is given", 2)

    def shrink(self, gamma: float) -> float:
        if self._shrink is None or not gamma:
            return super().shrink(gamma)
        value = self._shrink(gamma) if callable(self._shrink) else self._shrink
        return non_negative("shrink", value)

    def shrink_term(self, numbers: list[Term], gamma: Term) -> Term:
        if self._shrink is None:
            return super().shrink_term(numbers, gamma)
        if callable(self._shrink):
            raise NotCompilableError(f"shrink of barrier '{self.name}' is written in Python")
        return gamma.graph.term(self.shrink(1.0))


class SymbolicBarrier(_CustomBarrier):
    """The safe set `h ≥ 0` of a sympy expression, which is differentiated and compiled for you.

    Unless γ is zero or calibrated, it needs `lipschitz` or `shrink`. Neither can be verified here:
    a value that is too small makes the margin too small. A calibrated γ uses `∇h` instead.

    Args:
        state: The symbols of the model's state, in order.
        h: An expression in those symbols and in any `Parameter`, or a function that makes it from
            an array of the symbols. A list of expressions gives a row for each. They share the
            other arguments, and results call them by `name` and their index.
        lipschitz: A bound on `‖∇h‖` within γ of the boundary [unit of h/state unit].
        shrink: `h̄_γ`, the largest `h` within γ of the boundary, as a number or a function of γ.
            Give this or `lipschitz`, not both.
        name: What results and errors call it.
        alpha: Its own gains [1/s], or None for the filter's.
        relative_degree: As for `Barrier`.
    """

    def __init__(
        self,
        state: Sequence[sympy.Symbol],
        h: Any,
        lipschitz: float | None = None,
        shrink: Shrink = None,
        name: str = "barrier",
        *,
        alpha: Gains | None = None,
        relative_degree: int | None = None,
    ) -> None:
        super().__init__(lipschitz, shrink, name, alpha, relative_degree)
        expressions = as_matrix("h", h, state)
        if not len(expressions):
            raise InputError("h must have at least one expression")
        self._states = len(state)
        self._entries = [_Entry(self, index, each) for index, each in enumerate(expressions)]

    def formula(self, states: int) -> Formula | None:
        if states != self._states:
            raise InputError(
                f"barrier '{self.name}' has {self._states} states; the model has {states}"
            )
        return Formula(self._entries[0].h) if len(self._entries) == 1 else None

    def parts(self) -> Sequence[Barrier]:
        return (self,) if len(self._entries) == 1 else self._with_own_gains(self._entries)

    def derivatives(self, state: Floats, time: float = 0.0) -> tuple[float, Floats, Floats]:
        """Return the value and the derivatives of the expression that is least at `state`."""
        if len(self._entries) == 1:
            return super().derivatives(state, time)
        of_each = [entry.derivatives(state, time) for entry in self._entries]
        return min(of_each, key=lambda derivatives: derivatives[0])


class _Entry(StoredBarrier):
    """One of the expressions of a `SymbolicBarrier`, which also gives its margin."""

    def __init__(self, whole: SymbolicBarrier, index: int, h: sympy.Expr) -> None:
        super().__init__(f"{whole.name} {index}", [math.nan], None, None)
        self._whole = whole
        self.h = h

    def formula(self, states: int) -> Formula:
        self._whole.formula(states)  # which refuses another number of states
        return Formula(self.h)

    def shrink(self, gamma: float) -> float:
        return self._whole.shrink(gamma)

    def source_of_terms(self) -> StoredBarrier:
        return self._whole.source_of_terms()


class NumericBarrier(_CustomBarrier):
    """The safe set `h(x) ≥ 0` of a Python function, given with its derivatives.

    At relative degrees 2 and 3 the filter uses finite differences, and it refuses higher ones.

    Args:
        h: A function from a state, shape (states,), to a number.
        gradient: A function from a state to `∇h`, shape (states,).
        hessian: A function from a state to `∇²h`, shape (states, states).
        lipschitz: As for `SymbolicBarrier`, which says when this or `shrink` is needed.
        shrink: As for `SymbolicBarrier`.
        name: What results and errors call it.
        alpha: Its own gains [1/s], or None for the filter's.
        relative_degree: As for `Barrier`.
    """

    def __init__(
        self,
        h: Function,
        gradient: Function,
        hessian: Function,
        lipschitz: float | None = None,
        shrink: Shrink = None,
        name: str = "barrier",
        *,
        alpha: Gains | None = None,
        relative_degree: int | None = None,
    ) -> None:
        super().__init__(lipschitz, shrink, name, alpha, relative_degree)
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
