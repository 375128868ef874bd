"""The obstacle points that could matter, as seen from one pose of the robot.

A point's margin after a further distance `d`, and at the time `t` since it was seen, is

    fixed_margin + quantile · √(variance(t) + tracking_noise² d) + obstacle_speed t + ½ a t²

Only a track has an acceleration `a`, and a variance that grows with its uncertain velocity.
See "The drop-in filter" in docs/theory.md.
"""

from typing import Annotated, NamedTuple

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import inlined, leaf
from stoch_cbf_ros.core.records import Record, Table
from stoch_cbf_ros.mobile_robot.geometry.footprint import clearance_of, closing_rates
from stoch_cbf_ros.mobile_robot.geometry.frames import seen_from
from stoch_cbf_ros.mobile_robot.guard.params import FilterParams
from stoch_cbf_ros.mobile_robot.motion import Drift, LostPlace, Motion
from stoch_cbf_ros.mobile_robot.obstacle_points import ObstaclePoint

NONE = -1  # in place of a point's index


class Situation(NamedTuple):
    """What the senses show when a command is checked."""

    points: Table[ObstaclePoint]  # those that `ContactPermit.heeded` has left
    motion: Table[Motion]  # the odometry's latest
    drift: Table[Drift]
    now: float  # [s]
    age: float = 0.0  # the longest that `motion` may have been measured ago [s]
    least_age: float = 0.0  # the shortest [s]
    lost_place: LostPlace | None = None


class NearbyPoint(Record):
    """An obstacle point in the base frame."""

    x: float  # [m]
    y: float
    z: float
    vx: float  # the obstacle's own velocity [m/s]
    vy: float
    vz: float
    fixed_margin: float  # the part of the margin that does not depend on noise [m]
    variance: float  # of its place relative to the robot [m²]
    velocity_variance: float  # [m²/s²]
    cross_covariance: float  # [m²/s]
    quantile: float
    acceleration: float  # [m/s²]
    age: float  # the time since it was seen [s]
    body_radius: float  # the part of `fixed_margin` that is a mover's own size [m]
    clearance: float  # from the outline; negative inside [m]
    margin: float  # the clearance to keep from it while the robot stands [m]
    closing: Annotated[Floats, (4,)]  # how fast a unit of vx, vy, vz and wz lowers the clearance
    is_track: bool
    brakes_only: bool  # it may be a stray return, or a track stands for it, so it never steers
    in_the_way: bool  # of the path that steering has chosen
    kind: int
    label: int


class Closest(NamedTuple):
    """The obstacle that is nearest to the outline."""

    clearance: float  # infinite if there is none [m]
    stand_off: float  # the margin that is kept from it [m]
    gamma: float  # the part of that margin which is due to noise [m]


@inlined
def margin_of(params: FilterParams, point: NearbyPoint, distance: float, time: float) -> float:
    """Return the clearance to keep from `point` after a further `distance` [m] and `time` [s]."""
    age = point.age + time
    margin = point.fixed_margin + age * (
        params.config.obstacle_speed + 0.5 * point.acceleration * age
    )
    return float(margin + point.quantile * np.sqrt(_variance_of(params, point, distance, age)))


@inlined
def _variance_of(params: FilterParams, point: NearbyPoint, distance: float, age: float) -> float:
    from_velocity = age * (2.0 * point.cross_covariance + age * point.velocity_variance)
    return point.variance + params.config.tracking_noise**2 * distance + from_velocity


def nearby_points(
    params: Table[FilterParams],
    outline: Floats,
    situation: Situation,
    reach: float,
    duration: float = 0.0,
    lead: float = 0.0,
) -> tuple[Table[NearbyPoint], Closest]:
    """Return the points that could matter, and the closest of all.

    Args:
        params: One record.
        outline: The footprint's corners.
        situation: The points, and the pose from which they are seen.
        reach: How far the outline may move from there [m].
        duration: How long that may take [s].
        lead: By how much the pose lies in the future [s].
    """
    nearby = NearbyPoint.empty(len(situation.points))
    seen = situation.points, situation.motion, situation.drift, situation.now
    count, closest = _select(params, outline, *seen, reach, duration, lead, nearby)
    return nearby[:count], closest


@leaf
def _select(
    params_table: Table[FilterParams],
    outline: Floats,
    points: Table[ObstaclePoint],
    poses: Table[Motion],
    drifts: Table[Drift],
    now: float,
    reach: float,
    duration: float,
    lead: float,
    nearby: Table[NearbyPoint],
) -> tuple[int, Closest]:
    params, pose = params_table[0], poses[0]
    heading = np.cos(pose.yaw), np.sin(pose.yaw)
    closest = Closest(np.inf, np.nan, np.nan)
    count = 0
    for index in range(len(points)):
        point, near = points[index], nearby[count]
        age = max(now - point.time, 0.0)
        distance = _locate(params, point, pose, heading, drifts[0], age, lead, near)
        # The exact clearance is costly for a polygon, so a lower bound weeds points out first.
        at_least = distance - params.outer_radius
        moves = point.vx or point.vy or point.vz
        matters = moves or not at_least - reach >= margin_of(params, near, reach, duration)
        if not (matters or at_least - point.body_radius < closest.clearance):
            continue
        _complete(params, outline, point, heading, near)
        if near.clearance - point.body_radius < closest.clearance and not point.is_track:
            margin = margin_of(params, near, 0.0, params.config.command_delay) - point.body_radius
            gamma = near.quantile * np.sqrt(near.variance)
            stand_off = margin + params.grazing_allowance
            closest = Closest(near.clearance - point.body_radius, stand_off, gamma)
        if matters:
            count += 1
    return count, closest


@inlined
def _locate(
    params: FilterParams,
    point: ObstaclePoint,
    pose: Motion,
    heading: tuple[float, float],
    drift: Drift,
    age: float,
    lead: float,
    near: NearbyPoint,
) -> float:
    """Fill in the place and the margin of `near`, and return its distance from the origin [m]."""
    near.age = age + lead
    east = point.x + point.vx * near.age - pose.x
    north = point.y + point.vy * near.age - pose.y
    near.x, near.y = seen_from(heading[0], heading[1], east, north)
    near.z = point.z + point.vz * near.age - pose.z
    squared = near.x**2 + near.y**2 + near.z**2
    travelled = max(pose.odometer - point.odometer, 0.0)
    near.fixed_margin = point.extent + params.outline_error + point.body_radius
    near.acceleration = point.acceleration
    near.velocity_variance = point.velocity_variance
    near.cross_covariance = point.cross_covariance
    near.variance = point.variance + params.config.tracking_noise**2 * travelled
    near.variance += age * (drift.position + drift.heading * squared)
    near.quantile = point.quantile
    return float(np.sqrt(squared))


@inlined
def _complete(
    params: FilterParams,
    outline: Floats,
    point: ObstaclePoint,
    heading: tuple[float, float],
    near: NearbyPoint,
) -> None:
    """Fill in the fields of `near` that only a point within reach needs."""
    near.margin = margin_of(params, near, 0.0, 0.0)
    near.clearance = clearance_of(outline, params.config.robot_radius, near.x, near.y, near.z)
    rates = closing_rates(outline, near.x, near.y, near.z)
    for axis in range(4):
        near.closing[axis] = rates[axis]
    near.vx, near.vy = seen_from(heading[0], heading[1], point.vx, point.vy)
    near.vz = point.vz
    near.body_radius = point.body_radius
    near.is_track = point.is_track
    near.brakes_only = point.unconfirmed or point.on_mover
    near.in_the_way = False
    near.kind = point.kind
    near.label = point.label
