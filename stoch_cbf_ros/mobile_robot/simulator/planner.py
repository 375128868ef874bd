"""A planner that drives flat out at its goal, and ignores all obstacles."""

import math

from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.readings import Odometry
from stoch_cbf_ros.mobile_robot.simulator.world import make_world

PERIOD = 0.06  # [s]
_ARRIVAL_RADIUS = 0.3  # [m]
_TURN_GAIN = 1.5  # [1/s]


class GoalSeeker:
    """It knows only the odometry, in whose frame its goals and its progress therefore lie."""

    def __init__(self, config: BaseConfig) -> None:
        self._config, self._goals = config, make_world(config).goals.tolist()
        self.reached = 0
        self.arrival_time = math.inf  # at the first goal [s]
        self.progress = 0.0  # the distance gained on its goals [m]
        self._remaining: float | None = None

    def __call__(self, odometry: Odometry) -> tuple[float, ...]:
        """The six components of a twist."""
        if self.reached == len(self._goals) == 1:
            return (0.0,) * 6
        goal = self._goals[self.reached % len(self._goals)]
        east, north = goal[0] - odometry.position[0], goal[1] - odometry.position[1]
        remaining = math.hypot(east, north)
        self.progress += 0.0 if self._remaining is None else self._remaining - remaining
        self._remaining = remaining
        if remaining < _ARRIVAL_RADIUS:
            self.reached, self._remaining = self.reached + 1, None
            self.arrival_time = min(self.arrival_time, odometry.stamp * 1e-9)
        bearing = math.remainder(math.atan2(north, east) - odometry.angles[2], math.tau)
        speed, limit = self._config.max_speed, self._config.max_turn_rate
        if self._config.drive != "differential":
            return speed * math.cos(bearing), speed * math.sin(bearing), 0.0, 0.0, 0.0, 0.0
        turn = min(max(_TURN_GAIN * bearing, -limit), limit)
        return speed * max(math.cos(bearing), 0.0), 0.0, 0.0, 0.0, 0.0, turn
