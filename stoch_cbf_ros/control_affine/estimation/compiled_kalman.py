"""The EKF's arithmetic for a symbolic model and sensors: one compiled call for each step."""

from typing import Any, NamedTuple

import numpy as np

from stoch_cbf_ros.control_affine.estimation.biases import Bias, with_biases
from stoch_cbf_ros.control_affine.estimation.kalman import LEAST_VARIANCE, RIDGE, Belief, Kalman
from stoch_cbf_ros.control_affine.estimation.sensor_set import SensorSet
from stoch_cbf_ros.control_affine.matrices import carried, whitening
from stoch_cbf_ros.control_affine.models.compiled_model import (
    ModelTape,
    compiled_model,
    linearise,
    mask,
    propagate,
    wrap,
    wrapped_angle,
)
from stoch_cbf_ros.control_affine.models.model import Model
from stoch_cbf_ros.control_affine.models.sampling import sampled
from stoch_cbf_ros.control_affine.tape.assembly import assemble
from stoch_cbf_ros.control_affine.tape.conversion import NotCompilableError
from stoch_cbf_ros.control_affine.tape.evaluator import load, run
from stoch_cbf_ros.control_affine.tape.formulas import Formulas, flat, gather
from stoch_cbf_ros.core.arrays import Flags, Floats, Ints, Records
from stoch_cbf_ros.core.compiling import kernel
from stoch_cbf_ros.core.records import Table
from stoch_cbf_ros.qp.checks import all_finite

_Fields = tuple[Any, ...]  # those of a tape


class _SensorTape(NamedTuple):
    """Takes the state, the biases and the parameters. Gives all readings, and their Jacobian."""

    code: Records
    registers: Floats
    is_angle: Flags  # for each channel


class CompiledKalman(Kalman):
    """A `Kalman` for contiguous arrays of floats.

    Raises:
        NotCompilableError: A part of `model` or of `sensors` cannot go on a tape.
    """

    def __init__(self, model: Model, sensors: SensorSet) -> None:
        channels = len(sensors.noise)
        super().__init__(channels)
        compiled = compiled_model(model)
        if compiled is None:
            raise NotCompilableError("a part of the model is written in Python")
        formulas = Formulas(model.states)
        readings = [term for sensor in sensors.sensors for term in formulas.vector_of(sensor.b)]
        slopes = [row for sensor in sensors.sensors for row in formulas.matrix_of(sensor.jacobian)]
        biases = formulas.inputs(len(sensors.biases))
        for channel, bias_slopes in enumerate(sensors.bias_slopes.tolist()):
            readings[channel] += formulas.dot(biases, bias_slopes)
            slopes[channel] += map(formulas.term, bias_slopes)
        inputs = [*formulas.state, *biases, *formulas.live_inputs()]
        size = model.states + len(biases)
        (code,), registers = assemble(formulas, inputs, readings + flat(slopes))
        # The tapes are passed as plain tuples, which takes half as long.
        self._model = tuple(compiled.tape)
        self._sensor = tuple(_SensorTape(code, registers, mask(sensors.angles, channels)))
        self._model_holders = compiled.holders
        self._sensor_holders = list(formulas.holders)
        self._is_angle = mask(model.angles, size)
        self._biases = sensors.biases
        self._noise = sensors.noise
        self._innovation = self.used, self.residual, self.expected, self.whitened
        self._square = model.states, model.states

        # So that nothing is compiled on the control path.
        belief = np.zeros(size), np.eye(size)
        self.predict(belief, np.zeros(model.inputs), 0.0, belief)
        self.correct(belief, np.full(channels, np.nan), *sensors.whole, belief)
        self.gain_terms(belief, np.zeros(model.inputs), 1.0, np.zeros(channels))

    def predict(self, belief: Belief, command: Floats, duration: float, result: Belief) -> bool:
        numbers = gather(self._model_holders)
        return _predict(self._model, numbers, self._biases, belief, command, duration, result)

    def correct(
        self, belief: Belief, sample: Floats, channels: Ints, noise: Floats, result: Belief
    ) -> tuple[int, float]:
        return _correct(
            self._sensor, gather(self._sensor_holders), self._is_angle, belief, sample, channels,
            noise, self._innovation, result,
        )  # fmt: skip

    def gain_terms(
        self, belief: Belief, command: Floats, tick: float, samples: Floats
    ) -> tuple[Floats, Floats]:
        terms = np.zeros(self._square), np.zeros(self._square)
        _gain_terms(
            self._model, gather(self._model_holders), self._sensor, gather(self._sensor_holders),
            self._biases, self._noise, belief, command, tick, samples, terms,
        )  # fmt: skip
        return terms


@kernel
def _predict(
    model: _Fields,
    numbers: Floats,
    biases: Table[Bias],
    belief: Belief,
    command: Floats,
    duration: float,
    result: Belief,
) -> bool:
    state, covariance = belief
    tape = ModelTape(*model)
    if len(biases) == 0:
        state, covariance, _ = propagate(tape, numbers, state, covariance, command, duration)
    else:
        size = len(state) - len(biases)
        certain = np.zeros((size, size))
        moved, process, step = propagate(tape, numbers, state[:size], certain, command, duration)
        step, process = with_biases(step, process, biases, duration)
        covariance = carried(step, covariance, process)
        state = state.copy()
        for i in range(len(state)):
            state[i] = moved[i] if i < size else step[i, i] * state[i]
    _write(state, covariance, result)
    return all_finite(state) and all_finite(covariance)


