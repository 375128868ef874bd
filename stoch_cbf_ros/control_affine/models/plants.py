"""Ready-made models. Noises are Brownian densities: a state's variance grows by σ² a second."""

from dataclasses import replace

import numpy as np
import sympy

from stoch_cbf_ros.control_affine.models.model import Model
from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.errors import InputError

_BRAKING_GAIN = 2.0  # [1/s]


def single_integrator(dimensions: int, noise: float = 0.0) -> Model:
    """Return the model `dp = u dt + σ dV` of a point that is commanded in velocity.

    The state is the position [m], and the input is the velocity [m/s].

    Args:
        dimensions: The number of axes: 1, 2 or 3.
        noise: σ on each axis [m/√s].
    """
    identity = _identity(dimensions)
    model = Model.linear(F=np.zeros_like(identity), G=identity, sigma=noise)
    return replace(model, kinds=("position",) * dimensions)


def double_integrator(
    dimensions: int, position_noise: float = 0.0, velocity_noise: float = 0.0
) -> Model:
    """Return the model `dp = v dt + σ_p dV₁`, `dv = u dt + σ_v dV₂` of a point mass.

    The state is all positions [m] and then all velocities [m/s], and the input is the acceleration
    [m/s²]. Its `brake` accelerates against the velocity.

    Args:
        dimensions: The number of axes: 1, 2 or 3.
        position_noise: σ_p on each axis [m/√s].
        velocity_noise: σ_v on each axis [m/s/√s].
    """
    identity = _identity(dimensions)
    model = Model.linear(
        F=np.kron([[0.0, 1.0], [0.0, 0.0]], identity),
        G=np.kron([[0.0], [1.0]], identity),
        sigma=np.repeat([position_noise, velocity_noise], dimensions),
        brake=lambda state: -_BRAKING_GAIN * state[dimensions:],
    )
    return replace(model, kinds=("position",) * dimensions + ("velocity",) * dimensions)


def unicycle(position_noise: float = 0.0, heading_noise: float = 0.0) -> Model:
    """Return the model `ẋ = v cos θ`, `ẏ = v sin θ`, `θ̇ = ω` of a wheeled robot, with noise.

    The state is x [m], y [m] and the heading θ [rad]. The input is the speed v [m/s] and the turn
    rate ω [rad/s].

    Args:
        position_noise: σ on x and on y [m/√s].
        heading_noise: σ on the heading [rad/√s].
    """
    _, _, heading = state = sympy.symbols("x y heading")
    model = Model.symbolic(
        state,
        f=[0, 0, 0],
        g=[[sympy.cos(heading), 0], [sympy.sin(heading), 0], [0, 1]],
        sigma=[position_noise, position_noise, heading_noise],
        angles=[state.index(heading)],
    )
    return replace(model, kinds=("position", "position", "heading"))


def _identity(dimensions: int) -> Floats:
    if dimensions not in (1, 2, 3):
        raise InputError(f"dimensions must be 1, 2 or 3; got {dimensions}")
    return np.eye(dimensions)
