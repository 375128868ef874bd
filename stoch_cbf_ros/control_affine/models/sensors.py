"""Sensors: `dy = (b(x) + β) dt + ν dW`. Sampled every `dt`, ν gives the covariance `ν νᵀ / dt`."""

import math
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike

from stoch_cbf_ros.control_affine.arguments import checked_indices, checked_kinds
from stoch_cbf_ros.control_affine.models.model import Model
from stoch_cbf_ros.control_affine.models.symbolic import (
    Function,
    SymbolicFunction,
    as_matrix,
    positive_probe_state,
    state_symbols,
)
from stoch_cbf_ros.core.arrays import Floats, finite, shaped
from stoch_cbf_ros.core.copying import Copyable
from stoch_cbf_ros.core.errors import InputError


@dataclass(frozen=True, eq=False)
class Sensor(Copyable):
    """What a robot measures: `dy = (b(x) + β) dt + ν dW`, where W is Brownian motion.

    Build one with `symbolic` or `numeric`. A sample holds one value for each channel: `b(x)` plus
    white noise. ν is a density [channel unit·√s], so a sensor whose samples have the standard
    deviation `s` at `rate` Hz has `ν = s / √rate`.

    β is a bias of unknown value, which averaging does not remove. Each channel has its own. It is
    constant, or wanders as a Gauss-Markov process, whose correlation over a time t is
    `exp(−t / bias_time)`.

    Attributes:
        states: The number of states of the model that it observes.
        b: `b(x)`, the reading without noise, shape (channels,).
        jacobian: `c(x) = ∂b/∂x`, shape (channels, states).
        noise_density: `ν νᵀ`, shape (channels, channels).
        angles: The indices of the channels that wrap at ±π [rad].
        linear: Whether the Jacobian is known to be the same at every state.
        bias: The standard deviation of β [channel unit], shape (channels,). 0 means no bias.
        bias_time: Its time constant [s], shape (channels,). Infinity means a constant.
        kinds: A name for each channel. `fit_noise` finds one noise, and one bias, for all channels
            of one name. Change them with `dataclasses.replace`.
    """

    states: int
    b: Function
    jacobian: Function
    noise_density: Floats
    angles: tuple[int, ...] = ()
    linear: bool = False
    bias: Floats = field(default_factory=lambda: np.array(0.0))
    bias_time: Floats = field(default_factory=lambda: np.array(math.inf))
    kinds: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        bias = _for_each("bias", self.bias, self.channels)
        bias_time = _for_each("bias_time", self.bias_time, self.channels)
        if not ((bias >= 0.0) & (bias < math.inf)).all():
            raise InputError(f"bias must be finite and not negative; got {self.bias}")
        if not (bias_time > 0.0).all():
            raise InputError(f"bias_time must be positive, or infinite; got {self.bias_time}")
        object.__setattr__(self, "_device", uuid.uuid4())
        object.__setattr__(self, "bias", bias)
        object.__setattr__(self, "bias_time", bias_time)
        object.__setattr__(self, "kinds", checked_kinds(self.kinds, "channel", self.channels))

    @property
    def channels(self) -> int:
        """The number of values in a sample."""
        return len(self.noise_density)

    @classmethod
    def symbolic(
        cls,
        state: Sequence[sympy.Symbol],
        b: Any,
        noise: ArrayLike,
        angles: Sequence[int] = (),
        *,
        bias: ArrayLike = 0.0,
        bias_time: ArrayLike = math.inf,
    ) -> "Sensor":
        """Build a sensor from sympy expressions, which are differentiated and compiled for you.

        Args:
            state: The symbols of the model's state, in order.
            b: One expression in `state` for each channel.
            noise: ν, as a matrix with a row for each channel, or its diagonal, or one number.
            angles: The indices of the channels that wrap at ±π.
            bias: The standard deviation of each channel's bias, or one number for all.
            bias_time: The time constant of each bias [s], or one for all. Infinity is a constant.

        Raises:
            InputError: A shape is wrong, or a channel has no noise.
        """
        size = len(state)
        reading = as_matrix("b", b, state)
        if reading.cols != 1:
            raise InputError(f"b must be a vector; got shape {reading.shape}")
        channels = reading.rows
        slopes = reading.jacobian(state_symbols(size))
        return cls(
            states=size,
            b=SymbolicFunction(size, reading, (channels,)),
            jacobian=SymbolicFunction(size, slopes, slopes.shape),
            noise_density=_noise_density(noise, channels),
            angles=checked_indices("angles", angles, channels),
            linear=not slopes.free_symbols,
            bias=_for_each("bias", bias, channels),
            bias_time=_for_each("bias_time", bias_time, channels),
        )

    @classmethod
    def numeric(
        cls,
        states: int,
        b: Function,
        jacobian: Function,
        noise: ArrayLike,
        angles: Sequence[int] = (),
        *,
        bias: ArrayLike = 0.0,
        bias_time: ArrayLike = math.inf,
    ) -> "Sensor":
        """Build a sensor from Python functions.

        Args:
            states: The number of states of the model.
            b: A function from a state to the reading without noise, shape (channels,).
            jacobian: A function from a state to `∂b/∂x`, shape (channels, states).
            noise: ν, as a matrix with a row for each channel, or its diagonal, or one number.
            angles: The indices of the channels that wrap at ±π.
            bias: The standard deviation of each channel's bias, or one number for all.
            bias_time: The time constant of each bias [s], or one for all. Infinity is a constant.

        Raises:
            InputError: A shape is wrong, or a channel has no noise.
        """
        with np.errstate(all="ignore"):  # call both functions, so that a wrong shape shows now
            probe = positive_probe_state(states)
            channels = len(shaped("b(x)", b(probe), (-1,)))
            shaped("jacobian(x)", jacobian(probe), (channels, states))
        return cls(
            states=states,
            b=lambda x: shaped("b(x)", b(x), (channels,)),
            jacobian=lambda x: shaped("jacobian(x)", jacobian(x), (channels, states)),
            noise_density=_noise_density(noise, channels),
            angles=checked_indices("angles", angles, channels),
            bias=_for_each("bias", bias, channels),
            bias_time=_for_each("bias_time", bias_time, channels),
        )


