"""Limits the speed to what the sensors can see in the direction of travel."""

import math

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.mobile_robot.messages import Vector
from stoch_cbf_ros.mobile_robot.parameters.base import BaseParameters
from stoch_cbf_ros.mobile_robot.robot_model import RobotModel
from stoch_cbf_ros.mobile_robot.surroundings import Surroundings


class UnseenSpace:
    """The robot must be able to stop within half of what it sees, or else keep to `unseen_speed`.

    The other half is kept in hand for the margin and the age of the data.
    """

    def __init__(self, config: BaseParameters, surroundings: Surroundings) -> None:
        self._surroundings = surroundings
        self.reconfigure(config)

    def reconfigure(self, config: BaseParameters) -> None:
        """Take new values of the live parameters, or a new footprint."""
        self._unseen_speed = config.unseen_speed
        self._robot = RobotModel(config)

    def failure_ahead(self, twist: Floats) -> str:
        """Return why a sensor that should see where `twist` leads does not, or an empty string."""
        failures = (self._surroundings.failure_towards(way) for _, way, _ in _parts(twist))
        return next(filter(None, failures), "")

    def slowed(self, twist: Floats) -> Floats:
        """Return `twist` itself if it is slow enough, and otherwise a copy that is."""
        for axes, direction, speed in _parts(twist):
            limit = self._speed_limit(direction)
            if speed > limit * (1.0 + 1e-9):
                twist = twist.copy()
                slowed_axes = slice(None) if self._robot.keeps_curve else axes
                twist[slowed_axes] = twist[slowed_axes] / speed * limit
        return twist

    def _speed_limit(self, direction: Vector) -> float:
        if self._surroundings.failure_towards(direction):
            return 0.0
        visible = min(self._surroundings.visible_range(direction), 1e6)
        room = 0.5 * (visible - self._robot.outer_radius)
        return max(self._robot.speed_to_stop_within(room), self._unseen_speed)


def _parts(twist: Floats) -> list[tuple[slice, Vector, float]]:
    """Return the axes, the direction and the speed of a twist's level and vertical motion."""
    vx, vy, vz, _ = twist.tolist()
    parts = []
    if speed := math.hypot(vx, vy):
        parts.append((slice(0, 2), (vx / speed, vy / speed, 0.0), speed))
    if vz:
        parts.append((slice(2, 3), (0.0, 0.0, math.copysign(1.0, vz)), abs(vz)))
    return parts
