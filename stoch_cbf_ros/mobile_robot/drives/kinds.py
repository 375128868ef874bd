"""The kinds of drive. To add one, write its class, and list it in `DRIVES` and in `DriveName`."""

import math
from typing import ClassVar

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.mobile_robot.drives.drive import Drive, Twist
from stoch_cbf_ros.mobile_robot.geometry import frames
from stoch_cbf_ros.mobile_robot.messages import Odometry
from stoch_cbf_ros.mobile_robot.parameters.base import BaseParameters

_PLANNER_GAIN = 1.5  # the turn rate for each radian of a goal's bearing [1/s]


class Differential(Drive):
    """A robot that drives along its x axis and turns on the spot. It changes course by turning."""

    linear_axes = (0,)

    def towards(self, bearing: float) -> Twist:
        limit = self._config.max_turn_rate
        turn_rate = min(max(_PLANNER_GAIN * bearing, -limit), limit)
        return self._config.max_speed * max(math.cos(bearing), 0.0), 0.0, 0.0, turn_rate


class Omnidirectional(Drive):
    """A robot that moves in any direction of the plane. It changes course without turning."""

    linear_axes: ClassVar[tuple[int, ...]] = (0, 1)

    def towards(self, bearing: float) -> Twist:
        speed = self._config.max_speed
        return speed * math.cos(bearing), speed * math.sin(bearing), 0.0, 0.0


class Drone(Omnidirectional):
    """A sphere that moves along all three axes. Its commands are in its level heading frame."""

    linear_axes = (0, 1, 2)

    def __init__(self, config: BaseParameters) -> None:
        if config.footprint:
            raise ValueError("a drone is a sphere: give robot_radius, and no footprint")
        super().__init__(config)

    def levelled(self, odometry: Odometry) -> tuple[float, Twist, Floats]:
        roll, pitch, _ = odometry.angles
        tilt = frames.from_euler(0.0, 0.0, 0.0, roll, pitch, 0.0)
        vx, vy, vz = (tilt[:3, :3] @ odometry.linear).tolist()
        return odometry.position[2], (vx, vy, vz, odometry.angular[2]), tilt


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


# By the value of the parameter `drive`.
DRIVES: dict[str, type[Drive]] = {
    "differential": Differential,
    "omnidirectional": Omnidirectional,
    "drone": Drone,
    "ackermann": Ackermann,
}
