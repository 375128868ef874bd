"""The Kalman filter of a swarm of double integrators, for which the EKF is exact.

On each axis, with the state `x = (p, v)` and a command `u` held for the time `t`:

    predict   x ← Φ x + (t²/2, t) u,  P ← Φ P Φᵀ + Q,  with Φ = [[1, t], [0, 1]]
    update    s = c P cᵀ + r,  K = P cᵀ / s,  x ← x + K (y − c x),  P ← P − K s Kᵀ

The update runs once for each measured channel: `c` picks the position, and then the velocity.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from stoch_cbf_ros.core.arrays import Floats, finite, positive_semidefinite, shaped
from stoch_cbf_ros.core.compiling import inlined, kernel
from stoch_cbf_ros.core.errors import InputError, require_choice
from stoch_cbf_ros.fixed_rate.estimate import SwarmEstimate, gain_terms, predicted
from stoch_cbf_ros.risk.axis_noise import MIN_SENSOR_VARIANCE, AxisNoise, input_response, transition
from stoch_cbf_ros.risk.noise_monitor import NoiseMonitor
from stoch_cbf_ros.swarm.state import POSITION, VELOCITY

BACKENDS = ("batched", "filterpy")


class SwarmKalman:
    """One Kalman filter for each agent. All axes of an agent share one covariance.

    Args:
        noise: The process and sensor noise on each axis.
        period: The usual time between two samples [s].
        state: The start, shape (agents, 2, dimensions): positions [m] and velocities [m/s].
        covariance: That of the start, over (position, velocity): shape (2, 2) for all agents, or
            (agents, 2, 2). A number is the variance of both, and 0 means that the start is known.
        backend: `"filterpy"` steps that library's EKF agent by agent. `"batched"` is the same
            arithmetic compiled, and is tested equal to it.

    Attributes:
        estimate: The latest belief, as `SwarmFilter.filter` takes it.

    Raises:
        InputError: If an argument is not usable. The message names it.
    """

    def __init__(
        self,
        noise: AxisNoise,
        period: float,
        state: ArrayLike,
        covariance: ArrayLike = 0.0,
        backend: str = "batched",
    ) -> None:
        start = finite("state", state, (-1, 2, -1))
        agents, _, dimensions = start.shape
        require_choice("backend", backend, BACKENDS)
        if not 0.0 < period < math.inf:
            raise InputError(f"period must be finite and positive; got {period}")
        covariance = _checked_covariance(covariance, agents)
        self._advance = _advance_batched if backend == "batched" else _advance_with_filterpy
        self._noise = noise
        self._period = period
        self._process = noise.process_covariance(period)
        self._variances = np.tile(noise.sample_variances(period), (agents, 1))
        self._monitor = NoiseMonitor(agents, 2 * dimensions, period)
        self._whitened = np.empty((agents, 2 * dimensions))
        self._command_shape = (agents, dimensions)
        self.estimate = SwarmEstimate.from_covariance(start, covariance, noise, period)

    def step(
        self,
        duration: float,
        command: Floats,
        measurement: Floats,
        variances: Floats | None = None,
        command_variance: float = 0.0,
    ) -> SwarmEstimate:
        """Predict over `duration` with `command` held, then update with `measurement`.

        Args:
            duration: The time since the last step [s].
            command: The accelerations [m/s²], shape (agents, dimensions).
            measurement: Shape (agents, 2, dimensions). NaN marks a channel that was not measured.
            variances: Those of this sample's positions [m²] and velocities [m²/s²], shape
                (agents, 2), in place of the configured noise.
            command_variance: The variance [m²/s⁴] of a command that is only a guess.

        Returns:
            The new `estimate`.

        Raises:
            InputError: If an argument is not usable. The estimate is then unchanged.
        """
        before = self.estimate
        if not 0.0 <= duration < math.inf:
            raise InputError(f"duration must be finite and not negative; got {duration}")
        command = np.asarray(command, float)
        measurement = np.asarray(measurement, float)
        if measurement.shape != before.state.shape or command.shape != self._command_shape:
            # One of these raises, and names the argument.
            shaped("measurement", measurement, before.state.shape)
            shaped("command", command, self._command_shape)
        process = self._process
        if duration != self._period or command_variance:
            process = self._process_covariance(duration, command_variance)
        variances = self._variances if variances is None else self._checked_variances(variances)

        state = before.state.copy()
        covariance = before.covariance.copy()
        if not self._advance(
            state, covariance, duration, process, command, measurement, variances, self._whitened
        ):
            raise InputError("command contains NaN or infinity")
        gain, diffusion = gain_terms(covariance, variances, self._process, self._period)
        contradicted = self._monitor.observe(self._whitened)
        self.estimate = SwarmEstimate(state, covariance, gain, diffusion, contradicted)
        return self.estimate

    def _process_covariance(self, duration: float, command_variance: float) -> Floats:
        if not 0.0 <= command_variance < math.inf:
            raise InputError(
                f"command_variance must be finite and not negative; got {command_variance}"
            )
        response = input_response(duration)
        process = self._noise.process_covariance(duration)
        process += command_variance * np.outer(response, response)
        return process

    def _checked_variances(self, variances: Floats) -> Floats:
        variances = shaped("variances", variances, self._variances.shape)
        if not (variances >= 0.0).all():
            raise InputError("variances must not be negative or NaN")
        return np.maximum(variances, MIN_SENSOR_VARIANCE)


def _checked_covariance(covariance: ArrayLike, agents: int) -> Floats:
    """Return the argument of `SwarmKalman` with the shape (2, 2) or (agents, 2, 2)."""
    if np.ndim(covariance) == 0:
        covariance = finite("covariance", covariance, ()) * np.eye(2)
    if np.ndim(covariance) < 3:
        return positive_semidefinite("covariance", covariance, 2)
    matrices = finite(
        "covariance", covariance, (1 if np.shape(covariance)[0] == 1 else agents, 2, 2)
    )
    for agent, matrix in enumerate(matrices):
        positive_semidefinite(f"covariance of agent {agent}", matrix, 2)
    return matrices


@kernel
def _advance_batched(
    state: Floats,
    covariance: Floats,
    duration: float,
    process: Floats,
    command: Floats,
    measurement: Floats,
    variances: Floats,
    whitened: Floats,
) -> bool:
    """Step `state` and `covariance` in place. Returns False if the command is not finite.

    `whitened`, shape (agents, 2 × dimensions), receives each innovation divided by its standard
    deviation, or NaN where nothing was measured.
    """
    agents, _, dimensions = state.shape
    for agent in range(agents):
        for axis in range(dimensions):
            acceleration = command[agent, axis]
            if not np.isfinite(acceleration):
                return False
            mean_velocity = state[agent, VELOCITY, axis] + 0.5 * duration * acceleration
            state[agent, POSITION, axis] += duration * mean_velocity
            state[agent, VELOCITY, axis] += duration * acceleration
        pp, pv, vv = predicted(covariance, agent, process, duration)

        for channel in (POSITION, VELOCITY):
            noise = variances[agent, channel]
            measured = np.isfinite(noise)
            for axis in range(dimensions):
                measured = measured and np.isfinite(measurement[agent, channel, axis])
                whitened[agent, channel * dimensions + axis] = np.nan
            if not measured:
                continue
            total, position_gain, velocity_gain = _kalman_gain(pp, pv, vv, channel, noise)
            for axis in range(dimensions):
                innovation = measurement[agent, channel, axis] - state[agent, channel, axis]
                whitened[agent, channel * dimensions + axis] = innovation / np.sqrt(total)
                state[agent, POSITION, axis] += position_gain * innovation
                state[agent, VELOCITY, axis] += velocity_gain * innovation
            pp, pv, vv = _updated_covariance(pp, pv, vv, channel, noise, total)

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


def _advance_with_filterpy(
    state: Floats,
    covariance: Floats,
    duration: float,
    process: Floats,
    command: Floats,
    measurement: Floats,
    variances: Floats,
    whitened: Floats,
) -> bool:
    """As `_advance_batched`, with filterpy doing the arithmetic."""
    from filterpy.kalman import ExtendedKalmanFilter  # slow to import

    if not np.isfinite(command).all():
        return False
    ekf = ExtendedKalmanFilter(dim_x=2, dim_z=1, dim_u=1)
    ekf.F = transition(duration)
    ekf.B = input_response(duration)[:, None]
    ekf.Q = process
    innovations = whitened.reshape(state.shape)
    innovations.fill(np.nan)
    for agent in range(len(state)):
        ekf.x = state[agent]  # each axis is a column of its own
        ekf.P = covariance[agent]
        ekf.predict(command[agent][None])
        for channel, jacobian in enumerate(np.eye(2)[:, None]):
            sample = measurement[agent, channel]
            noise = variances[agent, channel]
            if np.isfinite(sample).all() and np.isfinite(noise):
                ekf.update(sample[None], lambda _, c=jacobian: c, jacobian.dot, R=noise)
                innovations[agent, channel] = ekf.y[0] / np.sqrt(ekf.S[0, 0])
        state[agent] = ekf.x
        covariance[agent] = ekf.P
    return True
