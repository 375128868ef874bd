"""The chain of a symbolic barrier under a symbolic model, derived exactly by sympy.

The module `chain` gives the formula. A barrier's parameters that move count as further states.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy

from stoch_cbf_ros.control_affine.barriers.barrier import Barrier, Formula
from stoch_cbf_ros.control_affine.filter.chain import Chain, ChainValues, input_enters
from stoch_cbf_ros.control_affine.models.model import Model
from stoch_cbf_ros.control_affine.models.symbolic import (
    CompiledMatrices,
    SymbolicFunction,
    compile_matrices,
    gradient,
    probe_states,
    state_symbols,
)
from stoch_cbf_ros.core.arrays import Floats


class _Arguments(NamedTuple):
    """The groups of symbols that a compiled chain takes, in order."""

    state: Sequence[sympy.Symbol]
    diffusion: Sequence[sympy.Symbol]  # the entries of an estimate's D, row by row
    parameters: Sequence[sympy.Symbol]


class _Dynamics(NamedTuple):
    """How the states and the moving parameters change without input."""

    variables: tuple[sympy.Symbol, ...]
    velocity: sympy.Matrix
    diffusion: sympy.Matrix


class _Derivation(NamedTuple):
    """A compiled chain. `evaluate` gives the fields of `ChainValues`, each as a matrix."""

    degree: int
    states_involved: int
    evaluate: CompiledMatrices


class SymbolicChain(Chain):
    """The chain of `barrier`, whose `formula` is given, under a model that has expressions.

    Args:
        gains: α₀, α₁, … [1/s], at least one for each state.
        estimated: Whether the diffusion is an estimate's, given in each call, or the model's own.
        start: A state near which the barrier and the model are defined, shape (states,).
        least_degree: The chain has at least this many functions.
    """

    def __init__(
        self,
        model: Model,
        barrier: Barrier,
        formula: Formula,
        gains: Sequence[float],
        estimated: bool,
        start: Floats,
        least_degree: int,
    ) -> None:
        derivation = _derive(model, formula, tuple(gains), estimated, tuple(start), least_degree)
        self.degree = derivation.degree
        self.states_involved = derivation.states_involved
        self._evaluate = derivation.evaluate
        self._barrier = barrier

    def evaluate(self, state: Floats, diffusion: Floats, time: float) -> ChainValues:
        parameters = self._barrier.parameter_values(time)
        values, slopes, drift, variance = self._evaluate(state, diffusion.ravel(), parameters)
        return ChainValues(values[:, 0], slopes, drift[0, 0], variance[0, 0])


@lru_cache(maxsize=128)
def _derive(
    model: Model,
    formula: Formula,
    gains: tuple[float, ...],
    estimated: bool,
    start: tuple[float, ...],
    least_degree: int,
) -> _Derivation:
    """Add functions to the chain until the input enters, and compile the result."""
    size = model.states
    arguments = _Arguments(
        state=state_symbols(size),
        diffusion=sympy.symbols(f"d:{size * size}", real=True),
        parameters=formula.parameters,
    )
    dynamics = _dynamics(model, formula, arguments, estimated)
    functions = [formula.h]
    slopes = []
    for gain in gains[:size]:
        slope = gradient(functions[-1], dynamics.variables)
        drift = slope.dot(dynamics.velocity) + _ito_term(slope, dynamics)
        state_slope = slope[:size, :]
        slopes.append(state_slope.T)
        may_end = len(functions) >= least_degree
        if may_end and _input_enters_somewhere(model, state_slope, arguments, np.array(start)):
            values = sympy.Matrix(functions)
            variance = slope.T * dynamics.diffusion * slope
            outputs = [values, sympy.Matrix.vstack(*slopes), sympy.Matrix([drift]), variance]
            return _Derivation(
                degree=len(functions),
                states_involved=len(values.free_symbols & set(arguments.state)),
                evaluate=compile_matrices(arguments, outputs),
            )
        functions.append(drift + gain * functions[-1])
    return _Derivation(degree=0, states_involved=0, evaluate=lambda *_: [])


def _dynamics(model: Model, formula: Formula, arguments: _Arguments, estimated: bool) -> _Dynamics:
    assert model.expressions is not None
    f, _, _ = model.expressions
    size = model.states
    # A σ that was replaced by a Python function is known only by its value in each call.
    if estimated or not isinstance(model.sigma, SymbolicFunction):
        # D is symmetric, so its upper triangle serves for both halves.
        entries = arguments.diffusion
        diffusion = sympy.Matrix(size, size, lambda i, j: entries[min(i, j) * size + max(i, j)])
    else:
        diffusion = model.sigma.matrix * model.sigma.matrix.T
    return _Dynamics(
        variables=(*arguments.state, *(parameter for parameter, _, _ in formula.motion)),
        velocity=sympy.Matrix([*f, *(velocity for _, velocity, _ in formula.motion)]),
        diffusion=sympy.diag(diffusion, *(variance for _, _, variance in formula.motion)),
    )


def _ito_term(slope: sympy.Matrix, dynamics: _Dynamics) -> sympy.Expr:
    """Return `½ tr(D ∇²h)` for the gradient `slope`, with only the derivatives that D weighs."""
    variables, _, diffusion = dynamics
    return sum(
        (0.5 if i == j else 1.0) * diffusion[i, j] * slope[i].diff(variables[j])
        for i in range(len(variables))
        for j in range(i + 1)
        if not diffusion[i, j].is_zero
    )


def _input_enters_somewhere(
    model: Model, slope: sympy.Matrix, arguments: _Arguments, start: Floats
) -> bool:
    """Whether `slope·g` is not zero, judged by numbers, since sympy cannot always tell."""
    evaluate_slope = compile_matrices(arguments, [slope])
    generator = np.random.default_rng(0)
    any_diffusion = generator.uniform(0.5, 1.5, len(arguments.diffusion))
    any_parameters = generator.uniform(0.5, 1.5, len(arguments.parameters))
    with np.errstate(all="ignore"):
        for probe in probe_states(model.states, start):
            (column,) = evaluate_slope(probe, any_diffusion, any_parameters)
            if input_enters(column[:, 0], model.g(probe)):
                return True
    return False
