"""The paper's chain for a barrier of any relative degree.

`h₀ = h − shrink`, and `hᵢ₊₁ = ∇hᵢ·f + ½ tr(D ∇²hᵢ) + αᵢ hᵢ` until the input appears. `D` is the
diffusion: `σ σᵀ` if the state is known, `(K ν)(K ν)ᵀ`, taken as constant, if it is estimated.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import sympy

from stoch_cbf_ros.control_affine.barriers.barrier import Barrier, Formula
from stoch_cbf_ros.control_affine.barriers.half_plane import HalfPlane
from stoch_cbf_ros.control_affine.models.model import Model
from stoch_cbf_ros.control_affine.models.symbolic import (
    compile_matrices,
    gradient,
    probe_states,
    state_symbols,
)
from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.errors import InputError

_MOST_NUMERIC_DEGREE = 3  # each further level costs the finite differences half their digits


class Link(NamedTuple):
    """The chain at one state. All but `values` concern its last function."""

    values: Floats  # h₀, h₁, …
    gradient: Floats
    drift: float  # L_D h without the input
    variance: float  # of h, per second


class Chain(ABC):
    degree: int
    states_involved: int

    @abstractmethod
    def evaluate(self, state: Floats, diffusion: Floats, shrink: float, time: float) -> Link: ...


def make_chain(
    model: Model, barrier: Barrier, gains: Sequence[float], estimated: bool, start: Floats
) -> Chain:
    """`gains` are α₀, α₁, …, one for each state at least."""
    formula = barrier.formula(model.states)
    chain: Chain
    if model.matrices is not None and isinstance(barrier, HalfPlane):
        chain = LinearChain(model, barrier, gains)
    elif model.expressions is not None and formula is not None:
        chain = SymbolicChain(model, barrier, formula, tuple(gains), estimated, start)
    else:
        chain = NumericChain(model, barrier, gains, estimated, start)
    if not chain.degree:
        raise InputError(f"the input can never affect barrier '{barrier.name}'")
    return chain


def _steers(slope: Floats, steering: Floats) -> bool:
    """Whether ∇h·g differs from zero by more than rounding."""
    return bool((np.abs(slope @ steering) > 1e-9 * (np.abs(slope) @ np.abs(steering))).any())


class LinearChain(Chain):
    """The closed form for `f = F x` and a half-plane: every `hᵢ` is `aᵢ·x − bᵢ`."""

    def __init__(self, model: Model, barrier: HalfPlane, gains: Sequence[float]) -> None:
        assert model.matrices is not None
        dynamics, steering, _ = model.matrices
        normals = [barrier.full_normal(model.states)]
        while not _steers(normals[-1], steering) and len(normals) <= model.states:
            normals.append(normals[-1] @ dynamics + gains[len(normals) - 1] * normals[-1])
        self.degree = len(normals) if len(normals) <= model.states else 0
        self.normals = np.array(normals)
        self.states_involved = int(self.normals.any(axis=0).sum())
        self._scales = np.cumprod([1.0, *gains[: len(normals) - 1]])
        self._offset, self._drift = barrier.offset, normals[-1] @ dynamics

    def evaluate(self, state: Floats, diffusion: Floats, shrink: float, time: float) -> Link:
        values = self.normals @ state - self._scales * (self._offset + shrink)
        last = self.normals[-1]
        return Link(values, last, float(self._drift @ state), float(last @ diffusion @ last))


class SymbolicChain(Chain):
    def __init__(
        self,
        model: Model,
        barrier: Barrier,
        formula: Formula,
        gains: tuple[float, ...],
        estimated: bool,
        start: Floats,
    ) -> None:
        self._barrier = barrier
        self.degree, self.states_involved, self._evaluate = _derive(
            model, formula, gains, estimated, tuple(start)
        )

    def evaluate(self, state: Floats, diffusion: Floats, shrink: float, time: float) -> Link:
        parameters = self._barrier.parameter_values(time)
        values, slope, rest = self._evaluate(state, diffusion.ravel(), parameters, [shrink])
        return Link(values[:, 0], slope[:, 0], rest[0, 0], rest[1, 0])


@lru_cache(maxsize=128)
def _derive(
    model: Model,
    formula: Formula,
    gains: tuple[float, ...],
    estimated: bool,
    start: tuple[float, ...],
) -> tuple[int, int, Callable[..., list[Floats]]]:
    assert model.expressions is not None
    f, _, sigma = model.expressions
    size, x = model.states, state_symbols(model.states)
    entries = sympy.symbols(f"d:{size * size}", real=True)
    given = sympy.Matrix(size, size, lambda i, j: entries[min(i, j) * size + max(i, j)])
    # Parameters that move count as further states.
    moving, velocities, variances = (
        zip(*formula.motion, strict=True) if formula.motion else ((), (), ())
    )
    z, velocity = (*x, *moving), sympy.Matrix([*f, *velocities])
    diffusion = sympy.diag(given if estimated else sigma * sigma.T, *variances)
    shrink = sympy.Symbol("shrink", real=True)
    arguments = [x, entries, formula.parameters, [shrink]]
    generic = np.random.default_rng(0).uniform(0.5, 1.5, size * size + len(formula.parameters))
    constants = generic[: size * size], generic[size * size :], [0.0]

    levels = [formula.h - shrink]
    for gain in gains[:size]:
        slope = gradient(levels[-1], z)
        ito: Any = sum(
            (0.5 if i == j else 1.0) * diffusion[i, j] * slope[i].diff(z[j])
            for i in range(len(z))
            for j in range(i + 1)
            if not diffusion[i, j].is_zero
        )
        drift = slope.dot(velocity) + ito
        numeric = compile_matrices(arguments, [slope[:size, :]])
        with np.errstate(all="ignore"):
            found = any(
                _steers(numeric(p, *constants)[0][:, 0], model.g(p))
                for p in probe_states(size, np.array(start))
            )
        if found:
            rest = sympy.Matrix([drift, (slope.T * diffusion * slope)[0]])
            involved = len(sympy.Matrix(levels).free_symbols & set(x))
            evaluate = compile_matrices(arguments, [sympy.Matrix(levels), slope[:size, :], rest])
            return len(levels), involved, evaluate
        levels.append(drift + gain * levels[-1])
    return 0, 0, lambda *_: []


class NumericChain(Chain):
    """From given derivatives. Those of `h₁` and `h₂` come from central differences."""

    def __init__(
        self, model: Model, barrier: Barrier, gains: Sequence[float], estimated: bool, start: Floats
    ) -> None:
        formula = barrier.formula(model.states)
        if formula is not None and formula.motion:
            raise InputError(f"barrier '{barrier.name}' moves, which needs a symbolic model")
        self._model, self._barrier, self._gains, self._estimated = model, barrier, gains, estimated
        self.degree, self.states_involved = 0, model.states
        quiet = np.zeros((model.states, model.states))
        for level in range(model.states):
            if level == _MOST_NUMERIC_DEGREE:
                raise InputError(
                    f"the input does not reach barrier '{barrier.name}' within relative degree "
                    f"{level}; beyond that, write the model and the barrier in sympy"
                )
            for probe in probe_states(model.states, start):
                with np.errstate(all="ignore"):
                    slope, steering = self._level(level, probe, quiet, 0.0)[1], model.g(probe)
                noise = (
                    (1e-6 if level else 1e-12)
                    * np.linalg.norm(slope)
                    * np.linalg.norm(steering, axis=0)
                )
                if (np.abs(slope @ steering) > noise).any():
                    self.degree = level + 1
                    return

    def evaluate(self, state: Floats, diffusion: Floats, shrink: float, time: float) -> Link:
        levels = [self._level(level, state, diffusion, shrink) for level in range(self.degree)]
        _, slope, curvature = levels[-1]
        drift = slope @ self._model.f(state) + 0.5 * np.sum(diffusion * curvature)
        values = np.array([value for value, _, _ in levels])
        return Link(values, slope, float(drift), float(slope @ diffusion @ slope))

    def _level(
        self, level: int, state: Floats, diffusion: Floats, shrink: float
    ) -> tuple[float, Floats, Floats]:
        if level == 0:
            h, slope, curvature = self._barrier.derivatives(state)
            return h - shrink, slope, curvature

        def value(x: Floats) -> float:
            h, slope, curvature = self._level(level - 1, x, diffusion, shrink)
            spread = diffusion if self._estimated else self._model.sigma(x) @ self._model.sigma(x).T
            ito = 0.5 * np.sum(spread * curvature)
            return float(slope @ self._model.f(x) + ito + self._gains[level - 1] * h)

        return _central_differences(value, state, 1e-4 if self.degree == 2 else 3e-3)


def _central_differences(
    function: Callable[[Floats], float], at: Floats, step: float
) -> tuple[float, Floats, Floats]:
    moves = step * np.eye(len(at))
    middle = function(at)
    ahead, behind = (np.array([function(at + sign * move) for move in moves]) for sign in (1, -1))
    bends = ahead + behind - 2.0 * middle
    curvature = np.diag(bends)
    for i, j in zip(*np.triu_indices(len(at), 1), strict=True):
        both = (
            function(at + moves[i] + moves[j]) + function(at - moves[i] - moves[j]) - 2.0 * middle
        )
        curvature[i, j] = curvature[j, i] = 0.5 * (both - bends[i] - bends[j])
    return middle, (ahead - behind) / (2.0 * step), curvature / step**2
