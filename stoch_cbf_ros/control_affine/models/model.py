"""A control-affine plant with Brownian noise: `dx = (f(x) + g(x) u) dt + σ(x) dV`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import sympy
from numpy.typing import ArrayLike
from scipy.linalg import expm

from stoch_cbf_ros.control_affine.arguments import checked_indices, checked_kinds
from stoch_cbf_ros.control_affine.models.sampling import substep_count
from stoch_cbf_ros.control_affine.models.symbolic import (
    Function,
    SymbolicFunction,
    as_matrix,
    compile_matrices,
    positive_probe_state,
    state_symbols,
    written_out,
)
from stoch_cbf_ros.core.arrays import Floats, finite, shaped
from stoch_cbf_ros.core.copying import Copyable
from stoch_cbf_ros.core.errors import InputError

# What a user's function raises outside its domain.
DOMAIN_ERRORS = (ArithmeticError, ValueError)


class ModelExpressions(NamedTuple):
    """A model's f, g and σ, as sympy matrices in `state_symbols`."""

    f: sympy.Matrix
    g: sympy.Matrix
    sigma: sympy.Matrix


class ModelMatrices(NamedTuple):
    """The constants of the linear model `dx = (F x + G u) dt + σ dV`."""

    F: Floats
    G: Floats
    sigma: Floats


