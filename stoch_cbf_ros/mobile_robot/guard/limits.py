"""Which twists may go out now, whatever the obstacles."""

import math
import operator

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import kernel
from stoch_cbf_ros.mobile_robot.parameters.base import BaseParameters
from stoch_cbf_ros.mobile_robot.robot_model import RobotModel

LOWER, UPPER = 0, 1  # the rows of an array of limits
_ADDED_RIM_SPEED = 1.5  # an added turn moves the outline at most this many times the speed asked
_ROUNDING = 1e-9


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


def within_limits(twist: Floats, limits: Floats, robot: RobotModel) -> Floats:
    """Return a copy of `twist` that the drive can follow within `limits`, on the same course."""
    return _scaled_into(robot.drive.followable(twist), limits, robot.keeps_curve)


def objection(proposal: Floats, nominal: Floats, limits: Floats, robot: RobotModel) -> str:
    """Return why `proposal` may not stand in for `nominal`, or an empty string if it may."""
    if np.shape(proposal) != (4,) or not math.isfinite(sum(values := proposal.tolist())):
        return "is not a finite twist"
    lowest, highest = limits.tolist()
    if not all(map(operator.le, lowest + values, values + highest)):
        return "is beyond the limits"
    *velocity, turn_rate = values
    *asked, asked_turn_rate = robot.drive.followable(nominal).tolist()
    speed, asked_speed = math.hypot(*velocity), math.hypot(*asked)
    if abs(turn_rate) * robot.drive.min_turning_radius > speed + _ROUNDING:
        return "turns more tightly than the drive can"
    least_turn, most_turn = turn_rates_for(asked_speed, asked_turn_rate, robot.outer_radius)
    is_faster = speed > asked_speed + _ROUNDING
    if is_faster or not least_turn - _ROUNDING <= turn_rate <= most_turn + _ROUNDING:
        return "adds motion that was not asked for"
    if not robot.max_deflection:  # then the turn is a part of the course
        velocity.append(turn_rate * robot.outer_radius)
        asked.append(asked_turn_rate * robot.outer_radius)
    if _beyond_cone(velocity, asked, robot.max_deflection) > _ROUNDING:
        return "changes the course by more than max_deflection"
    return ""


def turn_rates_for(speed: float, turn_rate: float, outer_radius: float) -> tuple[float, float]:
    """Return the least and the most turn rate [rad/s] that may stand in for an asked twist's."""
    added = _ADDED_RIM_SPEED * speed / outer_radius
    return min(turn_rate, 0.0) - added, max(turn_rate, 0.0) + added


def _beyond_cone(vector: list[float], axis: list[float], angle: float) -> float:
    """Return how far `vector` lies outside the cone of this half `angle` [rad] around `axis`."""
    length = math.hypot(*axis) or 1.0
    along = sum(map(operator.mul, vector, axis)) / length
    across = math.dist(vector, [along * part / length for part in axis])
    return max(across * math.cos(angle) - along * math.sin(angle), -along)


@kernel
def _scaled_into(twist: Floats, limits: Floats, with_turn: bool) -> Floats:
    """Return `twist` with its velocity, and perhaps its turn, scaled down to fit `limits`."""
    share = 1.0
    for axis in range(4 if with_turn else 3):
        if twist[axis]:
            share = min(share, limits[UPPER if twist[axis] > 0.0 else LOWER, axis] / twist[axis])
    scaled = twist * share
    if not with_turn:
        scaled[3] = twist[3]
    return clipped(scaled, limits)


@kernel
def clipped(twist: Floats, limits: Floats) -> Floats:
    """Return a copy of `twist` within `limits`. `np.clip` takes several times as long."""
    within = np.empty(4)
    for axis in range(4):
        within[axis] = min(max(twist[axis], limits[LOWER, axis]), limits[UPPER, axis])
    return within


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
