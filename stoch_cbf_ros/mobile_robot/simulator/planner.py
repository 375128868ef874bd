"""A planner that drives flat out at its goal, and ignores all obstacles."""

import math

from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.messages import Odometry
from stoch_cbf_ros.mobile_robot.simulator.world import make_world

PERIOD = 0.06  # between its commands [s]
_ARRIVAL_RADIUS = 0.3  # [m]


class GoalSeeker:
    """Visits the world's goals in turn, and keeps the score.

    It knows only the odometry, so its goals and its progress are in the odometry's frame.

    Attributes:
        reached: How many goals it has reached.
        arrival_time: When it reached the first [s].
        progress: The distance that it has gained on its goals [m].
    """

    def __init__(self, config: BaseConfig) -> None:
        self._drive = config.settings().drive
        self._goals = make_world(config).goals.tolist()
        self._remaining: float | None = None
        self.reached = 0
        self.arrival_time = math.inf
        self.progress = 0.0

    def __call__(self, odometry: Odometry) -> tuple[float, ...]:
        """Return the next command, as the six components of a Twist."""
        if self.reached == len(self._goals) == 1:
            return (0.0,) * 6
        goal_x, goal_y = self._goals[self.reached % len(self._goals)]
        east, north = goal_x - odometry.position[0], goal_y - odometry.position[1]
        self._score(math.hypot(east, north), odometry.stamp * 1e-9)
        bearing = math.remainder(math.atan2(north, east) - odometry.angles[2], math.tau)
        vx, vy, vz, wz = self._drive.towards(bearing)
        return vx, vy, vz, 0.0, 0.0, wz

    def _score(self, remaining: float, time: float) -> None:
        if self._remaining is not None:
            self.progress += self._remaining - remaining
        self._remaining = remaining
        if remaining < _ARRIVAL_RADIUS:
            self.reached += 1
            self.arrival_time = min(self.arrival_time, time)
            self._remaining = None
