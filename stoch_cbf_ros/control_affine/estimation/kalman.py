"""The arithmetic of the extended Kalman filter, which has a plain and a compiled form.

predict    x̂ ← the model's flow,   P ← Φ P Φᵀ + Q
correct    x̂ ← x̂ + K (y − b(x̂)),   P ← (I − K c) P,   where K = P cᵀ (c P cᵀ + R)⁻¹

The state is the model's, followed by the sensors' biases.
"""

from abc import ABC, abstractmethod

import numpy as np

from stoch_cbf_ros.core.arrays import Floats, Ints
from stoch_cbf_ros.core.copying import Copyable

Belief = tuple[Floats, Floats]  # a state, and its covariance

# The share of each variance that is added before a covariance, which may be singular, is inverted.
RIDGE = 1e-12
LEAST_VARIANCE = 1e-200


class Kalman(Copyable, ABC):
    """Works on beliefs that the caller keeps, and checks no shape.

    Results are written into arrays that exist already, since compiled code takes longer to return
    a small array than to work it out. `used` and `residual` begin with an entry for each channel
    that `correct` last used, and `expected` with one for each pair of them. The rest is stale.

    Args:
        channels: The number of channels of all sensors.

    Attributes:
        used: The indices of those channels.
        residual: Their innovation.
        expected: Its covariance, row by row.
        whitened: The whitened innovation, shape (1, channels), with NaN for all other channels.
    """

    def __init__(self, channels: int) -> None:
        self.used = np.zeros(channels, np.int64)
        self.residual = np.zeros(channels)
        self.expected = np.zeros(channels * channels)
        self.whitened = np.zeros((1, channels))

    @abstractmethod
    def predict(self, belief: Belief, command: Floats, duration: float, result: Belief) -> bool:
        """Write the belief after `duration` [s] into `result`, and return whether it is finite."""

    @abstractmethod
    def correct(
        self, belief: Belief, sample: Floats, channels: Ints, noise: Floats, result: Belief
    ) -> tuple[int, float]:
        """Write the belief after a `sample` of `channels`, with covariance `noise`, into `result`.

        A channel is left out if its value, its prediction or its slope is not finite.

        Returns:
            The number of channels used, and their innovation's squared Mahalanobis length. If there
            are none, `result` is of no use.
        """

    @abstractmethod
    def gain_terms(
        self, belief: Belief, command: Floats, tick: float, samples: Floats
    ) -> tuple[Floats, Floats]:
        """Return the gain and the diffusion of an `Estimate`, from the update after `tick` [s].

        `samples` says how many samples each channel gives in that time, shape (channels,).

        Both are over the model's states alone. With biases, the gain is `diffusion · P⁻¹`: the
        mean pull on the estimate, given the error of those states. Without any, that equals `K c`.
        """