@kernel
def _correct(
    sensor_fields: _Fields,
    numbers: Floats,
    is_angle: Flags,
    belief: Belief,
    sample: Floats,
    channels: Ints,
    noise: Floats,
    innovation: tuple[Ints, Floats, Floats, Floats],
    result: Belief,
) -> tuple[int, float]:
    sensor = _SensorTape(*sensor_fields)
    state, covariance = belief
    used, residual, expected_entries, whitened = innovation
    readings, all_slopes = _sense(sensor, numbers, state)
    places = np.empty(len(channels), np.int64)  # in the sample, of the channels that are used
    count = 0
    for place, channel in enumerate(channels):
        difference = sample[place] - readings[channel]
        if np.isfinite(difference) and all_finite(all_slopes[channel]):
            places[count] = place
            used[count] = channel
            residual[count] = wrapped_angle(difference) if sensor.is_angle[channel] else difference
            count += 1
    if count == 0:
        return 0, np.nan

    noise = _submatrix(noise, places[:count])
    slopes = _scaled_rows(all_slopes, used[:count], np.ones(len(readings)))
    expected = carried(slopes, covariance, noise)
    load(expected, expected_entries)
    whitener = whitening(expected)
    gain = covariance @ (whitener @ slopes).T @ whitener
    surprise = 0.0
    state = state.copy()
    whitened.fill(np.nan)
    for i in range(count):
        total = 0.0
        for j in range(i + 1):
            total += whitener[i, j] * residual[j]
        whitened[0, used[i]] = total
        surprise += total * total
        for j in range(len(state)):
            state[j] += gain[j, i] * residual[i]
    wrap(state, is_angle)
    # Joseph's form, with K c − I for I − K c, stays positive semi-definite under rounding.
    kept = gain @ slopes
    for i in range(len(state)):
        kept[i, i] -= 1.0
    _write(state, carried(kept, covariance, gain @ noise @ gain.T), result)
    return count, surprise


@kernel
def _gain_terms(
    model: _Fields,
    model_numbers: Floats,
    sensor: _Fields,
    sensor_numbers: Floats,
    biases: Table[Bias],
    noise: Floats,
    belief: Belief,
    command: Floats,
    tick: float,
    samples: Floats,
    terms: tuple[Floats, Floats],
) -> None:
    state, covariance = belief
    _, all_slopes = _sense(_SensorTape(*sensor), sensor_numbers, state)
    used = np.empty(len(samples), np.int64)
    count = 0
    for channel in range(len(samples)):
        if samples[channel] > 0.0 and all_finite(all_slopes[channel]):
            used[count] = channel
            count += 1
    if count == 0:
        return

    size = len(state) - len(biases)
    dynamics, process_noise = linearise(ModelTape(*model), model_numbers, state[:size], command)
    step, process = sampled(dynamics, process_noise, tick)
    if len(biases):
        step, process = with_biases(step, process, biases, tick)
    prior = carried(step, covariance, process)
    slopes = _scaled_rows(all_slopes, used[:count], samples)
    whitened_slopes = whitening(carried(slopes, prior, _submatrix(noise, used[:count]))) @ slopes
    # The estimate moves by this for each unit of whitened innovation.
    correction = prior[:size] @ whitened_slopes.T
    gain, diffusion = terms
    np.dot(correction, correction.T, diffusion)
    if len(biases):
        whitener = whitening(_ridged_corner(prior, size))
        np.dot(diffusion @ whitener.T, whitener, gain)
    else:
        np.dot(correction, whitened_slopes, gain)
    per_second = 1.0 / tick
    for entry in range(gain.size):
        gain.flat[entry] *= per_second
        diffusion.flat[entry] *= per_second


@kernel
def _sense(sensor: _SensorTape, numbers: Floats, state: Floats) -> tuple[Floats, Floats]:
    """Run the tape, and return the readings and their Jacobian as views of its registers."""
    channels = len(sensor.is_angle)
    results = load(numbers, load(state, sensor.registers))
    run(sensor.code, sensor.registers)
    slopes = results[channels : channels * (1 + len(state))]
    return results[:channels], slopes.reshape(channels, len(state))


@kernel
def _write(state: Floats, covariance: Floats, belief: Belief) -> None:
    own_state, own_covariance = belief
    load(state, own_state)
    load(covariance, own_covariance.reshape(covariance.size))


@kernel
def _scaled_rows(matrix: Floats, rows: Ints, weights: Floats) -> Floats:
    """Return these `rows` of `matrix`, each times the root of its own entry of `weights`."""
    result = np.empty((len(rows), matrix.shape[1]))
    for i, row in enumerate(rows):
        scale = np.sqrt(weights[row])
        for j in range(matrix.shape[1]):
            result[i, j] = scale * matrix[row, j]
    return result


@kernel
def _ridged_corner(covariance: Floats, size: int) -> Floats:
    """Return the covariance of the first `size` states, made safe to invert."""
    corner = np.empty((size, size))
    for i in range(size):
        for j in range(size):
            corner[i, j] = covariance[i, j]
        corner[i, i] += RIDGE * corner[i, i] + LEAST_VARIANCE
    return corner


@kernel
def _submatrix(matrix: Floats, indices: Ints) -> Floats:
    result = np.empty((len(indices), len(indices)))
    for i in range(len(indices)):
        for j in range(len(indices)):
            result[i, j] = matrix[indices[i], indices[j]]
    return result
