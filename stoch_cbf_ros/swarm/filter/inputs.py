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
    """Return copies of `estimate` and `nominal` as the arrays that the kernels were compiled for.

    Args:
        shape: That of a command, (agents, dimensions).

    Raises:
        InputError: If an argument is not usable. The message names it.
    """
    agents, dimensions = shape
    state, covariance, gain, diffusion, noise_contradicted = estimate
    state = finite("state", state, (agents, 2, dimensions)).copy()
    covariance = finite("covariance", covariance, (agents, 2, 2)).copy()
    gain = finite("gain", gain, (agents, 2, 2)).copy()
    diffusion = finite("diffusion", diffusion, (agents, 2, 2)).copy()
    command = finite("nominal", nominal, shape).copy()
    if inputs_valid(state, covariance, gain, diffusion, command, command):
        return SwarmEstimate(state, covariance, gain, diffusion, bool(noise_contradicted)), command

    _require_bounded("state", state)
    _require_covariances("covariance", covariance)
    _require_bounded("gain", gain)
    _require_covariances("diffusion", diffusion)
    _require_bounded("nominal", command)
    raise InputError("gain is too large, or covariance or diffusion has a negative variance")


@leaf
def inputs_valid(
    state: Floats,
    covariance: Floats,
    gain: Floats,
    diffusion: Floats,
    nominal: Floats,
    command: Floats,
) -> bool:
    """Return whether all values are usable, and all shapes suit that of `command`.

    The first four arguments are the fields of a `SwarmEstimate`. `command` is not read.
    """
    agents, dimensions = command.shape
    if state.shape != (agents, 2, dimensions) or nominal.shape != command.shape:
        return False
    if not covariance.shape == gain.shape == diffusion.shape == (agents, 2, 2):
        return False
    valid = True
    for agent in range(agents):
        valid &= _is_covariance(covariance, agent) and _is_covariance(diffusion, agent)
        for axis in range(dimensions):
            valid &= abs(nominal[agent, axis]) <= LARGEST_VALUE
        for channel in range(2):
            valid &= abs(gain[agent, channel, 0]) + abs(gain[agent, channel, 1]) <= LARGEST_VALUE
            for axis in range(dimensions):
                valid &= abs(state[agent, channel, axis]) <= LARGEST_VALUE
    return valid


@inlined
def _is_covariance(matrices: Floats, agent: int) -> bool:
    """Return whether the agent's 2 × 2 matrix is bounded, symmetric and positive semi-definite."""
    pp, pv, vv = matrices[agent, 0, 0], matrices[agent, 0, 1], matrices[agent, 1, 1]
    slack = 1e-9 * (pp + vv)
    bounded = 0.0 <= pp <= LARGEST_VALUE and 0.0 <= vv <= LARGEST_VALUE
    symmetric = abs(pv - matrices[agent, 1, 0]) <= slack
    return bool(bounded and symmetric and pv * pv <= (pp + slack) * (vv + slack))


def _require_bounded(name: str, array: Floats) -> None:
    if np.abs(array).max() > LARGEST_VALUE:
        raise InputError(f"{name} has a value beyond {LARGEST_VALUE:g}")


def _require_covariances(name: str, matrices: Floats) -> None:
    _require_bounded(name, matrices)
    for agent, matrix in enumerate(matrices):
        positive_semidefinite(f"{name} of agent {agent}", matrix, 2)
