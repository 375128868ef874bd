"""The lowest and the highest twist that may go out now."""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import kernel
from stoch_cbf_ros.mobile_robot.config import BaseConfig


class TwistLimits:
    """Speeding up is limited, but slowing down never is: zero always lies within the limits.

    A reference follows the output at the acceleration limit, and the output may lead it by what
    the base gains while it responds. It does not follow the odometry, so no dead band can pin it.
    """

    def __init__(self, config: BaseConfig) -> None:
        self._reference = np.zeros(4)
        self.reconfigure(config)

    def reconfigure(self, config: BaseConfig) -> None:
        self._config, self._settings = config, config.settings()
        self._accelerations = np.array(
            [*[config.max_acceleration] * 3, config.max_turn_acceleration]
        )
        self._lead = config.lag + 1.0 / config.rate
        self._sight: Floats | None = None
        self._speeds = np.zeros((2, 4))
        self.unseen = np.zeros((2, 4), bool)  # which limits stem from not seeing

    def current(self, sight: Floats, last_output: Floats, elapsed: float) -> Floats:
        """`sight` is how far the sensors see along +x, +y, +z, −x, −y and −z."""
        if sight is not self._sight:
            config, settings = self._config, self._settings
            # Half of the way is kept in hand, for the margin and the age of the data.
            room = 0.5 * (np.minimum(sight, 1e6) - settings.outer_radius)
            seen = np.array(
                [max(settings.speed_to_stop_within(d), config.unseen_speed) for d in room]
            )
            self._speeds[:, :3] = np.minimum(seen, config.max_speed).reshape(2, 3)[::-1]
            self._speeds[:, 3] = config.max_turn_rate
            self._speeds *= settings.axes
            self.unseen[:, :3] = (seen < config.max_speed).reshape(2, 3)[::-1] & (
                settings.axes[:3] > 0
            )
            self._sight = sight
        return _limits(
            self._reference, last_output, elapsed, self._accelerations, self._lead, self._speeds
        )


@kernel
def _limits(
    reference: Floats,
    output: Floats,
    elapsed: float,
    accelerations: Floats,
    lead: float,
    speeds: Floats,
) -> Floats:
    limits = np.empty((2, 4))
    for axis in range(4):
        step, ahead = accelerations[axis] * elapsed, accelerations[axis] * lead
        reference[axis] += min(max(output[axis] - reference[axis], -step), step)
        limits[0, axis] = max(min(reference[axis] - ahead, 0.0), -speeds[0, axis])
        limits[1, axis] = min(max(reference[axis] + ahead, 0.0), speeds[1, axis])
    return limits
