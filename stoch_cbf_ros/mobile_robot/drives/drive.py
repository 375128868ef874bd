"""The interface of a drive."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.mobile_robot.geometry import frames
from stoch_cbf_ros.mobile_robot.readings import Odometry

if TYPE_CHECKING:
    from stoch_cbf_ros.mobile_robot.config import BaseConfig

Twist = tuple[float, float, float, float]  # vx, vy, vz [m/s], wz [rad/s]


class Drive(ABC):
    """Says which twists a robot can follow, and how it is steered. The defaults suit the ground.

    A subclass may raise `ValueError` from its constructor to refuse a config.

    Attributes:
        linear_axes: Which of x (0), y (1) and z (2) the robot can move along.
    """

    linear_axes: ClassVar[tuple[int, ...]]

    def __init__(self, config: BaseConfig) -> None:
        self._config = config

    @property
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

    def levelled(self, odometry: Odometry) -> tuple[float, Twist, Floats]:
        """Describe the robot's motion in the level frame in which it takes commands.

        Returns:
            Its height [m], its twist, and the 4 × 4 transform from its body to that frame.
        """
        vx, vy, _ = odometry.linear
        return 0.0, (vx, vy, 0.0, odometry.angular[2]), frames.IDENTITY

    def look_ahead(self, speed: float) -> float:
        """Return from how far [m] the robot starts to steer round an obstacle, at `speed` [m/s].

        With 0 it is steered only once the obstacle slows it.
        """
        return 0.0

    @abstractmethod
    def deflected(self, twist: Floats, deflection: float, weight: float) -> Floats:
        """Return a twist like `twist` whose course bends round an obstacle.

        Args:
            twist: The twist that is blocked, of shape (4,).
            deflection: The change of course that would clear the obstacle, to the left [rad].
            weight: How much of that change to make, from 0 to 1.
        """

    @abstractmethod
    def towards(self, bearing: float) -> Twist:
        """Return the twist with which a simulated planner races to a goal at `bearing` [rad]."""