@dataclass(frozen=True, eq=False)
class Model(Copyable):
    """The dynamics of a robot: `dx = (f(x) + g(x) u) dt + σ(x) dV`, where V is Brownian motion.

    Build one with `symbolic`, `numeric` or `linear`. Time is in seconds, and the state `x` and the
    input `u` have whatever units you choose. A state has the shape (states,), and a command (a
    value of the input) has the shape (inputs,).

    Attributes:
        states: The number of states.
        inputs: The number of inputs.
        f: `f(x)`, the rate of change without input [state unit/s], shape (states,).
        g: `g(x)`, what each unit of input adds to that rate, shape (states, inputs).
        sigma: `σ(x)`, the density of the noise [state unit/√s], shape (states, noise sources). The
            state's covariance grows by `σ σᵀ` each second.
        jacobian: `jacobian(x, u)`, which is `∂(f + g u)/∂x`, shape (states, states).
        expressions: f, g and σ in sympy, or None for a numeric model.
        matrices: F, G and σ, or None unless the model is known to be linear.
        angles: The indices of the states that wrap at ±π [rad].
        brake: `brake(x)`, the command that brings the robot to rest, which stops use. None means
            that a zero command does so.
        kinds: A name for each state. `fit_noise` finds one noise for all states of one name. They
            are the symbols' names, unless you change them with `dataclasses.replace`.
    """

    states: int
    inputs: int
    f: Function
    g: Function
    sigma: Function
    jacobian: Callable[[Floats, Floats], Any]
    expressions: ModelExpressions | None = None
    matrices: ModelMatrices | None = None
    angles: tuple[int, ...] = ()
    brake: Function | None = None
    kinds: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "kinds", checked_kinds(self.kinds, "state", self.states))

    @classmethod
    def symbolic(
        cls,
        state: Sequence[sympy.Symbol],
        f: Any,
        g: Any,
        sigma: Any = 0.0,
        angles: Sequence[int] = (),
        brake: Function | None = None,
    ) -> "Model":
        """Build a model from sympy expressions, which are differentiated and compiled for you.

        Each of `f`, `g` and `sigma` may also be a function that takes an array of the state's
        symbols, and returns the expressions.

        Args:
            state: The symbols of the state, in order. Any other symbol must be a `Parameter`.
            f: One expression or number for each state.
            g: A matrix with a row for each state and a column for each input. With one input, a
                flat list will do.
            sigma: A matrix with a row for each state, or its diagonal, or one value for all states.
            angles: The indices of the states that wrap at ±π.
            brake: A function from a state to the command that brings the robot to rest.

        Raises:
            InputError: A shape is wrong, or an expression is not made of numbers and symbols.
        """
        size = len(state)
        expressions = _checked_expressions(state, f, g, sigma)
        drift, steering, noise = expressions
        x = state_symbols(size)
        u = sympy.symbols(f"u:{steering.cols}", real=True)
        slopes = (drift + steering * sympy.Matrix(u)).jacobian(x)
        evaluate_slopes = compile_matrices([x, u], [slopes])
        return cls(
            states=size,
            inputs=steering.cols,
            f=SymbolicFunction(size, drift, (size,)),
            g=SymbolicFunction(size, steering, steering.shape),
            sigma=SymbolicFunction(size, noise, noise.shape),
            jacobian=lambda at, command: evaluate_slopes(at, command)[0],
            expressions=expressions,
            matrices=_matrices_if_linear(expressions, slopes),
            angles=checked_indices("angles", angles, size),
            brake=brake,
            kinds=tuple(map(str, state)),
        )

    @classmethod
    def linear(
        cls, F: ArrayLike, G: ArrayLike, sigma: Any = 0.0, brake: Function | None = None
    ) -> "Model":
        """Build the model `dx = (F x + G u) dt + σ dV`.

        Args:
            F: The dynamics without input, shape (states, states).
            G: The effect of the input, shape (states, inputs).
            sigma: A matrix with a row for each state, or its diagonal, or one value for all states.
            brake: A function from a state to the command that brings the robot to rest.
        """
        size = len(finite("F", F, (-1, -1)))
        x = state_symbols(size)
        drift = sympy.Matrix(finite("F", F, (size, size))) * sympy.Matrix(x)
        model = cls.symbolic(x, drift, finite("G", G, (size, -1)), sigma, brake=brake)
        return replace(model, kinds=())

    @classmethod
    def numeric(
        cls,
        states: int,
        inputs: int,
        f: Function,
        g: Function,
        sigma: Function,
        jacobian: Callable[[Floats, Floats], Any],
        angles: Sequence[int] = (),
        brake: Function | None = None,
    ) -> "Model":
        """Build a model from Python functions. The arguments are the attributes of those names.

        With such a model, barriers of relative degree 2 and 3 use finite differences. Higher
        degrees and moving barriers need a symbolic model.

        Raises:
            InputError: A function returns the wrong shape.
        """
        model = cls(
            states=states,
            inputs=inputs,
            f=lambda x: shaped("f(x)", f(x), (states,)),
            g=lambda x: shaped("g(x)", g(x), (states, inputs)),
            sigma=lambda x: shaped("sigma(x)", sigma(x), (states, -1)),
            jacobian=lambda x, u: shaped("jacobian(x, u)", jacobian(x, u), (states, states)),
            angles=checked_indices("angles", angles, states),
            brake=brake,
        )
        with np.errstate(all="ignore"):  # call every function, so that a wrong shape shows now
            model.linearised(positive_probe_state(states), np.zeros(inputs), 0.0)
            model.drift(positive_probe_state(states), np.zeros(inputs))
        return model

    def drift(self, state: Floats, command: Floats) -> Floats:
        """Return `f(x) + g(x) u`, the state's rate of change without noise, shape (states,)."""
        return np.asarray(self.f(state) + self.g(state) @ command)

    def flow(self, state: Floats, command: Floats, duration: float) -> Floats:
        """Return the state after `command` has been held for `duration` [s], without noise.

        This is one Runge-Kutta step, so split a long duration with `substeps`.
        """
        k1 = self.drift(state, command)
        k2 = self.drift(state + 0.5 * duration * k1, command)
        k3 = self.drift(state + 0.5 * duration * k2, command)
        k4 = self.drift(state + duration * k3, command)
        return wrapped(state + duration / 6.0 * (k1 + 2.0 * (k2 + k3) + k4), self.angles)

    def linearised(self, state: Floats, command: Floats, duration: float) -> tuple[Floats, Floats]:
        """Linearise the model at `state` and `command`, and sample it by Van Loan's method.

        Returns:
            Φ, which carries a small error over `duration` [s], and Q, the covariance that the noise
            adds in that time. Both have the shape (states, states). They are NaN where the model
            is not finite.
        """
        size = self.states
        slopes = self.jacobian(state, command)
        sigma = self.sigma(state)
        block = np.zeros((2 * size, 2 * size))
        block[:size, :size] = -slopes
        block[:size, size:] = sigma @ sigma.T
        block[size:, size:] = slopes.T
        if not np.isfinite(block).all():
            return np.full((size, size), np.nan), np.full((size, size), np.nan)
        # The block grows as the plant decays, so a stiff plant takes a short step, doubled up.
        halvings = math.ceil(math.log2(max(np.abs(slopes).max() * duration, 1.0)))
        exponential = expm(block * duration / 2**halvings)
        step = exponential[size:, size:].T
        process = step @ exponential[:size, size:]
        for _ in range(halvings):
            process = step @ process @ step.T + process
            step = step @ step
        return step, 0.5 * (process + process.T)

    def substeps(self, state: Floats, command: Floats, duration: float) -> list[float]:
        """Split `duration` [s] into equal steps that are short enough for `flow` at this state."""
        slopes = np.nan_to_num(self.jacobian(state, command), posinf=0.0, neginf=0.0)
        fastest_rate = np.abs(np.linalg.eigvals(slopes)).max()
        count = substep_count(float(fastest_rate), float(duration))
        return [duration / count for _ in range(count)]


