"""`drive: differential`."""

import math

from stoch_cbf_ros.mobile_robot.drives.drive import Drive, Twist

_PLANNER_GAIN = 1.5  # the turn rate for each radian of a goal's bearing [1/s]


class Differential(Drive):
    """A robot that drives along its x axis and turns on the spot. It changes course by turning."""

    linear_axes = (0,)

    def towards(self, bearing: float) -> Twist:
        limit = self._config.max_turn_rate
        turn_rate = min(max(_PLANNER_GAIN * bearing, -limit), limit)
        return self._config.max_speed * max(math.cos(bearing), 0.0), 0.0, 0.0, turn_rate
