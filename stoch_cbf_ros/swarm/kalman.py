"""The Kalman filter of a swarm of double integrators, for which the EKF is exact.

`kalman_steps` has the arithmetic.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from stoch_cbf_ros.core.arrays import Floats, finite, positive_semidefinite, shaped
from stoch_cbf_ros.core.copying import Stateful
from stoch_cbf_ros.core.errors import InputError, require_choice
from stoch_cbf_ros.fixed_rate.biased_covariance import biased_gain_terms
from stoch_cbf_ros.fixed_rate.estimate import SwarmEstimate, gain_terms
from stoch_cbf_ros.risk.axis_noise import AxisNoise, input_response
from stoch_cbf_ros.risk.noise_monitor import NoiseMonitor
from stoch_cbf_ros.swarm.kalman_steps import advance_batched, advance_with_filterpy

BACKENDS = ("batched", "filterpy")


class SwarmKalman(Stateful):
    """One Kalman filter for each agent. All axes of an agent share one covariance.

    It estimates the sensors' biases too, if `noise` has any. It watches its innovations. While they
    contradict `noise`, the estimate says so, and has the covariance and the diffusion of the noise
    that is observed.

    Args:
        noise: The process and sensor noise on each axis.
        period: The usual time between two samples [s].
        state: The start, shape (agents, 2, dimensions): positions [m] and velocities [m/s].
        covariance: That of the start, over (position, velocity): shape (2, 2) for all agents, or
            (agents, 2, 2). A number is the variance of both, and 0 means that the start is known.
            A start that was read from a biased sensor needs a variance far above the bias's, or
            the filter will take that bias to be zero.
        backend: `"filterpy"` steps that library's EKF agent by agent. `"batched"` is the same
            arithmetic compiled, and is tested equal to it.
        widen_to_noise: With False, an estimate is only flagged, and never widened.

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
        widen_to_noise: bool = True,
    ) -> None:
        start = finite("state", state, (-1, 2, -1))
        agents, _, dimensions = start.shape
        require_choice("backend", backend, BACKENDS)
        if not 0.0 < period < math.inf:
            raise InputError(f"period must be finite and positive; got {period}")
        covariance = _checked_covariance(covariance, agents)
        covariance = np.broadcast_to(covariance, (agents, 2, 2)).astype(float, order="C")
        self._noise = noise
        self._biases = biases = noise.biases
        self._period = period
        self._advance = advance_batched if backend == "batched" else advance_with_filterpy
        self._process = self._process_covariance(period, 0.0)
        self._variances = np.tile(noise.sample_variances(period), (agents, 1))
        self._least_variances = noise.least_sample_variances()
        self._command_shape = (agents, dimensions)
        self._widens = widen_to_noise
        # Each sensor of each agent is a source, and its axes are the channels.
        self._monitor = NoiseMonitor(2 * agents, dimensions, period)
        self._whitened = np.empty((agents, 2 * dimensions))
        self._whitened_by_sensor = self._whitened.reshape(2 * agents, dimensions)

        start = np.array(start, order="C")
        if biases is not None:
            self._kept = biases.kept(period)
            start = np.concatenate([start, np.zeros_like(start)], axis=1)
            covariance = biases.start_covariance(covariance)
        self._publish(start, covariance, self._variances, contradicted=False)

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

        state, covariance = self._belief or before[:2]
        state = state.copy()
        covariance = covariance.copy()
        kept = None if self._biases is None else self._biases.kept(duration)
        if not self._advance(
            state, covariance, duration, process, command, measurement, variances, self._whitened,
            kept,
        ):  # fmt: skip
            raise InputError("command contains NaN or infinity")
        self._publish(state, covariance, variances, self._monitor.observe(self._whitened_by_sensor))
        return self.estimate

    def _publish(
        self, state: Floats, covariance: Floats, variances: Floats, contradicted: bool
    ) -> None:
        """Make `estimate` from the filter's own belief, which has the biases and is not widened."""
        # The next step starts from `estimate` wherever that is the whole belief.
        self._belief = (state, covariance) if contradicted or self._biases is not None else None
        if self._biases is None:
            gain, diffusion = gain_terms(covariance, variances, self._process, self._period)
        else:
            gain, diffusion = biased_gain_terms(
                covariance, variances, self._process, self._period, self._kept
            )
            state = state[:, :2].copy()
            covariance = covariance[:, :2, :2].copy()
        if contradicted and self._widens:
            scales = self._monitor.widening.reshape(-1, 2).max(axis=1)[:, None, None] ** 2
            covariance = scales * covariance
            diffusion *= scales
        self.estimate = SwarmEstimate(state, covariance, gain, diffusion, contradicted)

    def _process_covariance(self, duration: float, command_variance: float) -> Floats:
        if not 0.0 <= command_variance < math.inf:
            raise InputError(
                f"command_variance must be finite and not negative; got {command_variance}"
            )
        response = input_response(duration)
        process = self._noise.process_covariance(duration)
        process += command_variance * np.outer(response, response)
        if self._biases is None:
            return process
        return self._biases.process_covariance(process, duration)

    def _checked_variances(self, variances: Floats) -> Floats:
        variances = shaped("variances", variances, self._variances.shape)
        if not (variances >= 0.0).all():
            raise InputError("variances must not be negative or NaN")
        return np.maximum(variances, self._least_variances)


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
