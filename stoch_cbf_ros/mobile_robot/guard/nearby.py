"""The obstacle points that could matter, as seen from where the next command takes effect.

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
from stoch_cbf_ros.mobile_robot.motion import Drift, Motion
from stoch_cbf_ros.mobile_robot.obstacle_points import ObstaclePoint


class NearbyPoint(Record):
    """An obstacle point in the base frame, at the moment when the next command takes effect."""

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
    closing: Annotated[Floats, (4,)]  # how fast a unit of vx, vy, vz and wz lowers the clearance
    is_track: bool
    brakes_only: bool  # it may be a stray return, or a track stands for it, so it never steers
    in_the_way: bool  # of the path that was chosen
    label: int


class Closest(NamedTuple):
    """The obstacle that is nearest to the outline at the measured pose."""

    clearance: float  # infinite if there is none [m]
    stand_off: float  # the margin that is kept from it [m]
    gamma: float  # the part of that margin which is due to noise [m]


class Intrusion(NamedTuple):
    """How far, and from where, points reach into their margins."""

    depth: float  # of the deepest point; 0 if none intrudes [m]
    deepest: int  # its index
    normal: tuple[float, float, float]  # the mean direction to the points, weighted by depth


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


@inlined
def stopping_time(params: FilterParams, speed: float) -> float:
    """Return about how long the robot takes to stop [s] after a command of `speed` [m/s]."""
    return params.hold + params.config.lag + speed / params.config.max_deceleration


@leaf
def select_nearby(
    params_table: Table[FilterParams],
    outline: Floats,
    points: Table[ObstaclePoint],
    measured_table: Table[Motion],
    predicted_table: Table[Motion],
    drift_table: Table[Drift],
    now: float,
    reach: float,
    nearby: Table[NearbyPoint],
) -> tuple[int, Closest, Intrusion]:
    """Write into `nearby` the points whose margins begin within `reach` [m] of the outline.

    Returns:
        The number of those points, the closest of all points, and how the nearby ones intrude.
    """
    params = params_table[0]
    measured, predicted = measured_table[0], predicted_table[0]
    heading = np.cos(predicted.yaw), np.sin(predicted.yaw)
    measured_heading = np.cos(measured.yaw), np.sin(measured.yaw)
    closest = Closest(np.inf, np.nan, np.nan)
    deepest_depth = total_depth = sum_x = sum_y = sum_z = 0.0
    deepest = count = 0
    for index in range(len(points)):
        point, near = points[index], nearby[count]
        age = max(now - point.time, 0.0)
        lead = age + params.config.command_delay
        distance = _locate(params, point, predicted, heading, drift_table[0], age, near)
        margin = margin_of(params, near, 0.0, 0.0)

        # The exact clearance is costly for a polygon, so a lower bound weeds points out first.
        at_least = distance - params.outer_radius
        speed = abs(point.vx) + abs(point.vy) + abs(point.vz)
        moved = predicted.odometer - measured.odometer
        may_be_closest = at_least - moved - speed * lead - point.body_radius < closest.clearance
        if may_be_closest and not point.is_track:
            x, y, z = _relative(point, measured, measured_heading, age)
            clearance = clearance_of(outline, params.config.robot_radius, x, y, z)
            if clearance - point.body_radius < closest.clearance:
                stand_off = margin + params.grazing_allowance
                gamma = near.quantile * np.sqrt(near.variance)
                closest = Closest(clearance - point.body_radius, stand_off, gamma)
        growth = near.quantile * params.config.tracking_noise * np.sqrt(reach)
        if at_least - point.body_radius - margin - growth > reach and speed == 0.0:
            continue

        _complete(params, outline, point, heading, near)
        depth = margin + point.body_radius - near.clearance
        if depth > 0.0 and not point.is_track:
            total_depth += depth
            sum_x += depth * near.closing[0]
            sum_y += depth * near.closing[1]
            sum_z += depth * near.closing[2]
            if depth > deepest_depth:
                deepest_depth = depth
                deepest = count
        count += 1
    total_depth += 1e-300
    normal = sum_x / total_depth, sum_y / total_depth, sum_z / total_depth
    return count, closest, Intrusion(deepest_depth, deepest, normal)


@inlined
def _relative(
    point: ObstaclePoint, pose: Motion, heading: tuple[float, float], lead: float
) -> tuple[float, float, float]:
    """Return where `point` is in the base frame at `pose`, `lead` seconds after it was seen."""
    east = point.x + point.vx * lead - pose.x
    north = point.y + point.vy * lead - pose.y
    x, y = seen_from(heading[0], heading[1], east, north)
    return x, y, point.z + point.vz * lead - pose.z


@inlined
def _locate(
    params: FilterParams,
    point: ObstaclePoint,
    pose: Motion,
    heading: tuple[float, float],
    drift: Drift,
    age: float,
    near: NearbyPoint,
) -> float:
    """Fill in the place and the margin of `near`, and return its distance from the origin [m]."""
    config = params.config
    lead = age + config.command_delay
    x, y, z = _relative(point, pose, heading, lead)
    squared = x * x + y * y + z * z
    travelled = max(pose.odometer - point.odometer, 0.0)
    near.x, near.y, near.z = x, y, z
    near.fixed_margin = point.extent + params.outline_error
    near.age = lead
    near.acceleration = point.acceleration
    near.velocity_variance = point.velocity_variance
    near.cross_covariance = point.cross_covariance
    near.variance = point.variance + config.tracking_noise**2 * travelled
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
    near.fixed_margin += point.body_radius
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
    near.label = point.label
