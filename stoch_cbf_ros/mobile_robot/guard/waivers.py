"""The only two ways in which the guard asks for less than every margin. Each has a lapse."""

import math

import numpy as np

from stoch_cbf_ros.core.arrays import Flags, Floats
from stoch_cbf_ros.core.clock import nanoseconds
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.core.records import Table
from stoch_cbf_ros.mobile_robot.geometry.borders import ROUGHNESS, normal_of_border
from stoch_cbf_ros.mobile_robot.guard.nearby import NearbyPoint
from stoch_cbf_ros.mobile_robot.obstacle_points import BORDER, REMEMBERED, ObstaclePoint
from stoch_cbf_ros.mobile_robot.parameters.base import LONGEST_CONTACT
from stoch_cbf_ros.mobile_robot.robot_model import RobotModel

_LEAST_NOISE = 0.01  # even an exact sensor shows a surface differently as the robot moves [m]
_LARGEST_LOSS = 0.3  # the share of its clearance that the robot may lose to noise
_GRAZING = 0.1  # the sine of the steepest slant at which it still moves along a surface
_PINNED = 0.003  # a margin grows as the robot moves, so one that is this near holds it too [m]
_SENSED = -1  # in place of a label: all sensors show the same world


class ContactPermit:
    """Permission to touch, as for docking: what the sensors see stops nothing, at a creep.

    All times are steady times [ns].
    """

    def __init__(self) -> None:
        self._ends = 0
        self._left = 0

    @property
    def holds(self) -> bool:
        """Whether contact is allowed."""
        return self._left > 0

    def grant(self, now: int, duration: float) -> None:
        """Allow contact for `duration` [s] from `now`, in place of any earlier permission."""
        if not 0.0 <= duration <= LONGEST_CONTACT:
            raise InputError(f"duration must be from 0 to {LONGEST_CONTACT:g} s; got {duration}")
        self._ends = now + nanoseconds(duration)
        self.advance(now)

    def advance(self, now: int) -> None:
        """Let the time run, and the permission expire."""
        self._left = self._ends - now

    def heeded(self, points: Table[ObstaclePoint]) -> Table[ObstaclePoint]:
        """Return those of `points` that may stop the robot."""
        return points[points["kind"] > REMEMBERED] if self.holds else points

    def notice(self) -> str:
        """Return for how long contact is still allowed, or an empty string."""
        return f"contact is allowed for another {self._left * 1e-9:.1f} s" if self.holds else ""


