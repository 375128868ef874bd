"""Sensors: `dy = b(x) dt + ν dW`. Sampled every `dt`, a sample's covariance is `ν νᵀ / dt`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike

from stoch_cbf_ros.control_affine.arguments import checked_indices
from stoch_cbf_ros.control_affine.models.model import Model
from stoch_cbf_ros.control_affine.models.symbolic import (
    Function,
    SymbolicFunction,
    as_matrix,
    positive_probe_state,
    state_symbols,
)
from stoch_cbf_ros.core.arrays import Floats, finite, shaped
from stoch_cbf_ros.core.errors import InputError


@dataclass(frozen=True, eq=False)
class Sensor:
    """What a robot measures: `dy = b(x) dt + ν dW`, where W is Brownian motion.

    Build one with `symbolic` or `numeric`. A sample holds one value for each channel: `b(x)` plus
    white noise. ν is a density [channel unit·√s], so a sensor whose samples have the standard
    deviation `s` at `rate` Hz has `ν = s / √rate`.

    Attributes:
        states: The number of states of the model that it observes.
        b: `b(x)`, the reading without noise, shape (channels,).
        jacobian: `c(x) = ∂b/∂x`, shape (channels, states).
        noise_density: `ν νᵀ`, shape (channels, channels).
        angles: The indices of the channels that wrap at ±π [rad].
        linear: Whether the Jacobian is known to be the same at every state.
    """

    states: int
    b: Function
    jacobian: Function
    noise_density: Floats
    angles: tuple[int, ...] = ()
    linear: bool = False

    @property
    def channels(self) -> int:
        """The number of values in a sample."""
        return len(self.noise_density)

    @classmethod
    def symbolic(
        cls, state: Sequence[sympy.Symbol], b: Any, noise: ArrayLike, angles: Sequence[int] = ()
    ) -> "Sensor":
        """Build a sensor from sympy expressions, which are differentiated and compiled for you.

        Args:
            state: The symbols of the model's state, in order.
            b: One expression in `state` for each channel.
            noise: ν, as a matrix with a row for each channel, or its diagonal, or one number.
            angles: The indices of the channels that wrap at ±π.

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
        )

    @classmethod
    def numeric(
        cls,
        states: int,
        b: Function,
        jacobian: Function,
        noise: ArrayLike,
        angles: Sequence[int] = (),
    ) -> "Sensor":
        """Build a sensor from Python functions.

        Args:
            states: The number of states of the model.
            b: A function from a state to the reading without noise, shape (channels,).
            jacobian: A function from a state to `∂b/∂x`, shape (channels, states).
            noise: ν, as a matrix with a row for each channel, or its diagonal, or one number.
            angles: The indices of the channels that wrap at ±π.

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
        )


def state_sensor(model: Model, noise: ArrayLike) -> Sensor:
    """Return a sensor that measures every state of `model`.

    `noise` is ν [state unit·√s]: one number, or one for each state, or a matrix.
    """
    return position_sensor(model, noise, range(model.states))


def position_sensor(model: Model, noise: ArrayLike, indices: Sequence[int] | None = None) -> Sensor:
    """Return a sensor that measures some of the states directly.

    Args:
        model: The model that it observes.
        noise: ν [state unit·√s]: one number, or one for each measured state, or a matrix.
        indices: The states that it measures. By default these are the first ones, as many as the
            model has inputs, which for the ready-made models is the position.
    """
    if indices is None:
        indices = range(model.inputs)
    measured = checked_indices("indices", indices, model.states)
    x = state_symbols(model.states)
    angles = [channel for channel, index in enumerate(measured) if index in model.angles]
    return Sensor.symbolic(x, [x[index] for index in measured], noise, angles)


def range_bearing_sensor(
    model: Model,
    landmarks: ArrayLike,
    range_noise: float,
    bearing_noise: float,
    heading: int | None = 2,
) -> Sensor:
    """Return a sensor that measures the range [m] and then the bearing [rad] to each landmark.

    Args:
        model: A model whose first two states are the position (x, y) [m].
        landmarks: The landmarks' positions [m], shape (landmarks, 2).
        range_noise: ν of each range [m·√s].
        bearing_noise: ν of each bearing [rad·√s].
        heading: The index of the state from which bearings count, or None for the x axis.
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
    return Sensor.symbolic(x, readings, noise, angles=range(1, len(readings), 2))


def _noise_density(noise: ArrayLike, channels: int) -> Floats:
    """Return `ν νᵀ` for a ν that is given as a matrix, its diagonal or one number."""
    if np.ndim(noise) < 2:
        diagonal = np.full(channels, noise) if np.ndim(noise) == 0 else noise
        noise = np.diag(finite("noise", diagonal, (channels,)))
    nu = finite("noise", noise, (channels, -1))
    if np.linalg.matrix_rank(nu) < channels:
        raise InputError("noise must be positive in every channel; for a known state use no sensor")
    return nu @ nu.T
