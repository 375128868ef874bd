"""`drive: differential`."""

import math

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.mobile_robot.drives.drive import Drive, Twist

_STEERING_GAIN = 3.0  # the turn rate for each radian of deflection [1/s]
_LOOK_AHEAD_TIME = 1.0  # [s]
_LONGEST_LOOK_AHEAD = 1.2  # [m]
_PLANNER_GAIN = 1.5  # the turn rate for each radian of a goal's bearing [1/s]


class Differential(Drive):
    """A robot that drives along its x axis and turns on the spot. It changes course by turning."""

    linear_axes = (0,)

    def look_ahead(self, speed: float) -> float:
        return min(_LOOK_AHEAD_TIME * speed, _LONGEST_LOOK_AHEAD)

    def deflected(self, twist: Floats, deflection: float, weight: float) -> Floats:
        target = twist.copy()
        turn_rate = float(twist[3])
        turning_away_already = turn_rate * deflection > _STEERING_GAIN * deflection**2
        if not turning_away_already:
            target[3] += weight * (_STEERING_GAIN * deflection - turn_rate)
        return target

    def towards(self, bearing: float) -> Twist:
        limit = self._config.max_turn_rate
        turn_rate = min(max(_PLANNER_GAIN * bearing, -limit), limit)
        return self._config.max_speed * max(math.cos(bearing), 0.0), 0.0, 0.0, turn_rate
