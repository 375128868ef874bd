"""Finds the smallest change of course that opens a way past the obstacles.

A differential robot cannot move sideways, and turning does not change a disc's clearance, so the
QP alone would only brake. Like a swarm's sidestep, this changes the QP's target and no row.
"""

import math

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import leaf
from stoch_cbf_ros.core.records import Table
from stoch_cbf_ros.mobile_robot.filter.nearby import NearbyPoint, margin_of
from stoch_cbf_ros.mobile_robot.filter.params import FilterParams
from stoch_cbf_ros.mobile_robot.filter.rows import braking_speed
from stoch_cbf_ros.mobile_robot.geometry.frames import seen_from
from stoch_cbf_ros.mobile_robot.robot_model import RobotModel

_ANGLE_STEP = 0.035  # [rad]
_SHARPEST_BEND = 0.8  # of a command's own curve that is followed in the search [rad]
_SLIGHT_BEND = 0.1  # a smaller one says nothing about the side that the planner prefers [rad]
# A lane's length, in outer radii. In clutter none is free for a fast robot's whole stop.
_LONGEST_LANE = 3.5
_SHORTEST_LANE = 1.5


class Steering:
    """Searches straight lanes on both sides of the way that a command is curving."""

    def __init__(self, robot: RobotModel, params: Table[FilterParams]) -> None:
        self._robot = robot
        self._params = params
        self._side = 1.0  # on which it last went round an obstacle: 1 is left, −1 right

    def warm_up(self) -> None:
        """Compile the search."""
        nearby = NearbyPoint.one(x=1.0)
        _is_blocked(self._params, nearby, 0.0, 1.0)
        self.way_round(nearby, np.ones(4), 1.0)
        self.speed_with_room_to_turn(nearby, 1.0, 0.0)

    def is_blocked_soon(self, nearby: Table[NearbyPoint], twist: Floats) -> bool:
        """Return whether the way of `twist` is blocked within the drive's look-ahead."""
        vx, vy, _, _ = twist.tolist()
        length = self._robot.drive.look_ahead(math.hypot(vx, vy))
        if not length:
            return False
        course = math.atan2(vy, vx) + self._bend(twist, length)
        return _is_blocked(self._params, nearby, course, length)

    def way_round(self, nearby: Table[NearbyPoint], twist: Floats, length: float) -> float | None:
        """Return the bearing of the nearest free lane from the direction of `twist` [rad].

        Args:
            nearby: The obstacles. Unconfirmed ones are left out.
            twist: A command that moves the robot.
            length: How far the lane should be free [m]. Failing that, a short one will do.

        Returns:
            That bearing, or None if no lane within `max_deflection` is free.
        """
        vx, vy, _, _ = twist.tolist()
        length = min(length, _LONGEST_LANE * self._robot.outer_radius)
        short = _SHORTEST_LANE * self._robot.outer_radius
        bend = self._bend(twist, length)
        side = math.copysign(1.0, bend) if abs(bend) > _SLIGHT_BEND else self._side
        course = math.atan2(vy, vx) + bend
        deflection = _free_deflection(self._params, nearby, course, length, side)
        if math.isnan(deflection) and short < length:
            deflection = _free_deflection(self._params, nearby, course, short, side)
        if math.isnan(deflection):
            return None
        if deflection:
            self._side = math.copysign(1.0, deflection)
        return bend + deflection

    def _bend(self, twist: Floats, length: float) -> float:
        """Return the bearing [rad] of the point that `twist` reaches after `length` [m]."""
        if self._robot.drive.moves_sideways:
            return 0.0
        bend = 0.5 * length * float(twist[3] / abs(twist[0]))
        return min(max(bend, -_SHARPEST_BEND), _SHARPEST_BEND)

    def speed_with_room_to_turn(
        self, nearby: Table[NearbyPoint], asked: float, moving: float
    ) -> tuple[float, int]:
        """Return the highest speed [m/s] from which the robot stops where it can still turn.

        A robot with corners that has driven right up to an obstacle could only back out again.

        Args:
            nearby: The obstacles.
            asked: The commanded vx, whose sign gives the direction [m/s].
            moving: The present vx [m/s].

        Returns:
            That speed, and the index of the point that limits it.
        """
        direction = math.copysign(1.0, asked)
        outline = self._robot.outline
        return _speed_with_room_to_turn(self._params, outline, nearby, direction, moving)


