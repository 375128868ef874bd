"""The chain where the model or the barrier is a Python function.

The module `chain` gives the formula. The barrier gives the derivatives of `h₀`, and those of `h₁`
and `h₂` come from central differences.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from stoch_cbf_ros.control_affine.barriers.barrier import Barrier
from stoch_cbf_ros.control_affine.filter.chain import Chain, ChainValues
from stoch_cbf_ros.control_affine.models.model import Model
from stoch_cbf_ros.control_affine.models.symbolic import probe_states
from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.errors import InputError

_HIGHEST_DEGREE = 3  # each further level costs the finite differences half their digits
# The steps of the differences [state unit]. Differences of differences need the longer one.
_SINGLE_STEP = 1e-4
_NESTED_STEP = 3e-3


class _Derivatives(NamedTuple):
    """A function's value, gradient (states,) and Hessian (states, states) at one state."""

    value: float
    gradient: Floats
    hessian: Floats


class NumericChain(Chain):
    """The chain of any barrier that stands still, under any model.

    Args:
        gains: α₀, α₁, … [1/s], at least one for each state.
        estimated: Whether the diffusion is an estimate's, given in each call, or the model's own.
        start: A state near which the barrier and the model are defined, shape (states,).
        least_degree: The chain has at least this many functions.

    Raises:
        InputError: The barrier moves, or its relative degree is too high for finite differences.
    """

    def __init__(
        self,
        model: Model,
        barrier: Barrier,
        gains: Sequence[float],
        estimated: bool,
        start: Floats,
        least_degree: int,
    ) -> None:
        formula = barrier.formula(model.states)
        if formula is not None and formula.motion:
            raise InputError(f"barrier '{barrier.name}' moves, which needs a symbolic model")
        self._model = model
        self._barrier = barrier
        self._gains = gains
        self._estimated = estimated
        self.states_involved = model.states
        self._step = _NESTED_STEP
        self.degree = self._find_degree(start, least_degree)
        if self.degree == 2:
            self._step = _SINGLE_STEP

    def evaluate(self, state: Floats, diffusion: Floats, time: float) -> ChainValues:
        levels = [self._level(level, state, diffusion, time) for level in range(self.degree)]
        last = levels[-1]
        return ChainValues(
            values=np.array([level.value for level in levels]),
            gradients=np.array([level.gradient for level in levels]),
            drift=self._drift(last, state, diffusion),
            variance=float(last.gradient @ diffusion @ last.gradient),
        )

    def _find_degree(self, start: Floats, least_degree: int) -> int:
        """Return the number of functions up to the first that the input enters, or 0 if none."""
        for level in range(max(least_degree, 1) - 1, self._model.states):
            if level >= _HIGHEST_DEGREE:
                raise InputError(
                    f"the input does not reach barrier '{self._barrier.name}' within relative "
                    f"degree {_HIGHEST_DEGREE}; beyond that, write the model and it in sympy"
                )
            probes = probe_states(self._model.states, start)
            if any(self._input_enters(level, probe) for probe in probes):
                return level + 1
        return 0

    def _input_enters(self, level: int, state: Floats) -> bool:
        """Whether `∇h·g` of this level exceeds the error of its gradient at `state`."""
        no_diffusion = np.zeros((len(state), len(state)))
        with np.errstate(all="ignore"):
            slope = self._level(level, state, no_diffusion, time=0.0).gradient
            steering = self._model.g(state)
        relative_error = 1e-12 if level == 0 else 1e-6
        error = relative_error * np.linalg.norm(slope) * np.linalg.norm(steering, axis=0)
        return bool((np.abs(slope @ steering) > error).any())

    def _level(self, level: int, state: Floats, diffusion: Floats, time: float) -> _Derivatives:
        """Return the function of the chain that has the index `level`, with its derivatives."""
        if level == 0:
            h, slope, curvature = self._barrier.derivatives(state, time)
            return _Derivatives(h, slope, curvature)

        def value_at(x: Floats) -> float:
            previous = self._level(level - 1, x, diffusion, time)
            local_diffusion = diffusion
            if not self._estimated:
                local_diffusion = self._model.sigma(x) @ self._model.sigma(x).T
            drift = self._drift(previous, x, local_diffusion)
            return float(drift + self._gains[level - 1] * previous.value)

        return _central_differences(value_at, state, self._step)

    def _drift(self, function: _Derivatives, state: Floats, diffusion: Floats) -> float:
        """Return `∇h·f + ½ tr(D ∇²h)`."""
        ito_term = 0.5 * np.sum(diffusion * function.hessian)
        return float(function.gradient @ self._model.f(state) + ito_term)


def _central_differences(
    function: Callable[[Floats], float], at: Floats, step: float
) -> _Derivatives:
    moves = step * np.eye(len(at))
    middle = function(at)
    ahead = np.array([function(at + move) for move in moves])
    behind = np.array([function(at - move) for move in moves])
    bends = ahead + behind - 2.0 * middle
    second_differences = np.diag(bends)
    for i, j in zip(*np.triu_indices(len(at), 1), strict=True):
        # The bend along a diagonal is the bends along its two axes, plus twice the mixed term.
        diagonal_ends = function(at + moves[i] + moves[j]) + function(at - moves[i] - moves[j])
        mixed = 0.5 * (diagonal_ends - 2.0 * middle - bends[i] - bends[j])
        second_differences[i, j] = second_differences[j, i] = mixed
    return _Derivatives(middle, (ahead - behind) / (2.0 * step), second_differences / step**2)
