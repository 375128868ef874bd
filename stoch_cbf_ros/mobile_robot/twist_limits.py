"""The lowest and the highest twist that may go out now."""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import kernel
from stoch_cbf_ros.mobile_robot.config import BaseConfig

LOWER, UPPER = 0, 1  # the rows of an array of limits


class TwistLimits:
    """Limits the speed, the acceleration, and the speed towards where no sensor looks.

    Slowing down is never limited, so zero always lies within the limits. For the acceleration, a
    reference follows the output at `max_acceleration`, and the output may lead it by what the robot
    gains while it responds. The reference ignores the odometry, so no dead band can pin it.

    Attributes:
        unseen: Which of the limits, of shape (2, 4), are lowered because no sensor looks there.
    """

    def __init__(self, config: BaseConfig) -> None:
        self._reference = np.zeros(4)
        self.reconfigure(config)

    def reconfigure(self, config: BaseConfig) -> None:
        """Take new values of the live parameters."""
        self._config = config
        self._robot = config.settings()
        linear = config.max_acceleration
        self._accelerations = np.array([linear, linear, linear, config.max_turn_acceleration])
        self._lead = config.lag + 1.0 / config.rate
        self._visible_range: list[float] = []
        self._speeds = np.zeros((2, 4))
        self.unseen = np.zeros((2, 4), bool)

    def current(self, visible_range: Floats, last_output: Floats, elapsed: float) -> Floats:
        """Return the limits, of shape (2, 4): the lowest twist, and the highest.

        Args:
            visible_range: How far the sensors see along +x, +y, +z, −x, −y and −z [m].
            last_output: The twist that was sent last.
            elapsed: The time since the last call [s].
        """
        if visible_range.tolist() != self._visible_range:
            self._visible_range = visible_range.tolist()
            self._limit_speeds(visible_range)
        return _limits(
            self._reference, last_output, elapsed, self._accelerations, self._lead, self._speeds
        )

    def _limit_speeds(self, visible_range: Floats) -> None:
        config = self._config
        robot = self._robot
        # Half of the way is kept in hand, for the margin and the age of the data.
        room = 0.5 * (np.minimum(visible_range, 1e6) - robot.outer_radius)
        safe = np.array([max(robot.speed_to_stop_within(d), config.unseen_speed) for d in room])
        safe = safe.reshape(2, 3)[::-1]
        self._speeds[:, :3] = np.minimum(safe, config.max_speed)
        self._speeds[:, 3] = config.max_turn_rate
        self._speeds *= robot.drive.axes
        self.unseen[:, :3] = (safe < config.max_speed) & (robot.drive.axes[:3] > 0)


@kernel
def _limits(
    reference: Floats,
    output: Floats,
    elapsed: float,
    accelerations: Floats,
    lead: float,
    speeds: Floats,
) -> Floats:
    """Move `reference` towards `output`, in place, and return the limits around it."""
    limits = np.empty((2, 4))
    for axis in range(4):
        step = accelerations[axis] * elapsed
        reference[axis] += min(max(output[axis] - reference[axis], -step), step)
        ahead = accelerations[axis] * lead
        limits[LOWER, axis] = max(min(reference[axis] - ahead, 0.0), -speeds[LOWER, axis])
        limits[UPPER, axis] = min(max(reference[axis] + ahead, 0.0), speeds[UPPER, axis])
    return limits
