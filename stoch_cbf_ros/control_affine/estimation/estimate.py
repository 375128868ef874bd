"""The belief about one system that the safety filter works from."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stoch_cbf_ros.control_affine.arguments import non_negative, vector_copy
from stoch_cbf_ros.control_affine.models.compiled_model import propagator
from stoch_cbf_ros.control_affine.models.model import DOMAIN_ERRORS, Model
from stoch_cbf_ros.control_affine.models.sensors import Sensor
from stoch_cbf_ros.core.arrays import Floats, finite, positive_semidefinite, shaped


class Estimate(NamedTuple):
    """An estimated state, with what the filter needs to know of its error.

    The estimate obeys `dx̂ = (f + g u) dt + K c (x − x̂) dt + K ν dW`, where K is the Kalman gain,
    c the sensor's Jacobian and ν its noise. `Ekf.estimate` and `from_covariance` make one.

    A sensor's bias is not among the states, but its effect is in all three matrices. The gain then
    gives the mean pull on the estimate for a given error, part of which is put down to the bias.

    Attributes:
        state: x̂, shape (states,).
        covariance: P, the covariance of the error `x − x̂`, shape (states, states).
        gain: `K c`, how fast the error moves the estimate [1/s], shape (states, states).
        diffusion: `(K ν)(K ν)ᵀ`, the covariance that the estimate gains each second, shape
            (states, states).
        noise_contradicted: Whether the innovations are too large for the configured noise, or not
            white. An `Ekf` has then widened `covariance` and `diffusion`.
    """

    state: Floats
    covariance: Floats
    gain: Floats
    diffusion: Floats
    noise_contradicted: bool = False

    @classmethod
    def from_covariance(cls, state: ArrayLike, covariance: ArrayLike, sensor: Sensor) -> "Estimate":
        """Complete the output of another estimator with the paper's gain, `K = P cᵀ (ν νᵀ)⁻¹`.

        Args:
            state: The estimated state, shape (states,).
            covariance: P, shape (states, states).
            sensor: The sensor that the other estimator uses. Its `bias` is not added, so
                `covariance` must include the effect of that.
        """
        state = finite("state", state, (sensor.states,))
        covariance = positive_semidefinite("covariance", covariance, sensor.states)
        slopes = sensor.jacobian(state)
        kalman_gain = np.linalg.solve(sensor.noise_density, slopes @ covariance).T
        return cls(
            state,
            covariance,
            gain=kalman_gain @ slopes,
            diffusion=kalman_gain @ sensor.noise_density @ kalman_gain.T,
        )

    def checked(self, states: int) -> "Estimate":
        """Return this estimate with float arrays, checked for a model with this many states.

        Raises:
            InputError: A field has the wrong shape or is not finite, or `covariance` or `diffusion`
                is not positive semi-definite.
        """
        return Estimate(
            finite("state", self.state, (states,)),
            positive_semidefinite("covariance", self.covariance, states),
            finite("gain", self.gain, (states, states)),
            positive_semidefinite("diffusion", self.diffusion, states),
            self.noise_contradicted,
        )

    def predicted(self, model: Model, commands: Iterable[tuple[Floats, float]]) -> "Estimate":
        """Return the estimate of a later moment, given what is known now.

        Args:
            model: The dynamics.
            commands: What acts until then, in order: each command, shape (inputs,), with the time
                for which it is held [s].

        Returns:
            An estimate with a larger covariance. Its state is NaN if the model is undefined on the
            way.

        Raises:
            InputError: A shape is wrong, or a duration is negative or not finite.
        """
        size = model.states
        state = shaped("state", self.state, (size,))
        covariance = shaped("covariance", self.covariance, (size, size))
        carry = propagator(model)
        held = [
            (vector_copy("command", command, model.inputs), non_negative("duration", duration))
            for command, duration in commands
        ]
        transition = np.eye(size)
        with np.errstate(all="ignore"):
            try:
                for command, duration in held:
                    state, covariance, step = carry(state, covariance, command, duration)
                    transition = step @ transition
            except DOMAIN_ERRORS:
                state = np.full(size, np.nan)
            gain = transition @ self.gain
            diffusion = transition @ self.diffusion @ transition.T
        return Estimate(state, covariance, gain, diffusion, self.noise_contradicted)