@leaf
def _is_blocked(
    params: Table[FilterParams], nearby: Table[NearbyPoint], course: float, length: float
) -> bool:
    return not _lane_is_free(params[0], nearby, course, length, -params[0].grazing_allowance)


@leaf
def _free_deflection(
    params_table: Table[FilterParams],
    nearby: Table[NearbyPoint],
    course: float,
    length: float,
    side: float,
) -> float:
    """Return the least turn [rad] from `course` that leaves `length` [m] free, or NaN.

    `side` is 1 to try the left first, and −1 to try the right first.
    """
    params = params_table[0]
    allowance = params.grazing_allowance
    blocked_at = _distance_to_block(params, nearby, course, length)
    # The widest lane comes first. It leaves room to turn on the spot, which the planner may ask
    # for next. The second has room for the noise, which can stall a robot in the third.
    for spare in (params.outer_radius - params.half_width + allowance, allowance, -0.5 * allowance):
        for index in range(2 * int(params.config.max_deflection / _ANGLE_STEP) + 1):
            deflection = side * _ANGLE_STEP * ((index + 1) // 2) * (1.0 if index % 2 else -1.0)
            # A lane must lead past the obstacle, so none is free in front of a wall.
            needed = max(length, blocked_at / np.cos(deflection))
            if _lane_is_free(params, nearby, course + deflection, needed, spare):
                return float(deflection)
    return np.nan


@leaf
def _distance_to_block(
    params: FilterParams, nearby: Table[NearbyPoint], course: float, length: float
) -> float:
    """Return how far the robot's front gets along `course` [m], or 0 if that is beyond `length`."""
    cosine, sine = np.cos(course), np.sin(course)
    nearest = np.inf
    for point in nearby:
        ahead, aside = seen_from(cosine, sine, point.x, point.y)
        if ahead > 0.0 and abs(aside) < params.half_width and not point.unconfirmed:
            nearest = min(nearest, ahead - params.half_width)
    return nearest if nearest < length + params.half_width else 0.0


@leaf
def _lane_is_free(
    params: FilterParams, nearby: Table[NearbyPoint], course: float, length: float, spare: float
) -> bool:
    cosine, sine = np.cos(course), np.sin(course)
    for point in nearby:
        ahead, aside = seen_from(cosine, sine, point.x, point.y)
        if ahead <= 0.0 or point.unconfirmed:
            continue
        beyond = max(ahead - length, 0.0)
        squared_gap = aside * aside + beyond * beyond + point.z**2
        width = params.half_width + margin_of(params, point, 0.0, 0.0) + spare
        # A point that is already within the lane may stay as near as it is.
        present = np.sqrt(ahead * ahead + aside * aside + point.z**2)
        if squared_gap < min(width, present - 0.25 * params.grazing_allowance) ** 2:
            return False
    return True


@leaf
def _speed_with_room_to_turn(
    params_table: Table[FilterParams],
    outline: Floats,
    nearby: Table[NearbyPoint],
    direction: float,
    moving: float,
) -> tuple[float, int]:
    params = params_table[0]
    swept_radius = 0.0  # by the leading corners
    for corner in range(len(outline)):
        if direction * outline[corner, 0] > 0.0:
            swept_radius = max(swept_radius, np.hypot(outline[corner, 0], outline[corner, 1]))
    room = np.inf
    nearest = 0
    for index in range(len(nearby)):
        point = nearby[index]
        margin = margin_of(params, point, 0.0, 0.0)
        in_lane = direction * point.x > 0.0 and abs(point.y) < params.half_width + 0.5 * margin
        radius = swept_radius + margin + params.grazing_allowance
        if in_lane and abs(point.y) < radius and not point.unconfirmed:
            gap = direction * point.x - np.sqrt(radius**2 - point.y**2)
            if gap < room:
                room = gap
                nearest = index
    room -= max(direction * moving, 0.0) * params.config.lag
    return braking_speed(params, max(room, 0.0)), nearest
