"""The belief about one system that the safety filter works from."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stoch_cbf_ros.control_affine.models.sensors import Sensor
from stoch_cbf_ros.core.arrays import Floats, finite, positive_semidefinite


class Estimate(NamedTuple):
    state: Floats  # x̂
    covariance: Floats  # P
    gain: Floats  # K c
    diffusion: Floats  # (K ν)(K ν)ᵀ
    noise_contradicted: bool = False

    @classmethod
    def from_covariance(cls, state: ArrayLike, covariance: ArrayLike, sensor: Sensor) -> "Estimate":
        """For another estimator's output: adds the paper's gain `K = P cᵀ (ν νᵀ)⁻¹`."""
        mean = finite("state", state, (sensor.states,))
        spread = positive_semidefinite("covariance", covariance, sensor.states)
        slopes = sensor.jacobian(mean)
        gain = np.linalg.solve(sensor.noise_density, slopes @ spread).T
        return cls(mean, spread, gain @ slopes, gain @ sensor.noise_density @ gain.T)

    def checked(self, states: int) -> "Estimate":
        return Estimate(
            finite("state", self.state, (states,)),
            positive_semidefinite("covariance", self.covariance, states),
            finite("gain", self.gain, (states, states)),
            positive_semidefinite("diffusion", self.diffusion, states),
            self.noise_contradicted,
        )