class InsideMargin:
    """A robot that is inside a margin may go wherever it comes no closer than it already is.

    The stopping check grants that for each point. But a robot that moves along a surface comes
    closer to the points ahead. So the margins of a surface that it does not head into shrink to a
    floor: its clearance, less what noise can take off a reading. Once the robot has used that
    floor, noise can only raise it, and so cannot ratchet the robot inwards.

    Attributes:
        floors: For the sensors and for each other label whose margins it is inside [m].
        in_use: Whether a command has passed only by those floors.
        is_deep: Whether it is further inside than noise can explain.
    """

    def __init__(self) -> None:
        self.floors: dict[int, float] = {}
        self.in_use = False
        self.is_deep = False

    def observe(self, nearby: Table[NearbyPoint], robot: RobotModel) -> Table[NearbyPoint]:
        """Follow the clearances, and return `nearby` with each border under the robot as a wall."""
        earlier = self.floors if self.in_use else {}
        self.in_use = bool(earlier)
        self.floors = {}
        self.is_deep = False
        if not _intrude(nearby).any():
            return nearby
        for label in set(nearby["label"][_crossed(nearby)].tolist()):
            nearby = _with_border_as_wall(nearby, label, robot)
        inside = nearby[_intrude(nearby)]
        depth = (inside["margin"] - inside["clearance"]).max()
        self.is_deep = bool(depth > _noise_of(_SENSED, robot))
        for group in set(_groups(inside).tolist()):
            points = nearby[(_groups(nearby) == group) & ~nearby["is_track"]]
            # A stray return says nothing about the surface behind it.
            strays = points["brakes_only"]
            sure = points[~strays] if _intrude(points[~strays]).any() else points
            noise = _noise_of(group, robot)
            clearance = sure["clearance"].min()
            loss = noise if _crossed(sure).any() else min(noise, _LARGEST_LOSS * abs(clearance))
            floor = earlier.get(group, -math.inf)
            was_pushed_in = clearance < floor - 2.0 * noise
            self.floors[group] = max(clearance - loss, -math.inf if was_pushed_in else floor)
        return nearby

    def relaxed(
        self, nearby: Table[NearbyPoint], command: Floats, robot: RobotModel
    ) -> Table[NearbyPoint]:
        """Return a copy of `nearby`, with the floor for each surface that `command` leaves."""
        relaxed = nearby.copy()
        places, normals = _places(nearby), nearby["closing"][:, :3]
        # A border that is under the robot has no noise, and is left only by heading out.
        slant = np.where(_crossed(nearby), 0.0, _GRAZING)
        is_left = _intrude(nearby) & (normals @ command[:3] < slant * math.hypot(*command[:3]))
        groups = _groups(nearby)
        for group, floor in self.floors.items():
            members = (groups == group) & ~nearby["is_track"]
            left = is_left & members
            # A surface is all that lies on or behind the plane through a point that is left.
            planes = (places[left] * normals[left]).sum(axis=1) - _noise_of(group, robot)
            behind = places @ normals[left].T + nearby["fixed_margin"][:, None] >= planes
            on_surface = members & behind.any(axis=1)
            # Whatever the floor, nothing new may come inside the outline.
            margins = np.maximum(floor, np.where(nearby["clearance"] < 0.0, -math.inf, 0.0))
            waived = np.maximum(nearby["margin"] - margins, 0.0) * on_surface
            relaxed["fixed_margin"] -= waived
            relaxed["margin"] -= waived
        return relaxed


def _with_border_as_wall(
    nearby: Table[NearbyPoint], label: int, robot: RobotModel
) -> Table[NearbyPoint]:
    """Return `nearby` with one point in place of a straight border that is under the robot.

    The outline's distance from such points says nothing about the way out. So the one point has the
    border's own normal, and its clearance is how far the outline reaches across. A corner that
    pokes into the outline is left as it is.
    """
    places = _places(nearby)[:, :2]
    own = nearby["label"] == label
    nearest = np.where(own & _crossed(nearby), np.hypot(*places.T), math.inf).argmin()
    if (normal := normal_of_border(places[own], places[nearest])) is None:
        return nearby
    reach = (robot.outline @ normal).max() if len(robot.outline) else robot.outer_radius
    wall = nearby[nearest : nearest + 1].copy()
    wall["closing"] = (*normal, 0.0, 0.0)
    wall["clearance"] = places[nearest] @ normal - reach
    on_the_stretch = own & ((places - places[nearest]) @ normal >= -ROUGHNESS)
    return NearbyPoint.joined([nearby[~on_the_stretch], wall])


def _noise_of(group: int, robot: RobotModel) -> float:
    """Return by how much a surface may seem nearer from one reading to the next [m]."""
    return max(robot.grazing_allowance if group == _SENSED else 0.0, _LEAST_NOISE)


def _intrude(points: Table[NearbyPoint]) -> Flags:
    """A track is left out, because its surface has points of its own."""
    return (points["clearance"] < points["margin"] + _PINNED) & ~points["is_track"]


def _crossed(points: Table[NearbyPoint]) -> Flags:
    return np.asarray((points["kind"] == BORDER) & (points["clearance"] < 0.0))


def _groups(points: Table[NearbyPoint]) -> Floats:
    return np.where(points["kind"] > REMEMBERED, points["label"], _SENSED)


def _places(points: Table[NearbyPoint]) -> Floats:
    return np.column_stack([points["x"], points["y"], points["z"]])
