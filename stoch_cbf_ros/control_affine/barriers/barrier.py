"""A safe set `h(x) ≥ 0`. A barrier gives its value; shared code makes the rows."""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy

from stoch_cbf_ros.control_affine.arguments import checked_indices
from stoch_cbf_ros.control_affine.models.symbolic import (
    CompiledMatrices,
    compile_matrices,
    gradient,
    state_symbols,
)
from stoch_cbf_ros.control_affine.tape.conversion import NotCompilableError
from stoch_cbf_ros.control_affine.tape.derivatives import TapedDerivatives
from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.copying import Copyable
from stoch_cbf_ros.core.errors import InputError

Gains = float | Sequence[float]


class Motion(NamedTuple):
    """How one parameter of a formula moves. All three are parameters of that formula.

    Attributes:
        parameter: The one that moves, such as a coordinate of a ball's centre.
        velocity: Its rate of change.
        variance: The variance that it gains each second.
    """

    parameter: sympy.Symbol
    velocity: sympy.Symbol
    variance: sympy.Symbol


class Formula(NamedTuple):
    """A barrier in sympy. Barriers with equal formulas share their compiled code.

    Attributes:
        h: The barrier's value, in `state_symbols` and `parameters`.
        parameters: The symbols whose values `Barrier.parameter_values` gives, in that order.
        motion: One entry for each parameter that moves.
    """

    h: sympy.Expr
    parameters: tuple[sympy.Symbol, ...] = ()
    motion: tuple[Motion, ...] = ()


class Barrier(Copyable, ABC):
    """A safe set: the states `x` with `h(x) ≥ 0`.

    With an estimation error of at most γ, the true state is safe if the estimate keeps `h ≥ h̄_γ`,
    where `h̄_γ` is the largest value of `h` within γ of the boundary. `shrink` gives that value.

    For a set of your own, use `SymbolicBarrier` or `NumericBarrier`. A subclass sets `name` and
    gives `formula`, with `parameter_values` if that has parameters.

    Attributes:
        name: What results and errors call this barrier.
        lipschitz: A bound on `‖∇h‖` near the boundary, which gives `h̄_γ = lipschitz · γ`, or None
            if no bound is known.
        observed_at: When the set was last observed [s], or None if it is not one that is observed.
        observations: How often it has been observed.
        alpha: This barrier's own gains α₀, α₁, … [1/s], or None for those of the filter.
        relative_degree: None for the lowest derivative of `h` that the input enters. A higher one
            adds a second row, on that derivative, and keeps the first, which carries the guarantee.
            The second row brings in an input that the first lacks, such as a car's brake. A
            calibrated filter adds that row for a car by itself, unless this is 1. Like `alpha`, it
            is read when a filter is built.
    """

    name: str
    lipschitz: float | None = 1.0
    observed_at: float | None = None
    observations: int = 0
    alpha: Gains | None = None
    relative_degree: int | None = None
    _compiled_states: int | None = None

    @abstractmethod
    def formula(self, states: int) -> Formula | None:
        """Return `h` for a model with this many states, or None if only `derivatives` gives it."""

    def parameter_values(self, time: float) -> Floats:
        """Return the values of the formula's parameters at `time` [s], shape (parameters,)."""
        return np.empty(0)

    @property
    def moves(self) -> bool:
        """Whether the set depends on the time, in which case the filter must be told the time.

        This compares `parameter_values` at 0 s and at 1 s. A subclass that moves in a way that
        those two do not show must override it.
        """
        return not np.array_equal(self.parameter_values(0.0), self.parameter_values(1.0))

    @property
    def uncertain(self) -> bool:
        """Whether this kind of set has an `own_uncertainty`, and so takes a share of the risk."""
        return type(self).own_uncertainty is not Barrier.own_uncertainty

    def shrink(self, gamma: float) -> float:
        """Return `h̄_γ`, the largest value of `h` within `gamma` [state unit] of the boundary.

        Raises:
            InputError: `gamma` is not zero, and the barrier has no bound on its slope.
        """
        if gamma and self.lipschitz is None:
            raise InputError(
                f"barrier '{self.name}' needs lipschitz or shrink, as the state is uncertain"
            )
        return gamma * (self.lipschitz or 0.0)

    def own_uncertainty(self, time: float, risk: float) -> float:
        """Return the further margin in `h` that a set needs whose own place is uncertain.

        The set lies within that margin at `time` [s], except with the chance `risk`.
        """
        return 0.0

    def watch_swerves(self) -> None:
        """Keep `swerve` up to date from now on. It is off by default, since it slows updates."""

    def swerve(self, time: float) -> tuple[float, float]:
        """Return the set's last observed acceleration [m/s²], and its age at `time` [s].

        The formula assumes a steady velocity, so a calibrated filter adds a margin for this.
        """
        return 0.0, 0.0

    def parts(self) -> Sequence["Barrier"]:
        """Return the barriers that this one consists of. Each becomes one row of the filter."""
        return (self,)

    def derivatives(self, state: Floats, time: float = 0.0) -> tuple[float, Floats, Floats]:
        """Return `h`, its gradient (states,) and its Hessian (states, states).

        Args:
            state: The state at which to take them, shape (states,).
            time: The time [s], which places a moving set.
        """
        # Compiled on use, since one barrier may serve models with different numbers of states.
        if self._compiled_states != len(state):
            formula = self.formula(len(state))
            if formula is None:
                raise InputError(f"barrier '{self.name}' needs a formula, or its own derivatives")
            self._compiled = _compile_derivatives(formula, len(state))
            self._compiled_states = len(state)
        h, slope, curvature = self._compiled(np.asarray(state, float), self.parameter_values(time))
        return float(h[0, 0]), slope[:, 0], curvature

    def _with_own_gains(self, parts: Sequence["Barrier"]) -> Sequence["Barrier"]:
        """Return `parts`, after giving them this barrier's `alpha` and `relative_degree`."""
        for part in parts:
            part.alpha = self.alpha
            part.relative_degree = self.relative_degree
        return parts


def selected_states(argument: str, indices: Sequence[int], states: int) -> sympy.Matrix:
    """Return the state symbols at `indices`, as a column. `argument` names them in an error."""
    x = state_symbols(states)
    return sympy.Matrix([x[index] for index in checked_indices(argument, indices, states)])


def parameter_symbols(name: str, count: int) -> tuple[sympy.Symbol, ...]:
    """Return `count` symbols for the parameters of a formula: `name0`, `name1` and so on."""
    return tuple(sympy.symbols(f"{name}:{count}", real=True))


def length(vector: sympy.Matrix) -> sympy.Expr:
    """Return `‖vector‖`, rounded off at zero so that its derivatives are finite there."""
    return sympy.sqrt(vector.dot(vector) + sympy.Float(1e-24))


@lru_cache(maxsize=128)
def _compile_derivatives(formula: Formula, states: int) -> CompiledMatrices:
    """Return a function of the state and the parameters that gives `h`, `∇h` and `∇²h`."""
    with contextlib.suppress(NotCompilableError):
        return TapedDerivatives(formula.h, states, formula.parameters)
    x = state_symbols(states)
    slope = gradient(formula.h, x)
    return compile_matrices(
        [x, formula.parameters], [sympy.Matrix([formula.h]), slope, slope.jacobian(x)]
    )
