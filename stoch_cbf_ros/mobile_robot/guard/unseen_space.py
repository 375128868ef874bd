"""Limits the speed towards places of which the robot knows too little."""

import math
from typing import Protocol

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.mobile_robot.guard.nearby import Situation
from stoch_cbf_ros.mobile_robot.messages import Vector
from stoch_cbf_ros.mobile_robot.motion import LONGEST_PROBE
from stoch_cbf_ros.mobile_robot.obstacle_points import SEEN, positions_of
from stoch_cbf_ros.mobile_robot.robot_model import RobotModel

_PROBING_SPEED = 0.05  # [m/s]


class View(Protocol):
    """What the sensors cover. Each direction is a unit vector in the base frame."""

    def visible_range(self, direction: Vector) -> float:
        """Return how far any sensor sees [m]."""

    def failure_towards(self, direction: Vector) -> str:
        """Return why a sensor forbids all motion that way, or an empty string."""


def failure_ahead(twist: Floats, view: View) -> str:
    """Return why a sensor that should see where `twist` leads does not, or an empty string."""
    return next(filter(None, (view.failure_towards(way) for way, _ in _parts(twist))), "")


def slowed_for_unseen(twist: Floats, view: View, robot: RobotModel, unseen_speed: float) -> Floats:
    """Return `twist` itself if it is slow enough for what the sensors see, or a copy that is.

    The robot must be able to stop within half of what it sees, or else keep to `unseen_speed`. The
    other half is kept in hand for the margin and the age of the data.
    """
    share = 1.0
    for direction, speed in _parts(twist):
        room = 0.5 * (min(view.visible_range(direction), 1e6) - robot.outer_radius)
        limit = max(robot.speed_to_stop_within(room), unseen_speed)
        share = min(share, 0.0 if view.failure_towards(direction) else limit / speed)
    return _slowed(twist, share, robot)


def slowed_for_lost_place(twist: Floats, situation: Situation, robot: RobotModel) -> Floats:
    """As `slowed_for_unseen`, for a robot whose odometry seems dead.

    It may have gone any way since, so whatever is not in view may now lie in any direction. But it
    may only have been held, as by an emergency stop. So it may always creep a little either way.
    """
    if (lost := situation.lost_place) is None:
        return twist
    points = situation.points[situation.points["kind"] != SEEN]
    place = [situation.motion[axis][0] for axis in "xyz"]
    distances = np.linalg.norm(positions_of(points) - place, axis=1)
    margins = points["extent"] + points["body_radius"]
    margins += points["quantile"] * np.sqrt(points["variance"])
    room = (distances - margins).min(initial=1e6) - robot.outer_radius - lost.travel
    limit = robot.speed_to_stop_within(room)
    if limit > _PROBING_SPEED:
        return _slowed(twist, limit / (math.hypot(*twist[:3]) or limit), robot)
    of_outline = twist * (1.0, 1.0, 1.0, robot.outer_radius)
    if (np.sign(twist) * lost.probed >= LONGEST_PROBE).any():
        return np.zeros(4)
    excess = np.linalg.norm(of_outline) / _PROBING_SPEED
    return twist / excess if excess > 1.0 + 1e-9 else twist


def _slowed(twist: Floats, share: float, robot: RobotModel) -> Floats:
    if share > 1.0 - 1e-9:
        return twist
    return twist * (share, share, share, share if robot.keeps_curve else 1.0)


def _parts(twist: Floats) -> list[tuple[Vector, float]]:
    """Return the direction and the speed of a twist's level and vertical motion."""
    vx, vy, vz, _ = twist.tolist()
    parts = []
    if speed := math.hypot(vx, vy):
        parts.append(((vx / speed, vy / speed, 0.0), speed))
    if vz:
        parts.append(((0.0, 0.0, math.copysign(1.0, vz)), abs(vz)))
    return parts
