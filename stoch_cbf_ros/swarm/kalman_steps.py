"""One step of every agent's Kalman filter: compiled, and by filterpy as its reference.

On each axis, with the state `x = (p, v)` and a command `u` held for the time `t`:

    predict   x ← Φ x + (t²/2, t) u,  P ← Φ P Φᵀ + Q,  with Φ = [[1, t], [0, 1]]
    update    s = c P cᵀ + r,  K = P cᵀ / s,  x ← x + K (y − c x),  P ← P − K s Kᵀ

The update runs once for each measured channel: `c` picks the position, and then the velocity. If
the sensors have biases, those are two further states, and `c` adds each to what its sensor sees.
"""

import numpy as np
from scipy.linalg import block_diag

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import inlined, kernel
from stoch_cbf_ros.fixed_rate.biased_covariance import BIAS, carry_covariance, update_covariance
from stoch_cbf_ros.fixed_rate.estimate import predicted
from stoch_cbf_ros.risk.axis_biases import SENSOR_SLOPES
from stoch_cbf_ros.risk.axis_noise import input_response, transition
from stoch_cbf_ros.swarm.state import POSITION, VELOCITY


@kernel
def advance_batched(
    state: Floats,
    covariance: Floats,
    duration: float,
    process: Floats,
    command: Floats,
    measurement: Floats,
    variances: Floats,
    whitened: Floats,
    kept: Floats | None,
) -> bool:
    """Step `state` and `covariance` in place. Returns False if the command is not finite.

    `whitened`, shape (agents, 2 × dimensions), receives each innovation divided by its standard
    deviation, or NaN where nothing was measured.

    `kept`, shape (2,), is the share of each bias that outlasts `duration`. With it, `state`,
    `covariance` and `process` have four states. With None, numba compiles a version without the
    biases' branches, which holds P in three plain numbers and is far faster.
    """
    agents, _, dimensions = state.shape
    gain = np.empty(4)
    for agent in range(agents):
        for axis in range(dimensions):
            acceleration = command[agent, axis]
            if not np.isfinite(acceleration):
                return False
            mean_velocity = state[agent, VELOCITY, axis] + 0.5 * duration * acceleration
            state[agent, POSITION, axis] += duration * mean_velocity
            state[agent, VELOCITY, axis] += duration * acceleration
            if kept is not None:
                for channel in (POSITION, VELOCITY):
                    state[agent, channel + BIAS, axis] *= kept[channel]
        if kept is None:
            pp, pv, vv = predicted(covariance, agent, process, duration)
        else:
            carry_covariance(covariance[agent], duration, kept, process)

        for channel in (POSITION, VELOCITY):
            noise = variances[agent, channel]
            measured = np.isfinite(noise)
            for axis in range(dimensions):
                measured = measured and np.isfinite(measurement[agent, channel, axis])
                whitened[agent, channel * dimensions + axis] = np.nan
            if not measured:
                continue
            if kept is None:
                total, gain[0], gain[1] = _kalman_gain(pp, pv, vv, channel, noise)
                pp, pv, vv = _updated_covariance(pp, pv, vv, channel, noise, total)
            else:
                total = update_covariance(covariance[agent], channel, noise, gain)
            for axis in range(dimensions):
                expected = state[agent, channel, axis]
                if kept is not None:
                    expected += state[agent, channel + BIAS, axis]
                innovation = measurement[agent, channel, axis] - expected
                whitened[agent, channel * dimensions + axis] = innovation / np.sqrt(total)
                for row in range(2 if kept is None else 4):
                    state[agent, row, axis] += gain[row] * innovation

        if kept is None:
            covariance[agent, 0, 0] = pp
            covariance[agent, 0, 1] = covariance[agent, 1, 0] = pv
            covariance[agent, 1, 1] = vv
    return True


@inlined
def _kalman_gain(
    pp: float, pv: float, vv: float, channel: int, noise: float
) -> tuple[float, float, float]:
    """Return the innovation's variance `s`, and the two entries of `K`, for one channel."""
    if channel == POSITION:
        total = pp + noise
        return total, pp / total, pv / total
    total = vv + noise
    return total, pv / total, vv / total


@inlined
def _updated_covariance(
    pp: float, pv: float, vv: float, channel: int, noise: float, total: float
) -> tuple[float, float, float]:
    """Return `P − K s Kᵀ`, in a form that rounding cannot give a negative variance."""
    kept = noise / total
    if channel == POSITION:
        return pp * kept, pv * kept, max(vv - pv * pv / total, 0.0)
    return max(pp - pv * pv / total, 0.0), pv * kept, vv * kept


def advance_with_filterpy(
    state: Floats,
    covariance: Floats,
    duration: float,
    process: Floats,
    command: Floats,
    measurement: Floats,
    variances: Floats,
    whitened: Floats,
    kept: Floats | None,
) -> bool:
    """As `advance_batched`, but by filterpy."""
    from filterpy.kalman import ExtendedKalmanFilter  # slow to import

    if not np.isfinite(command).all():
        return False
    states = state.shape[1]
    ekf = ExtendedKalmanFilter(dim_x=states, dim_z=1, dim_u=1)
    ekf.F = transition(duration) if kept is None else block_diag(transition(duration), *kept)
    ekf.B = np.eye(states, 2) @ input_response(duration)[:, None]
    ekf.Q = process
    innovations = whitened.reshape(measurement.shape)
    innovations.fill(np.nan)
    for agent in range(len(state)):
        ekf.x = state[agent]  # each axis is a column of its own
        ekf.P = covariance[agent]
        ekf.predict(command[agent][None])
        for channel, jacobian in enumerate(SENSOR_SLOPES[:, None, :states]):
            sample = measurement[agent, channel]
            noise = variances[agent, channel]
            if np.isfinite(sample).all() and np.isfinite(noise):
                ekf.update(sample[None], lambda _, c=jacobian: c, jacobian.dot, R=noise)
                innovations[agent, channel] = ekf.y[0] / np.sqrt(ekf.S[0, 0])
        state[agent] = ekf.x
        covariance[agent] = ekf.P
    return True