def is_same_device(one: Sensor, other: object) -> bool:
    """Return whether the two are one sensor, or copies of one."""
    return isinstance(other, Sensor) and vars(one)["_device"] == vars(other)["_device"]


def state_sensor(
    model: Model, noise: ArrayLike, *, bias: ArrayLike = 0.0, bias_time: ArrayLike = math.inf
) -> Sensor:
    """Return a sensor that measures every state of `model`.

    `noise` is ν [state unit·√s]: one number, or one for each state, or a matrix. `bias` and
    `bias_time` are those of `position_sensor`.
    """
    return position_sensor(model, noise, range(model.states), bias=bias, bias_time=bias_time)


def position_sensor(
    model: Model,
    noise: ArrayLike,
    indices: Sequence[int] | None = None,
    *,
    bias: ArrayLike = 0.0,
    bias_time: ArrayLike = math.inf,
) -> Sensor:
    """Return a sensor that measures some of the states directly.

    Args:
        model: The model that it observes.
        noise: ν [state unit·√s]: one number, or one for each measured state, or a matrix.
        indices: The states that it measures. By default these are the first ones, as many as the
            model has inputs, which for the ready-made models is the position.
        bias: The standard deviation of each channel's bias [state unit], or one number for all.
        bias_time: The time constant of each bias [s], or one for all. Infinity is a constant.
    """
    if indices is None:
        indices = range(model.inputs)
    measured = checked_indices("indices", indices, model.states)
    x = state_symbols(model.states)
    angles = [channel for channel, index in enumerate(measured) if index in model.angles]
    readings = [x[index] for index in measured]
    sensor = Sensor.symbolic(x, readings, noise, angles, bias=bias, bias_time=bias_time)
    return replace(sensor, kinds=tuple(model.kinds[index] for index in measured))


def range_bearing_sensor(
    model: Model,
    landmarks: ArrayLike,
    range_noise: float,
    bearing_noise: float,
    heading: int | None = 2,
    *,
    range_bias: float = 0.0,
    bearing_bias: float = 0.0,
    bias_time: float | tuple[float, float] = math.inf,
) -> Sensor:
    """Return a sensor that measures the range [m] and then the bearing [rad] to each landmark.

    Args:
        model: A model whose first two states are the position (x, y) [m].
        landmarks: The landmarks' positions [m], shape (landmarks, 2).
        range_noise: ν of each range [m·√s].
        bearing_noise: ν of each bearing [rad·√s].
        heading: The index of the state from which bearings count, or None for the x axis.
        range_bias: The standard deviation of a range's bias [m]. Each landmark has its own bias.
        bearing_bias: That of a bearing's bias [rad].
        bias_time: The time constant of both [s], or one for each. Infinity is a constant.
    """
    # Without a heading, the model must still have the states 0 and 1.
    checked_indices("heading", [1 if heading is None else heading], model.states)
    x = state_symbols(model.states)
    reference = 0 if heading is None else x[heading]
    readings = []
    noise = []
    for landmark_x, landmark_y in finite("landmarks", landmarks, (-1, 2)):
        dx, dy = float(landmark_x) - x[0], float(landmark_y) - x[1]
        readings += [sympy.sqrt(dx**2 + dy**2), sympy.atan2(dy, dx) - reference]
        noise += [range_noise, bearing_noise]
    count = len(readings) // 2
    sensor = Sensor.symbolic(
        x,
        readings,
        noise,
        angles=range(1, len(readings), 2),
        bias=[range_bias, bearing_bias] * count,
        bias_time=np.tile(_for_each("bias_time", bias_time, 2), count),
    )
    return replace(sensor, kinds=("range", "bearing") * count)


def _for_each(argument: str, value: ArrayLike, channels: int) -> Floats:
    """Return a new array of one value for each channel, from those or from one for all."""
    return shaped(
        argument, np.full(channels, value) if np.ndim(value) == 0 else value, (channels,)
    ).copy()


def _noise_density(noise: ArrayLike, channels: int) -> Floats:
    """Return `ν νᵀ` for a ν that is given as a matrix, its diagonal or one number."""
    if np.ndim(noise) < 2:
        diagonal = np.full(channels, noise) if np.ndim(noise) == 0 else noise
        noise = np.diag(finite("noise", diagonal, (channels,)))
    nu = finite("noise", noise, (channels, -1))
    if np.linalg.matrix_rank(nu) < channels:
        raise InputError("noise must be positive in every channel; for a known state use no sensor")
    return nu @ nu.T
