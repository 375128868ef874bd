"""Checks the swarm filter's arguments: quickly on every call, and in words when that fails."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from stoch_cbf_ros.core.arrays import Floats, finite, positive_semidefinite
from stoch_cbf_ros.core.compiling import inlined, leaf
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.fixed_rate.estimate import SwarmEstimate

# No robot has larger values, and with larger ones the arithmetic could overflow.
LARGEST_VALUE = 1e12


def checked_inputs(
    estimate: SwarmEstimate, nominal: ArrayLike, shape: Sequence[int]
) -> tuple[SwarmEstimate, Floats]:
    """Clean copies, for commands of `shape`; or an error that names the argument at fault."""
    agents, dimensions = shape
    shapes = [(agents, 2, dimensions), *[(agents, 2, 2)] * 3, shape]
    names = ["state", "covariance", "gain", "diffusion", "nominal"]
    arrays = [array.copy() for array in map(finite, names, [*estimate[:4], nominal], shapes)]
    state, covariance, gain, diffusion, command = arrays
    if inputs_valid(state, covariance, gain, diffusion, command, command):
        return SwarmEstimate(state, covariance, gain, diffusion, estimate[4]), command
    for name, array in zip(names, arrays, strict=True):
        if np.abs(array).max() > LARGEST_VALUE:
            raise InputError(f"{name} has a value beyond {LARGEST_VALUE:g}")
        if name in ("covariance", "diffusion"):
            for agent, matrix in enumerate(array):
                positive_semidefinite(f"{name} of agent {agent}", matrix, 2)
    raise InputError("gain is too large, or covariance or diffusion has a negative variance")


@leaf
def inputs_valid(
    state: Floats,
    covariance: Floats,
    gain: Floats,
    diffusion: Floats,
    nominal: Floats,
    like: Floats,
) -> bool:
    """Whether all shapes suit the command `like`, and all values are usable."""
    agents, dimensions = like.shape
    if state.shape != (agents, 2, dimensions) or nominal.shape != like.shape:
        return False
    if not covariance.shape == gain.shape == diffusion.shape == (agents, 2, 2):
        return False
    valid = True
    for agent in range(agents):
        valid &= _semidefinite(covariance, agent) and _semidefinite(diffusion, agent)
        for axis in range(dimensions):
            valid &= abs(nominal[agent, axis]) <= LARGEST_VALUE
        for line in range(2):
            valid &= abs(gain[agent, line, 0]) + abs(gain[agent, line, 1]) <= LARGEST_VALUE
            for axis in range(dimensions):
                valid &= abs(state[agent, line, axis]) <= LARGEST_VALUE
    return valid


@inlined
def _semidefinite(matrices: Floats, agent: int) -> bool:
    pp, pv, vv = matrices[agent, 0, 0], matrices[agent, 0, 1], matrices[agent, 1, 1]
    slack = 1e-9 * (pp + vv)
    bounded = 0.0 <= pp <= LARGEST_VALUE and 0.0 <= vv <= LARGEST_VALUE
    symmetric = abs(pv - matrices[agent, 1, 0]) <= slack
    return bool(bounded and symmetric and pv * pv <= (pp + slack) * (vv + slack))
