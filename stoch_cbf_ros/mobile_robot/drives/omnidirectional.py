"""`drive: omnidirectional`."""

import math
from typing import ClassVar

from stoch_cbf_ros.mobile_robot.drives.drive import Drive, Twist


class Omnidirectional(Drive):
    """A robot that moves in any direction of the plane. It changes course without turning."""

    linear_axes: ClassVar[tuple[int, ...]] = (0, 1)

    def towards(self, bearing: float) -> Twist:
        speed = self._config.max_speed
        return speed * math.cos(bearing), speed * math.sin(bearing), 0.0, 0.0
