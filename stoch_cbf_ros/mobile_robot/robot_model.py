"""What follows from a config about the robot's size and its braking."""

import math
from functools import lru_cache

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.mobile_robot.drives.kinds import DRIVES
from stoch_cbf_ros.mobile_robot.geometry.polygons import polygon, signed_distance
from stoch_cbf_ros.mobile_robot.geometry.simplifying import simplified
from stoch_cbf_ros.mobile_robot.parameters.base import BaseParameters

_MOST_CORNERS = 32  # the time for a command grows with them
_LOOK_AHEAD_TIME = 3.5  # [s]
_LOOK_AHEAD_RADII = 3.6  # outer radii
_LOOK_AHEAD_STOPS = 1.5  # stopping distances
_DETOUR_RADII = 2.5  # outer radii
WIDE_DETOUR = 1.5  # one round something that is squarely in the way is this many times as long
_SHORTEST_LOOK_AHEAD = 0.01  # [m]


class RobotModel:
    """The quantities that are derived from a config's parameters.

    Attributes:
        drive: The robot's `Drive`.
        outline: The footprint's corners, of shape (count, 2) [m]. A round robot has none.
        outline_error: How far the footprint may stand out from `outline`, which is simplified if
            the footprint has very many corners [m].
        outer_radius: The distance from the base frame's origin to the farthest corner [m].
        half_width: The distance from the x axis to the farthest corner [m].
        max_deflection: The parameter of that name [rad].
        keeps_curve: Whether the robot is slowed along its curve, with its turn rate in proportion.
        shortest_detour: The length that a detour needs in order to get past something [m].
        hold: The longest time that a command stands before it is checked again [s].
        range_deviation: The standard deviation of a range's whole error, bias included [m].
        grazing_allowance: How far outside its margin the robot stops before an obstacle. It may
            use that room to pass one, and so range noise cannot pin it [m].
    """

    def __init__(self, config: BaseParameters) -> None:
        self._config = config
        self.outline, self.outline_error = _outline(config.footprint)
        self.drive = DRIVES[config.drive](config)
        if config.footprint:
            self.outer_radius = float(np.hypot(*self.outline.T).max())
            self.half_width = float(np.abs(self.outline[:, 1]).max())
        else:
            self.outer_radius = self.half_width = config.robot_radius
        self.max_deflection = config.max_deflection
        self.keeps_curve = not config.max_deflection or self.drive.min_turning_radius > 0.0
        self.shortest_detour = _DETOUR_RADII * self.outer_radius + self.drive.min_turning_radius
        self.hold = 1.5 / config.rate
        self.range_deviation = math.hypot(config.range_noise, config.range_bias)
        self.grazing_allowance = 2.0 * self.range_deviation
        self._reaction_time = config.command_delay + self.hold + config.lag

    def stopping_distance(self, speed: float) -> float:
        """Return how far the robot goes [m] from sending a command of `speed` [m/s] to rest."""
        return speed * self._reaction_time + 0.5 * speed**2 / self._config.max_deceleration

    def speed_to_stop_within(self, distance: float) -> float:
        """Return the speed [m/s] whose `stopping_distance` is `distance` [m]."""
        braking = self._config.max_deceleration
        spare = braking * self._reaction_time
        return math.sqrt(spare**2 + 2.0 * braking * max(distance, 0.0)) - spare

    def look_ahead(self, speed: float) -> float:
        """Return how far along a command's path the filter looks [m], at `speed` [m/s].

        It is a few seconds' travel, so that a slow approach to a goal is left alone, and only a few
        body lengths, since a planner's command says little about the way beyond. But it always
        covers the distance from which a row can bind, and the room that a car needs to turn.
        """
        config = self._config
        bodies = _LOOK_AHEAD_RADII * self.outer_radius + self.drive.min_turning_radius
        braking = _LOOK_AHEAD_STOPS * self.stopping_distance(speed + config.obstacle_speed)
        rows = braking + self._rcbf_range(speed) + 2.0 * self.grazing_allowance
        return max(min(_LOOK_AHEAD_TIME * speed, bodies), rows, _SHORTEST_LOOK_AHEAD)

    def reach(self, speed: float, turn_rate: float) -> float:
        """Return how far beyond the outline an obstacle can affect a command, margins aside [m].

        Args:
            speed: The highest speed to allow for [m/s].
            turn_rate: The highest turn rate to allow for [rad/s].
        """
        config = self._config
        sweep = self.outer_radius * turn_rate * (self.hold + config.lag)
        sweep += 0.5 * self.outer_radius * turn_rate**2 / config.max_turn_acceleration
        stop = self.stopping_distance(speed + config.obstacle_speed) + speed * config.lag
        rows = 2.0 * stop + sweep + self._rcbf_range(speed)
        detour = WIDE_DETOUR * max(self.look_ahead(speed), self.shortest_detour)
        return max(rows, detour) + self.outer_radius

    def _rcbf_range(self, speed: float) -> float:
        config = self._config
        return (speed / config.rcbf_gain) ** (1 / 3) if config.condition == "rcbf" else 0.0


@lru_cache(maxsize=16)
def _outline(footprint: tuple[float, ...]) -> tuple[Floats, float]:
    if not footprint:
        return np.empty((0, 2)), 0.0
    corners = polygon("footprint", footprint)
    distance, _, _ = signed_distance(corners, 0.0, 0.0)
    if distance >= 0.0:
        raise InputError("footprint must contain the base frame's origin")
    return simplified(corners, _MOST_CORNERS)
