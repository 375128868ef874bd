"""A symbolic model on a tape, and `propagate` as one compiled call."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from stoch_cbf_ros.control_affine.matrices import carried, identity
from stoch_cbf_ros.control_affine.models.model import Model
from stoch_cbf_ros.control_affine.models.model import propagate as plain_propagate
from stoch_cbf_ros.control_affine.models.sampling import sampled, substeps_for
from stoch_cbf_ros.control_affine.tape.assembly import assemble
from stoch_cbf_ros.control_affine.tape.conversion import NotCompilableError
from stoch_cbf_ros.control_affine.tape.evaluator import load, run
from stoch_cbf_ros.control_affine.tape.formulas import Formulas, flat, gather
from stoch_cbf_ros.core.arrays import Flags, Floats, Records
from stoch_cbf_ros.core.compiling import inlined, kernel, leaf


class ModelTape(NamedTuple):
    """Takes the state, the command and the parameters. Gives `f + g u`, its Jacobian and `σ σᵀ`."""

    drift_code: Records  # gives the first of the three alone
    code: Records
    registers: Floats
    is_angle: Flags  # for each state


class CompiledModel:
    """The tape of `model`. Get one from `compiled_model`.

    Attributes:
        tape: What the kernels take.
        holders: Whose numbers they take with it.
    """

    def __init__(self, model: Model) -> None:
        formulas = Formulas(model.states)
        command = formulas.inputs(model.inputs)
        rows = zip(formulas.vector_of(model.f), formulas.matrix_of(model.g), strict=True)
        drift = [f + formulas.dot(g, command) for f, g in rows]
        slopes = [formulas.calculus.gradient(rate, formulas.state) for rate in drift]
        noise = formulas.gram(formulas.matrix_of(model.sigma))
        inputs = [*formulas.state, *command, *formulas.live_inputs()]
        stages, registers = assemble(formulas, inputs, drift, flat(slopes) + flat(noise))
        self.tape = ModelTape(stages[0], stages[1], registers, mask(model.angles, model.states))
        self.holders = list(formulas.holders)

    def propagate(
        self, state: Floats, covariance: Floats, command: Floats, duration: float
    ) -> tuple[Floats, Floats, Floats]:
        """As `model.propagate`, for contiguous arrays of floats that have the right shapes."""
        return propagate(self.tape, gather(self.holders), state, covariance, command, duration)


_COMPILED: "WeakKeyDictionary[Model, CompiledModel | None]" = WeakKeyDictionary()


def compiled_model(model: Model) -> CompiledModel | None:
    """Return the model's tape, which is made once, or None if a part of it is written in Python."""
    if model not in _COMPILED:
        try:
            compiled = _COMPILED[model] = CompiledModel(model)
        except NotCompilableError:
            _COMPILED[model] = None
        else:  # so that nothing is compiled on the control path
            size = model.states
            compiled.propagate(np.zeros(size), np.eye(size), np.zeros(model.inputs), 0.0)
    return _COMPILED[model]


def propagator(model: Model) -> Callable[..., tuple[Floats, Floats, Floats]]:
    """Return `CompiledModel.propagate`, or its plain equal if the model has no tape."""
    compiled = compiled_model(model)
    return partial(plain_propagate, model) if compiled is None else compiled.propagate


def mask(indices: Sequence[int], size: int) -> Flags:
    """Return `size` flags, of which those at `indices` are set."""
    return np.isin(np.arange(size), indices)


@kernel
def propagate(
    tape: ModelTape,
    numbers: Floats,
    state: Floats,
    covariance: Floats,
    command: Floats,
    duration: float,
) -> tuple[Floats, Floats, Floats]:
    """As `model.propagate`. `numbers` are the values of the model's parameters."""
    slopes, noise = linearise(tape, numbers, state, command)
    count = substeps_for(slopes, duration)
    state = state.copy()
    if count == 0:
        return state, covariance.copy(), identity(len(state))
    first_result = len(state) + len(command) + len(numbers)
    transition = slopes
    for substep in range(count):
        if substep:
            slopes, noise = linearise(tape, numbers, state, command)
        step, process = sampled(slopes, noise, duration / count)
        _flow(tape, first_result, state, duration / count)
        covariance = carried(step, covariance, process)
        transition = step @ transition if substep else step
    return state, covariance, transition


@kernel
def linearise(
    tape: ModelTape, numbers: Floats, state: Floats, command: Floats
) -> tuple[Floats, Floats]:
    """Run the whole tape, and return the Jacobian and `σ σᵀ` as views of its registers."""
    registers = tape.registers
    size = len(state)
    results = load(numbers, load(command, load(state, registers)))
    run(tape.code, registers)
    matrices = results[size : size + 2 * size * size].reshape(2, size, size)
    return matrices[0], matrices[1]


@leaf
def wrap(values: Floats, is_angle: Flags) -> None:
    """Bring the entries that are angles into [−π, π), in place."""
    for index in range(len(values)):
        if is_angle[index]:
            values[index] = wrapped_angle(values[index])


@inlined
def wrapped_angle(angle: float) -> float:
    """Return `angle` [rad] in [−π, π)."""
    return float((angle + np.pi) % (2.0 * np.pi) - np.pi)


@kernel
def _flow(tape: ModelTape, first_result: int, state: Floats, duration: float) -> None:
    """Move `state` on by one Runge-Kutta step, right after `linearise` was run on it."""
    registers = tape.registers
    size = len(state)
    rate = registers[first_result : first_result + size]
    total = rate.copy()
    for share, weight in ((0.5, 2.0), (0.5, 2.0), (1.0, 1.0)):
        for i in range(size):
            registers[i] = state[i] + share * duration * rate[i]
        run(tape.drift_code, registers)
        for i in range(size):
            total[i] += weight * rate[i]
    for i in range(size):
        state[i] += duration / 6.0 * total[i]
    wrap(state, tape.is_angle)
