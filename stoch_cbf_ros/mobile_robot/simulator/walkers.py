"""People who wander about the hall, and take no notice of the robot or of each other."""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats

BODY_RADIUS = 0.2  # [m]
_LEG_RADIUS = 0.07  # [m]
_HALF_STANCE = 0.1  # from the middle of the body to a leg [m]
_STRIDE_RATE = 2.0 * np.pi  # [rad/s]
_SWING_TIME = 0.12  # a leg swings as far as the body goes in this time [s]
_WALKER_STREAM = 4  # keeps the walkers' random numbers apart from the others
_MIDDLE = np.array([3.5, 0.0])  # of the hall [m]
_FREE_START = 1.5  # nobody starts this near to the robot [m]
# Each coordinate is the sum of a long swing across the hall and a slight weave. These amplitudes
# [m] and rates [rad/s] keep a walker below 2 m/s and 1 m/s², which are the filter's defaults.
_AMPLITUDES = np.array([[4.4, 2.4], [0.12, 0.12]])
_SLOWEST = np.array([[0.18, 0.15], [0.7, 0.7]])
_FASTEST = np.array([[0.31, 0.42], [1.4, 1.4]])


class Walkers:
    """Their paths depend on the seed alone, so every controller meets the same people."""

    def __init__(self, count: int, seed: int) -> None:
        generator = np.random.default_rng([seed, _WALKER_STREAM])
        self.count = count
        self._rates = generator.uniform(_SLOWEST, _FASTEST, (count, 2, 2))
        self._phases = generator.uniform(0.0, 2.0 * np.pi, (count, 2, 2))
        too_near = np.hypot(*self.places(0.0).T) < _FREE_START
        self._phases[too_near, 0, 0] += np.pi  # this puts them at the hall's other end

    def places(self, time: float) -> Floats:
        """Return their centres at `time` [s], of shape (count, 2) [m]."""
        swings = _AMPLITUDES * np.sin(self._rates * time + self._phases)
        return np.asarray(_MIDDLE + swings.sum(axis=1))

    def legs(self, time: float) -> Floats:
        """Return what a lidar sees of them: the x, y and radius of each leg, (2 · count, 3) [m]."""
        swings = _AMPLITUDES * self._rates * np.cos(self._rates * time + self._phases)
        velocities = swings.sum(axis=1)
        sideways = velocities[:, ::-1] * (-1.0, 1.0) / (np.hypot(*velocities.T)[:, None] + 1e-9)
        stride = np.sin(_STRIDE_RATE * time + self._phases[:, 1, :1])
        offsets = _HALF_STANCE * sideways + _SWING_TIME * stride * velocities
        places = self.places(time)
        centres = np.concatenate([places + offsets, places - offsets])
        return np.column_stack([centres, np.full(len(centres), _LEG_RADIUS)])