def propagate(
    model: Model, state: Floats, covariance: Floats, command: Floats, duration: float
) -> tuple[Floats, Floats, Floats]:
    """Carry a Gaussian belief forward while `command` is held for `duration` [s].

    Returns:
        The new state, shape (states,), its covariance, and the transition matrix Φ over the whole
        duration, both of the shape (states, states).
    """
    transition = np.eye(model.states)
    for substep in model.substeps(state, command, duration):
        step, process = model.linearised(state, command, substep)
        state = model.flow(state, command, substep)
        covariance = step @ covariance @ step.T + process
        transition = step @ transition
    return state, 0.5 * (covariance + covariance.T), transition


def wrapped(values: Floats, angles: Sequence[int]) -> Floats:
    """Return `values` with the entries at the indices `angles` brought into [−π, π)."""
    if angles:
        values = np.array(values, float)
        values[list(angles)] = (values[list(angles)] + np.pi) % (2.0 * np.pi) - np.pi
    return values


def _checked_expressions(
    state: Sequence[sympy.Symbol], f: Any, g: Any, sigma: Any
) -> ModelExpressions:
    """Return the arguments of `Model.symbolic` as matrices with one row for each state."""
    size = len(state)
    drift = as_matrix("f", f, state)
    steering = as_matrix("g", g, state)
    sigma = written_out("sigma", sigma, state)
    noise = as_matrix("sigma", sigma, state)
    if np.ndim(np.array(sigma, dtype=object)) < 2:
        diagonal = [noise[0] for _ in state] if len(noise) == 1 else list(noise)
        noise = sympy.diag(*diagonal)
    for name, matrix in (("f", drift), ("g", steering), ("sigma", noise)):
        columns_fit = matrix.cols == 1 if name == "f" else matrix.cols > 0
        if matrix.rows != size or not columns_fit:
            raise InputError(
                f"{name} must have a row for each of {size} states; got {matrix.shape}"
            )
    return ModelExpressions(drift, steering, noise)


def _matrices_if_linear(
    expressions: ModelExpressions, slopes: sympy.Matrix
) -> ModelMatrices | None:
    """Return F, G and σ if they are constant and `f(0) = 0`. `slopes` is `∂(f + g u)/∂x`."""
    drift, steering, noise = expressions
    if slopes.free_symbols or steering.free_symbols or noise.free_symbols:
        return None
    origin = dict.fromkeys(state_symbols(drift.rows), 0)
    if not all(entry.is_zero for entry in drift.subs(origin)):
        return None
    return ModelMatrices(np.array(slopes, float), np.array(steering, float), np.array(noise, float))
