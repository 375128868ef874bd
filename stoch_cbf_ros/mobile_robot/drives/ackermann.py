"""`drive: ackermann`."""

import math

from pydantic import BaseModel

from stoch_cbf_ros.core.schema import parameter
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


class AckermannParameters(BaseModel):
    """The parameters of a car."""

    min_turning_radius: float = parameter(
        0.5,
        "With `drive: ackermann`, the radius of the tightest circle that the base frame's origin "
        "can follow. That origin must be in the middle of the axle that does not steer.",
        "m",
        ge=0.01,
        le=1e3,
    )
    wheelbase: float = parameter(
        0.3,
        "The distance between a car's axles, which gives the steering angle of an "
        "AckermannDriveStamped.",
        "m",
        ge=0.01,
        le=100,
    )
