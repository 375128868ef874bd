"""`drive: omnidirectional`."""

import math
from typing import ClassVar

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.mobile_robot.drives.drive import Drive, Twist
from stoch_cbf_ros.mobile_robot.geometry.frames import rotated


class Omnidirectional(Drive):
    """A robot that moves in any direction of the plane. It changes course without turning."""

    linear_axes: ClassVar[tuple[int, ...]] = (0, 1)

    def deflected(self, twist: Floats, deflection: float, weight: float) -> Floats:
        # The velocity is projected on the new course, so a sharper change is also a slower one.
        angle = weight * deflection
        vx, vy = rotated(float(twist[0]), float(twist[1]), angle)
        target = twist.copy()
        target[:2] = math.cos(angle) * vx, math.cos(angle) * vy
        return target

    def towards(self, bearing: float) -> Twist:
        speed = self._config.max_speed
        return speed * math.cos(bearing), speed * math.sin(bearing), 0.0, 0.0
