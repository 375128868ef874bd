"""Carries a swarm's estimate forward over commands that have been sent.

On each axis, with `x = (p, v)` and each command `u` held for its time `t`:

    x ← Φ x + (t²/2, t) u,  P ← Φ P Φᵀ + Q,  with Φ = [[1, t], [0, 1]]

The gain and the diffusion describe the estimate's corrections, which Φ carries forward likewise.
"""

from collections.abc import Iterable

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import kernel
from stoch_cbf_ros.fixed_rate.estimate import SwarmEstimate
from stoch_cbf_ros.risk.axis_noise import AxisNoise, transition
from stoch_cbf_ros.swarm.state import POSITION, VELOCITY


def carried_forward(
    estimate: SwarmEstimate, commands: Iterable[tuple[Floats, float]], noise: AxisNoise
) -> SwarmEstimate:
    """Return a checked `estimate` after each command in turn has been held for its duration.

    Args:
        commands: Accelerations [m/s²], shape (agents, dimensions), each with its duration [s].
    """
    state = np.array(estimate.state, float, order="C")
    lead = 0.0
    for command, duration in commands:
        _hold_command(state, command, duration)
        lead += duration
    forward = transition(lead)
    return SwarmEstimate(
        state,
        noise.predict_covariance(estimate.covariance, lead),
        forward @ estimate.gain,
        forward @ estimate.diffusion @ forward.T,
        estimate.noise_contradicted,
    )


@kernel
def _hold_command(state: Floats, command: Floats, duration: float) -> None:
    """Move `state` on by `duration` [s] under constant accelerations, in place."""
    for agent in range(len(state)):
        for axis in range(state.shape[2]):
            gained = command[agent, axis] * duration
            state[agent, POSITION, axis] += duration * (state[agent, VELOCITY, axis] + 0.5 * gained)
            state[agent, VELOCITY, axis] += gained
