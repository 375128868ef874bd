"""The interface of a drive."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import ClassVar

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.mobile_robot.geometry import frames
from stoch_cbf_ros.mobile_robot.messages import Odometry
from stoch_cbf_ros.mobile_robot.parameters.base import BaseParameters

Twist = tuple[float, float, float, float]  # vx, vy, vz [m/s], wz [rad/s]


class Drive(ABC):
    """Says which twists a robot can follow. The defaults suit the ground.

    A subclass may raise `ValueError` from its constructor to refuse a config.

    Attributes:
        linear_axes: Which of x (0), y (1) and z (2) the robot can move along.
    """

    linear_axes: ClassVar[tuple[int, ...]]

    def __init__(self, config: BaseParameters) -> None:
        self._config = config

    @cached_property
    def axes(self) -> Floats:
        """1 for each of vx, vy, vz and wz that the robot takes, and 0 for the others."""
        return np.array([*(float(axis in self.linear_axes) for axis in range(3)), 1.0])

    @property
    def moves_sideways(self) -> bool:
        """Whether the robot takes vy."""
        return 1 in self.linear_axes

    @property
    def flies(self) -> bool:
        """Whether the robot takes vz. If it does not, obstacles are flattened into the plane."""
        return 2 in self.linear_axes

    @property
    def min_turning_radius(self) -> float:
        """The radius of the tightest circle that it can follow [m]; 0 if it turns on the spot."""
        return 0.0

    def followable(self, twist: Floats) -> Floats:
        """Return a copy of `twist` on the drive's axes, with no tighter a curve than it has."""
        twist = twist * self.axes
        if self.min_turning_radius:
            sharpest = abs(twist[0]) / self.min_turning_radius
            twist[3] = min(max(twist[3], -sharpest), sharpest)
        return twist

    def levelled(self, odometry: Odometry) -> tuple[float, Twist, Floats]:
        """Describe the robot's motion in the level frame in which it takes commands.

        Returns:
            Its height [m], its twist, and the 4 × 4 transform from its body to that frame.
        """
        vx, vy, _ = odometry.linear
        return 0.0, (vx, vy, 0.0, odometry.angular[2]), frames.IDENTITY

    @abstractmethod
    def towards(self, bearing: float) -> Twist:
        """Return the twist with which a simulated planner races to a goal at `bearing` [rad]."""
