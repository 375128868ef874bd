"""The lowest and the highest twist that may go out now."""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import kernel
from stoch_cbf_ros.mobile_robot.parameters.base import BaseParameters
from stoch_cbf_ros.mobile_robot.robot_model import RobotModel

LOWER, UPPER = 0, 1  # the rows of an array of limits


class TwistLimits:
    """Limits the speed and the acceleration.

    Slowing down is never limited, so zero always lies within the limits. For the acceleration, a
    reference follows the output at `max_acceleration`, and the output may lead it by what the robot
    gains while it responds. The reference ignores the odometry, so no dead band can pin it.
    """

    def __init__(self, config: BaseParameters) -> None:
        self._reference = np.zeros(4)
        self.reconfigure(config)

    def reconfigure(self, config: BaseParameters) -> None:
        """Take new values of the live parameters."""
        linear = config.max_acceleration
        self._accelerations = np.array([linear, linear, linear, config.max_turn_acceleration])
        speed = config.max_speed
        self._speeds = np.array([speed, speed, speed, config.max_turn_rate])
        self._speeds *= RobotModel(config).drive.axes
        self._lead = config.lag + 1.0 / config.rate
        self._keeps_curve = RobotModel(config).keeps_curve
        self._turn_from_rest = min(config.max_turn_acceleration * self._lead, config.max_turn_rate)

    def current(self, last_output: Floats, elapsed: float) -> Floats:
        """Return the limits, of shape (2, 4): the lowest twist, and the highest.

        Args:
            last_output: The twist that was sent last.
            elapsed: The time since the last call [s].
        """
        limits = _limits(
            self._reference, last_output, elapsed, self._accelerations, self._lead, self._speeds
        )
        if self._keeps_curve:  # with no turn allowed to one side, such a curve would be a full stop
            limits[LOWER, 3] = min(limits[LOWER, 3], -self._turn_from_rest)
            limits[UPPER, 3] = max(limits[UPPER, 3], self._turn_from_rest)
        return limits


@kernel
def clipped(twist: Floats, limits: Floats) -> Floats:
    """Return a copy of `twist` within `limits`. `np.clip` takes several times as long."""
    within = np.empty(4)
    for axis in range(4):
        within[axis] = min(max(twist[axis], limits[LOWER, axis]), limits[UPPER, axis])
    return within


@kernel
def without_added_motion(limits: Floats, wanted: Floats, moves_sideways: bool) -> Floats:
    """Return `limits` narrowed to no more speed than `wanted` has, and no backing off."""
    narrowed = limits.copy()
    speed = np.sqrt(wanted[0] ** 2 + wanted[1] ** 2 + wanted[2] ** 2)
    for axis in range(3):
        lowest = -speed if moves_sideways else min(wanted[axis], 0.0)
        highest = speed if moves_sideways else max(wanted[axis], 0.0)
        narrowed[LOWER, axis] = max(limits[LOWER, axis], lowest)
        narrowed[UPPER, axis] = min(limits[UPPER, axis], highest)
    return narrowed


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
        limits[LOWER, axis] = max(min(reference[axis] - ahead, 0.0), -speeds[axis])
        limits[UPPER, axis] = min(max(reference[axis] + ahead, 0.0), speeds[axis])
    return limits
