"""The Kalman filter of a swarm of double integrators, for which the EKF is exact."""

import math

import numpy as np
from numpy.typing import ArrayLike

from stoch_cbf_ros.core.arrays import Floats, finite, shaped
from stoch_cbf_ros.core.compiling import kernel
from stoch_cbf_ros.core.errors import InputError, require_choice
from stoch_cbf_ros.fixed_rate.estimate import SwarmEstimate, gain_terms, predicted
from stoch_cbf_ros.risk.axis_noise import MIN_SENSOR_VARIANCE, AxisNoise, input_response, transition
from stoch_cbf_ros.risk.noise_monitor import NoiseMonitor

BACKENDS = ("batched", "filterpy")


class SwarmKalman:
    """One filter an agent, from `state` (agents, 2, dimensions) and its 2 × 2 `covariance`.

    The `filterpy` backend steps filterpy's EKF agent by agent. The `batched` one is the same
    arithmetic compiled, and is tested equal to it.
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
        self._advance = _advance_batched if backend == "batched" else _advance_with_filterpy
        self._noise, self._period = noise, period
        self._process = noise.process_covariance(period)
        self._variances = np.tile(noise.sample_variances(period), (agents, 1))
        self._monitor = NoiseMonitor(agents, 2 * dimensions, period)
        self._whitened = np.empty((agents, 2 * dimensions))
        self._command_shape = (agents, dimensions)
        self.estimate = SwarmEstimate.from_covariance(start, np.asarray(covariance), noise, period)

    def step(
        self,
        duration: float,
        command: Floats,
        measurement: Floats,
        variances: Floats | None = None,
        command_variance: float = 0.0,
    ) -> SwarmEstimate:
        """Predict over `duration` with `command` held, then update with `measurement`.

        NaN marks a channel that was not measured. `variances` (agents, 2) replaces the configured
        noise of this sample. `command_variance` [m²/s⁴] is for a command that is only a guess.
        """
        before = self.estimate
        if not 0.0 <= duration < math.inf:
            raise InputError(f"duration must be finite and not negative; got {duration}")
        if np.shape(measurement) != before.state.shape or np.shape(command) != self._command_shape:
            shaped("measurement", measurement, before.state.shape)
            shaped("command", command, self._command_shape)
        process = self._process
        if duration != self._period or command_variance:
            response = input_response(duration)
            process = self._noise.process_covariance(duration)
            process += command_variance * np.outer(response, response)
        variances = self._variances if variances is None else self._checked(variances)
        state, covariance = before.state.copy(), before.covariance.copy()
        command, measurement = np.asarray(command, float), np.asarray(measurement, float)
        if not self._advance(
            state, covariance, duration, process, command, measurement, variances, self._whitened
        ):
            raise InputError("command contains NaN or infinity")
        gain, diffusion = gain_terms(covariance, variances, self._process, self._period)
        contradicted = self._monitor.observe(self._whitened)
        self.estimate = SwarmEstimate(state, covariance, gain, diffusion, contradicted)
        return self.estimate

    def _checked(self, variances: Floats) -> Floats:
        variances = shaped("variances", variances, self._variances.shape)
        if not (variances >= 0.0).all():
            raise InputError("variances must not be negative or NaN")
        return np.maximum(variances, MIN_SENSOR_VARIANCE)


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
    """Step `state` and `covariance` in place; False if the command is not finite."""
    agents, _, dimensions = state.shape
    for agent in range(agents):
        for axis in range(dimensions):
            push = command[agent, axis]
            if not np.isfinite(push):
                return False
            state[agent, 0, axis] += duration * (state[agent, 1, axis] + 0.5 * duration * push)
            state[agent, 1, axis] += duration * push
        pp, pv, vv = predicted(covariance, agent, process, duration)
        for channel in range(2):
            noise = variances[agent, channel]
            measured = np.isfinite(noise)
            for axis in range(dimensions):
                measured = measured and np.isfinite(measurement[agent, channel, axis])
                whitened[agent, channel * dimensions + axis] = np.nan
            if not measured:
                continue
            with_p, with_v = (pp, pv) if channel == 0 else (pv, vv)
            total = (pp if channel == 0 else vv) + noise
            for axis in range(dimensions):
                residual = measurement[agent, channel, axis] - state[agent, channel, axis]
                whitened[agent, channel * dimensions + axis] = residual / np.sqrt(total)
                state[agent, 0, axis] += with_p / total * residual
                state[agent, 1, axis] += with_v / total * residual
            kept = noise / total
            if channel == 0:
                pp, pv, vv = pp * kept, pv * kept, max(vv - pv * pv / total, 0.0)
            else:
                pp, pv, vv = max(pp - pv * pv / total, 0.0), pv * kept, vv * kept
        covariance[agent, 0, 0], covariance[agent, 1, 1] = pp, vv
        covariance[agent, 0, 1] = covariance[agent, 1, 0] = pv
    return True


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
    from filterpy.kalman import ExtendedKalmanFilter  # slow to import

    if not np.isfinite(command).all():
        return False
    ekf = ExtendedKalmanFilter(dim_x=2, dim_z=1, dim_u=1)
    ekf.F, ekf.B, ekf.Q = transition(duration), input_response(duration)[:, None], process
    innovations = whitened.reshape(state.shape)
    innovations.fill(np.nan)
    for agent in range(len(state)):
        ekf.x, ekf.P = state[agent], covariance[agent]  # one column of x an axis
        ekf.predict(command[agent][None])
        for channel, row in enumerate(np.eye(2)[:, None]):
            sample, noise = measurement[agent, channel], variances[agent, channel]
            if np.isfinite(sample).all() and np.isfinite(noise):
                ekf.update(sample[None], lambda _, row=row: row, row.dot, R=noise)
                innovations[agent, channel] = ekf.y[0] / np.sqrt(ekf.S[0, 0])
        state[agent], covariance[agent] = ekf.x, ekf.P
    return True
