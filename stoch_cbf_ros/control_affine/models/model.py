"""A control-affine plant with Brownian noise: `dx = (f(x) + g(x) u) dt + σ(x) dV`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike
from scipy.linalg import expm

from stoch_cbf_ros.control_affine.models.symbolic import (
    Function,
    as_matrix,
    compile_function,
    compile_matrices,
    probe_states,
    state_symbols,
)
from stoch_cbf_ros.core.arrays import Floats, finite, shaped
from stoch_cbf_ros.core.errors import InputError

_LONGEST_SUBSTEP = 0.02  # [s]
_MOST_SUBSTEPS = 1000
# What a user's function raises outside its domain.
UNDEFINED = (ArithmeticError, ValueError)


@dataclass(frozen=True, eq=False)
class Model:
    """Build one with `symbolic`, `numeric` or `linear`."""

    states: int
    inputs: int
    f: Function  # (states,)
    g: Function  # (states, inputs)
    sigma: Function  # (states, any)
    jacobian: Callable[[Floats, Floats], Any]  # ∂(f + g u)/∂x at (x, u)
    expressions: tuple[Any, Any, Any] | None = None  # f, g and σ in `state_symbols`
    matrices: tuple[Floats, Floats, Floats] | None = None  # F, G and σ, if it is linear
    angles: tuple[int, ...] = ()  # the states that wrap at ±π
    brake: Function | None = None  # the input that brings it to rest, if that is not zero

    @classmethod
    def symbolic(
        cls,
        state: Sequence[Any],
        f: Any,
        g: Any,
        sigma: Any = 0.0,
        angles: Sequence[int] = (),
        brake: Function | None = None,
    ) -> "Model":
        """From sympy expressions in `state`. `sigma` is a matrix, its diagonal or one number."""
        size, x = len(state), state_symbols(len(state))
        drift, steering = as_matrix("f", f, state), as_matrix("g", g, state)
        noise = as_matrix("sigma", sigma, state)
        if np.ndim(np.array(sigma, dtype=object)) < 2:
            noise = sympy.diag(*(list(noise) * (size if len(noise) == 1 else 1)))
        for name, matrix in (("f", drift), ("g", steering), ("sigma", noise)):
            if matrix.rows != size or not matrix.cols or (name == "f" and matrix.cols != 1):
                raise InputError(
                    f"{name} must have a row for each of {size} states; got {matrix.shape}"
                )
        u = sympy.symbols(f"u:{steering.cols}", real=True)
        slopes = (drift + steering * sympy.Matrix(u)).jacobian(x)
        jacobian = compile_matrices([x, u], [slopes])
        constant = not (slopes.free_symbols or steering.free_symbols or noise.free_symbols)
        linear = constant and all(e.is_zero for e in drift.subs(dict.fromkeys(x, 0)))
        return cls(
            size,
            steering.cols,
            compile_function(size, drift, (size,)),
            compile_function(size, steering, steering.shape),
            compile_function(size, noise, noise.shape),
            lambda at, command: jacobian(at, command)[0],
            (drift, steering, noise),
            (_numbers(slopes), _numbers(steering), _numbers(noise)) if linear else None,
            checked_indices("angles", angles, size),
            brake,
        )

    @classmethod
    def linear(
        cls, F: ArrayLike, G: ArrayLike, sigma: Any = 0.0, brake: Function | None = None
    ) -> "Model":
        """`dx = (F x + G u) dt + σ dV`."""
        size = len(finite("F", F, (-1, -1)))
        x = state_symbols(size)
        drift = sympy.Matrix(finite("F", F, (size, size))) * sympy.Matrix(x)
        return cls.symbolic(x, drift, finite("G", G, (size, -1)), sigma, brake=brake)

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
        """From functions of the state, and `jacobian(x, u)` = ∂(f + g u)/∂x."""
        model = cls(
            states,
            inputs,
            lambda x: shaped("f(x)", f(x), (states,)),
            lambda x: shaped("g(x)", g(x), (states, inputs)),
            lambda x: shaped("sigma(x)", sigma(x), (states, -1)),
            lambda x, u: shaped("jacobian(x, u)", jacobian(x, u), (states, states)),
            angles=checked_indices("angles", angles, states),
            brake=brake,
        )
        with np.errstate(all="ignore"):  # a wrong shape should show now
            model.linearised(np.abs(probe_states(states)[0]), np.zeros(inputs), 0.0)
            model.drift(np.abs(probe_states(states)[0]), np.zeros(inputs))
        return model

    def drift(self, state: Floats, command: Floats) -> Floats:
        return np.asarray(self.f(state) + self.g(state) @ command)

    def flow(self, state: Floats, command: Floats, duration: float) -> Floats:
        """The state after `duration` without noise, by one Runge-Kutta step."""
        k1 = self.drift(state, command)
        k2 = self.drift(state + 0.5 * duration * k1, command)
        k3 = self.drift(state + 0.5 * duration * k2, command)
        k4 = self.drift(state + duration * k3, command)
        return wrapped(state + duration / 6.0 * (k1 + 2.0 * (k2 + k3) + k4), self.angles)

    def linearised(self, state: Floats, command: Floats, duration: float) -> tuple[Floats, Floats]:
        """Φ and Q over `duration`, by Van Loan's method."""
        size, slopes, sigma = self.states, self.jacobian(state, command), self.sigma(state)
        block = np.zeros((2 * size, 2 * size))
        block[:size, :size], block[size:, size:] = -slopes, slopes.T
        block[:size, size:] = sigma @ sigma.T
        if not np.isfinite(block).all():
            return np.full((size, size), np.nan), np.full((size, size), np.nan)
        # The block grows as the plant decays, so a stiff plant takes a short step, doubled up.
        halvings = math.ceil(math.log2(max(np.abs(slopes).max() * duration, 1.0)))
        exponential = expm(block * duration / 2**halvings)
        step = exponential[size:, size:].T
        noise = step @ exponential[:size, size:]
        for _ in range(halvings):
            step, noise = step @ step, step @ noise @ step.T + noise
        return step, 0.5 * (noise + noise.T)

    def substeps(self, state: Floats, command: Floats, duration: float) -> list[float]:
        """Steps that add up to `duration`, each short enough for `flow`."""
        slopes = np.nan_to_num(self.jacobian(state, command), posinf=0.0, neginf=0.0)
        stiffness = np.abs(np.linalg.eigvals(slopes)).max()
        count = math.ceil(
            min(duration * max(1.0 / _LONGEST_SUBSTEP, 4.0 * stiffness), _MOST_SUBSTEPS) - 1e-6
        )
        return [duration / count] * count if count > 0 else []


def wrapped(values: Floats, angles: Sequence[int]) -> Floats:
    """`values` with the entries `angles` brought into [−π, π)."""
    if angles:
        values = np.array(values, float)
        values[list(angles)] = (values[list(angles)] + np.pi) % (2.0 * np.pi) - np.pi
    return values


def checked_indices(argument: str, indices: Sequence[int], size: int) -> tuple[int, ...]:
    if not all(isinstance(index, int | np.integer) and 0 <= index < size for index in indices):
        raise InputError(f"{argument} must be indices from 0 to {size - 1}; got {list(indices)}")
    return tuple(map(int, indices))


def _numbers(matrix: Any) -> Floats:
    return np.array(matrix, float)


def propagate(
    model: Model, state: Floats, covariance: Floats, command: Floats, duration: float
) -> tuple[Floats, Floats, Floats]:
    """The mean and covariance after `duration`, and the transition matrix over it."""
    whole = np.eye(model.states)
    for substep in model.substeps(state, command, duration):
        step, process = model.linearised(state, command, substep)
        state, whole = model.flow(state, command, substep), step @ whole
        covariance = step @ covariance @ step.T + process
    return state, 0.5 * (covariance + covariance.T), whole
