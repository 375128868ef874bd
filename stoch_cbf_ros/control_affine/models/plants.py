"""Ready-made models. Noises are Brownian densities: a state's variance grows by σ² a second."""

import numpy as np
import sympy

from stoch_cbf_ros.control_affine.models.model import Model
from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.errors import InputError

_BRAKING_GAIN = 2.0  # [1/s]


def single_integrator(dimensions: int, noise: float = 0.0) -> Model:
    """State: position. Input: velocity."""
    identity = _identity(dimensions)
    return Model.linear(0.0 * identity, identity, noise)


def double_integrator(
    dimensions: int, position_noise: float = 0.0, velocity_noise: float = 0.0
) -> Model:
    """State: all positions, then all velocities. Input: acceleration."""
    identity = _identity(dimensions)
    return Model.linear(
        np.kron([[0.0, 1.0], [0.0, 0.0]], identity),
        np.kron([[0.0], [1.0]], identity),
        np.repeat([position_noise, velocity_noise], dimensions),
        brake=lambda state: -_BRAKING_GAIN * state[dimensions:],
    )


def unicycle(position_noise: float = 0.0, heading_noise: float = 0.0) -> Model:
    """State: x, y, heading. Input: speed, turn rate."""
    state = sympy.symbols("x y heading")
    heading = state[2]
    steering = [[sympy.cos(heading), 0], [sympy.sin(heading), 0], [0, 1]]
    noise = [position_noise, position_noise, heading_noise]
    return Model.symbolic(state, [0, 0, 0], steering, noise, angles=[2])


def _identity(dimensions: int) -> Floats:
    if dimensions not in (1, 2, 3):
        raise InputError(f"dimensions must be 1, 2 or 3; got {dimensions}")
    return np.eye(dimensions)
