"""The numbers that a fit looks for. Each is a factor on a part of the user's guess."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import sympy

from stoch_cbf_ros.control_affine.estimation.sensor_set import SensorSet
from stoch_cbf_ros.control_affine.models.model import Model
from stoch_cbf_ros.control_affine.models.sensors import Sensor
from stoch_cbf_ros.control_affine.models.symbolic import SymbolicFunction
from stoch_cbf_ros.core.arrays import Floats, Ints

_PROCESS = "process noise"
_WHITE = "sensor noise"
_BIAS = "bias"
_BIAS_TIME = "bias time"


class _Unknown(NamedTuple):
    """One noise of one kind of state or channel."""

    kind: str
    part: str  # one of the four above
    places: Ints  # the columns of σ, or the channels among those of all sensors
    guess: float  # the root mean square over those


class Unknowns:
    """The noises of `model` and `sensors` that are not zero, with the process noises first.

    Args:
        states: States at which to try the model's σ, shape (count, states).

    Attributes:
        sensors: As given.
        names: What a fit's result calls each unknown.
        guesses: The value of each at a factor of 1, shape (unknowns,).
        is_size: Whether each is a standard deviation, and not a time, shape (unknowns,).
        is_process: Whether each is a process noise, shape (unknowns,).
        single_noise_models: For each unknown process noise, the model with that noise alone. If
            there is none, it holds the model.
    """

    def __init__(self, model: Model, sensors: SensorSet, states: Floats) -> None:
        self._model = model
        self.sensors = sensors
        variances = np.mean([model.sigma(state) ** 2 for state in states], axis=0)
        self._sources = variances.shape[1]
        process = _process_unknowns(model, variances)
        self._all = process + _sensor_unknowns(sensors)
        self.names = [f"{unknown.kind} {unknown.part}" for unknown in self._all]
        self.guesses = np.array([unknown.guess for unknown in self._all])
        self.is_size = np.array([unknown.part != _BIAS_TIME for unknown in self._all])
        self.is_process = np.array([unknown.part == _PROCESS for unknown in self._all])
        self.single_noise_models = [
            _with_scaled_sources(model, 1.0 * np.isin(np.arange(self._sources), unknown.places))
            for unknown in process
        ] or [model]

    def scaled_model(self, factors: Floats) -> Model:
        """Return the model with each unknown times its own one of `factors`."""
        return _with_scaled_sources(self._model, self._spread(factors, _PROCESS, self._sources))

    def scaled_sensors(self, factors: Floats) -> list[Sensor]:
        """Return the sensors with each unknown times its own one of `factors`."""
        channels = len(self.sensors.noise)
        white, bias, time = (
            self._spread(factors, part, channels) for part in (_WHITE, _BIAS, _BIAS_TIME)
        )
        scaled = []
        for sensor in self.sensors.sensors:
            own = self.sensors.select(sensor, None).channels
            scaled.append(
                replace(
                    sensor,
                    noise_density=sensor.noise_density * np.outer(white[own], white[own]),
                    bias=sensor.bias * bias[own],
                    bias_time=sensor.bias_time * time[own],
                )
            )
        return scaled

    def sample_covariance(self, factors: Floats) -> Floats:
        """Return the covariance of the white noise in a sample of all `scaled_sensors`."""
        white = self._spread(factors, _WHITE, len(self.sensors.noise))
        return np.asarray(self.sensors.noise * np.outer(white, white))

    def _spread(self, factors: Floats, part: str, size: int) -> Floats:
        """Return the factor on this `part` at each of its `size` places."""
        result = np.ones(size)
        for unknown, factor in zip(self._all, factors, strict=True):
            if unknown.part == part:
                result[unknown.places] = factor
        return result


def _process_unknowns(model: Model, variances: Floats) -> list[_Unknown]:
    """Return the unknowns of a σ whose entries have these mean squares.

    A source that drives one state is of that state's kind. Any other is a kind of its own.
    """
    kinds = []
    for source, column in enumerate(variances.T):
        driven = np.flatnonzero(column)
        kinds.append(model.kinds[driven[0]] if len(driven) == 1 else f"source {source}")
    return _by_kind(_PROCESS, kinds, np.sqrt(variances.sum(axis=0)))


def _sensor_unknowns(sensors: SensorSet) -> list[_Unknown]:
    white = np.sqrt(sensors.noise.diagonal() * sensors.periods)
    bias = np.concatenate([sensor.bias for sensor in sensors.sensors])
    times = np.concatenate([sensor.bias_time for sensor in sensors.sensors])
    wanders = (bias > 0.0) & np.isfinite(times)
    return [
        *_by_kind(_WHITE, sensors.kinds, white),
        *_by_kind(_BIAS, sensors.kinds, bias),
        *_by_kind(_BIAS_TIME, sensors.kinds, np.where(wanders, times, 0.0)),
    ]


def _by_kind(part: str, kinds: Sequence[str], guesses: Floats) -> list[_Unknown]:
    """Return one unknown for each kind that has a guess above zero."""
    unknowns = []
    for kind in dict.fromkeys(kinds):
        places = np.flatnonzero((np.array(kinds) == kind) & (guesses > 0.0))
        if len(places):
            guess = float(np.sqrt(np.mean(guesses[places] ** 2)))
            unknowns.append(_Unknown(kind, part, places, guess))
    return unknowns


def _with_scaled_sources(model: Model, factors: Floats) -> Model:
    """Return `model` with each column of its σ times its own factor."""
    if model.expressions is None:
        return replace(model, sigma=lambda state: model.sigma(state) * factors)
    sigma = model.expressions.sigma * sympy.diag(*factors.tolist())
    matrices = model.matrices
    return replace(
        model,
        sigma=SymbolicFunction(model.states, sigma, sigma.shape),
        expressions=model.expressions._replace(sigma=sigma),
        matrices=None if matrices is None else matrices._replace(sigma=matrices.sigma * factors),
    )
