"""The chain of a symbolic barrier under a symbolic model, as terms for a tape.

The module `chain` gives the formula. A barrier's parameters that move count as further states.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stoch_cbf_ros.control_affine.barriers.barrier import Barrier
from stoch_cbf_ros.control_affine.barriers.stored import StoredBarrier
from stoch_cbf_ros.control_affine.filter.chain import input_enters
from stoch_cbf_ros.control_affine.models.symbolic import probe_states
from stoch_cbf_ros.control_affine.parameters import Store
from stoch_cbf_ros.control_affine.system import System
from stoch_cbf_ros.control_affine.tape.arithmetic import finite_or_zero
from stoch_cbf_ros.control_affine.tape.conversion import NotCompilableError
from stoch_cbf_ros.control_affine.tape.formulas import Formulas, TermMatrix, flat
from stoch_cbf_ros.control_affine.tape.graph import Probe, Term


class TermChain(NamedTuple):
    """As `Chain` and `ChainValues` together, before any margin is taken off `h`."""

    degree: int
    states_involved: int
    values: list[Term]
    slopes: TermMatrix  # of each function, by the variables of `dynamics`
    drift: Term
    variance: Term
    dynamics: "_Dynamics"


class _Dynamics(NamedTuple):
    """How the states and the moving parameters change without input."""

    variables: list[Term]
    velocity: list[Term]
    diffusion: TermMatrix


def symmetric(matrix: TermMatrix) -> TermMatrix:
    """Return the inputs for a symmetric matrix, with its upper triangle serving for both halves."""
    size = len(matrix)
    return [[matrix[min(i, j)][max(i, j)] for j in range(size)] for i in range(size)]


class SystemTerms(Formulas):
    """The graph of `system` at one estimate and time.

    Attributes:
        covariance: With `gain` and `diffusion`, the inputs for those fields of an `Estimate`.
        time: The input for the time [s].
        command: The inputs for a command that is held.

    Raises:
        NotCompilableError: A part of the model cannot go on a tape.
    """

    def __init__(self, system: System) -> None:
        model = system.model
        size = model.states
        super().__init__(size)
        self.covariance, self.gain, self.diffusion = (
            [self.inputs(size) for _ in range(size)] for _ in range(3)
        )
        (self.time,) = self.inputs(1)
        self.command = self.inputs(model.inputs)
        self._steering = self.matrix_of(model.g)
        diffusion = symmetric(self.diffusion)
        if system.sensor is None:
            diffusion = self.gram(self.matrix_of(model.sigma))
        self._dynamics = _Dynamics(self.state, self.vector_of(model.f), diffusion)
        start, _ = system.initial()
        self._probes = [
            Probe(self.state, at, self._typical_value) for at in probe_states(size, start)
        ]
        self._generator = np.random.default_rng(0)

    def source_of(self, barrier: Barrier) -> tuple[StoredBarrier, list[Term]]:
        """Return what gives the terms of `barrier`, and the inputs for its numbers."""
        if not isinstance(barrier, StoredBarrier):
            raise NotCompilableError(f"barrier '{barrier.name}' has methods of its own")
        source = barrier.source_of_terms()
        return source, self.numbers_of(source)

    def chain(self, barrier: Barrier, gains: Sequence[float], least_degree: int) -> TermChain:
        """Add functions to the chain until there are `least_degree`, and the input enters."""
        h, dynamics = self._placed(barrier)
        size = len(self.state)
        values = [h]
        slopes = []
        for gain in gains[:size]:
            slope, drift = self._slope_and_drift(values[-1], dynamics)
            slopes.append(slope)
            if len(values) >= least_degree and self._input_enters(slope[:size]):
                variance = self.dot(slope, [self.dot(slope, row) for row in dynamics.diffusion])
                involved = [any(v.variables & x.variables for v in values) for x in self.state]
                return TermChain(
                    len(values), sum(involved), values, slopes, drift, variance, dynamics
                )
            values.append(drift + gain * values[-1])
        return TermChain(0, 0, [], [], self.zero, self.zero, dynamics)

    def rates(self, function: Barrier) -> tuple[Term, list[Term], Term]:
        """Return a function's value, its rate per unit of input, and its rate without input."""
        value, dynamics = self._placed(function)
        slope, drift = self._slope_and_drift(value, dynamics)
        return value, self.steered(slope[: len(self.state)]), drift

    def steered(self, gradient: Sequence[Term]) -> list[Term]:
        """Return `gradient · g`, with a term for each input."""
        return [self.dot(gradient, column) for column in zip(*self._steering, strict=True)]

    def second_derivative(self, chain: TermChain) -> Term:
        """Return ḧ of the chain's last function while `command` is held, without noise."""
        variables, velocity, _ = chain.dynamics
        size = len(self.state)
        of_state, acceleration = self._held_motion
        velocity = [*of_state, *velocity[size:]]
        slope = chain.slopes[-1]
        total = self.dot(slope[:size], acceleration)
        for i, row in enumerate(self.calculus.hessian(slope, variables)):
            total += velocity[i] * (row[i] * velocity[i] + 2.0 * self.dot(row[:i], velocity[:i]))
        return total

    @cached_property
    def _held_motion(self) -> tuple[list[Term], list[Term]]:
        """The state's first and second derivatives while `command` is held."""
        rows = zip(self._dynamics.velocity, self._steering, strict=True)
        velocity = [f + self.dot(g, self.command) for f, g in rows]
        slopes = np.array([self.calculus.gradient(rate, self.state) for rate in velocity])
        return velocity, [self.dot(velocity, row) for row in finite_or_zero(slopes)]

    def _placed(self, barrier: Barrier) -> tuple[Term, _Dynamics]:
        """Return `h` at the present time, and the dynamics of all that it depends on."""
        source, numbers = self.source_of(barrier)
        formula = barrier.formula(len(self.state))
        if formula is None:
            raise NotCompilableError(f"barrier '{barrier.name}' is written in Python")
        terms = dict(
            zip(formula.parameters, source.parameter_terms(numbers, self.time), strict=True)
        )
        variables, velocity, diffusion = self._dynamics
        for parameter, rate, variance in formula.motion:
            terms[parameter] = self.variable(terms[parameter])
            own_row = [self.zero] * len(variables) + [terms[variance]]
            diffusion = [*([*row, self.zero] for row in diffusion), own_row]
            variables = [*variables, terms[parameter]]
            velocity = [*velocity, terms[rate]]
        return self.convert(formula.h, terms), _Dynamics(variables, velocity, diffusion)

    def _slope_and_drift(self, function: Term, dynamics: _Dynamics) -> tuple[list[Term], Term]:
        """Return `∇h`, and `∇h·f + ½ tr(D ∇²h)` with only the derivatives that D weighs."""
        variables, velocity, diffusion = dynamics
        slope = self.calculus.gradient(function, variables)
        drift = self.dot(slope, velocity)
        for i, row in enumerate(diffusion):
            for j in range(i + 1):
                if row[j] is not self.zero and slope[i].variables & variables[j].variables:
                    weight = 0.5 * row[j] if i == j else row[j]
                    drift += weight * self.calculus.derivative(slope[i], variables[j])
        return slope, drift

    def _input_enters(self, gradient: list[Term]) -> bool:
        """Whether `gradient · g` is not zero, judged by numbers, since its terms may cancel."""
        if all(term is self.zero for term in self.steered(gradient)):
            return False
        with np.errstate(all="ignore"):
            return any(
                input_enters(
                    probe(gradient), probe(flat(self._steering)).reshape(len(gradient), -1)
                )
                for probe in self._probes
            )

    def _typical_value(self, term: Term) -> float:
        """Return a value for an input that is no special case, and near a parameter's own."""
        for holder, terms in self.holders.items():
            if isinstance(holder, Store) and term in terms and holder.numbers[terms.index(term)]:
                return float(
                    holder.numbers[terms.index(term)] * self._generator.uniform(0.99, 1.01)
                )
        return float(self._generator.uniform(0.5, 1.5))
