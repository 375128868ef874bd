"""Sensors: `dy = b(x) dt + ν dW`. Sampled every `dt`, a sample's covariance is `ν νᵀ / dt`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike

from stoch_cbf_ros.control_affine.models.model import Model, checked_indices
from stoch_cbf_ros.control_affine.models.symbolic import (
    Function,
    as_matrix,
    compile_function,
    probe_states,
    state_symbols,
)
from stoch_cbf_ros.core.arrays import Floats, finite, shaped
from stoch_cbf_ros.core.errors import InputError


@dataclass(frozen=True, eq=False)
class Sensor:
    """Build one with `symbolic` or `numeric`. `noise` is ν: a matrix, its diagonal or a number."""

    states: int
    b: Function  # (channels,)
    jacobian: Function  # c = ∂b/∂x, (channels, states)
    noise_density: Floats  # ν νᵀ
    angles: tuple[int, ...] = ()  # the channels that wrap at ±π
    linear: bool = False

    @property
    def channels(self) -> int:
        return len(self.noise_density)

    @classmethod
    def symbolic(
        cls, state: Sequence[Any], b: Any, noise: ArrayLike, angles: Sequence[int] = ()
    ) -> "Sensor":
        size, reading = len(state), as_matrix("b", b, state)
        if reading.cols != 1:
            raise InputError(f"b must be a vector; got shape {reading.shape}")
        slopes = reading.jacobian(state_symbols(size))
        return cls(
            size,
            compile_function(size, reading, (reading.rows,)),
            compile_function(size, slopes, slopes.shape),
            _density(noise, reading.rows),
            checked_indices("angles", angles, reading.rows),
            not slopes.free_symbols,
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
        with np.errstate(all="ignore"):
            probe = np.abs(probe_states(states)[0])
            channels = len(shaped("b(x)", b(probe), (-1,)))
            shaped("jacobian(x)", jacobian(probe), (channels, states))
        return cls(
            states,
            lambda x: shaped("b(x)", b(x), (channels,)),
            lambda x: shaped("jacobian(x)", jacobian(x), (channels, states)),
            _density(noise, channels),
            checked_indices("angles", angles, channels),
        )


def state_sensor(model: Model, noise: ArrayLike) -> Sensor:
    """Measures the whole state."""
    return position_sensor(model, noise, range(model.states))


def position_sensor(model: Model, noise: ArrayLike, indices: Sequence[int] | None = None) -> Sensor:
    """Measures the states `indices`; by default the first, one for each input."""
    chosen = checked_indices(
        "indices", range(model.inputs) if indices is None else indices, model.states
    )
    x = state_symbols(model.states)
    angles = [channel for channel, index in enumerate(chosen) if index in model.angles]
    return Sensor.symbolic(x, [x[index] for index in chosen], noise, angles)


def range_bearing_sensor(
    model: Model,
    landmarks: ArrayLike,
    range_noise: float,
    bearing_noise: float,
    heading: int | None = 2,
) -> Sensor:
    """Range, then bearing, to each landmark from the first two states.

    Bearings are relative to the state `heading`, or to the x axis if that is None.
    """
    checked_indices("heading", [1 if heading is None else heading], model.states)
    x, points = state_symbols(model.states), finite("landmarks", landmarks, (-1, 2))
    reading = []
    for east, north in points:
        dx, dy = float(east) - x[0], float(north) - x[1]
        reading += [
            sympy.sqrt(dx**2 + dy**2),
            sympy.atan2(dy, dx) - (0 if heading is None else x[heading]),
        ]
    return Sensor.symbolic(
        x, reading, [range_noise, bearing_noise] * len(points), range(1, len(reading), 2)
    )


def _density(noise: ArrayLike, channels: int) -> Floats:
    if np.ndim(noise) < 2:
        diagonal = np.full(channels, noise) if np.ndim(noise) == 0 else noise
        noise = np.diag(finite("noise", diagonal, (channels,)))
    root = finite("noise", noise, (channels, -1))
    if np.linalg.matrix_rank(root) < channels:
        raise InputError("noise must be positive in every channel; for a known state use no sensor")
    return root @ root.T
