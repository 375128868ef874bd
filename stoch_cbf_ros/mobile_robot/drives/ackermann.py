"""`drive: ackermann`."""

import math

from stoch_cbf_ros.mobile_robot.drives.drive import Drive, Twist

_FULL_LOCK_BEARING = 0.5  # a simulated planner steers fully towards a goal this far aside [rad]


class Ackermann(Drive):
    """A car. Its base frame is in the middle of the axle that does not steer."""

    linear_axes = (0,)

    @property
    def min_turning_radius(self) -> float:
        return self._config.min_turning_radius

    def towards(self, bearing: float) -> Twist:
        speed = self._config.max_speed
        lock = math.copysign(min(abs(bearing) / _FULL_LOCK_BEARING, 1.0), bearing)
        return speed, 0.0, 0.0, lock * speed / self.min_turning_radius
