"""What a path is worth: the way that it makes among fixed obstacles, and its danger from movers."""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import inlined, leaf
from stoch_cbf_ros.core.records import Table
from stoch_cbf_ros.mobile_robot.geometry.footprint import clearance_of
from stoch_cbf_ros.mobile_robot.geometry.frames import seen_from
from stoch_cbf_ros.mobile_robot.guard.params import FilterParams
from stoch_cbf_ros.mobile_robot.steering.hurdles import (
    FORESIGHT,
    GRAZE,
    MOVER_SPARE,
    Hurdle,
    comfortable_gap,
)
from stoch_cbf_ros.mobile_robot.steering.paths import Waypoint

_CROWDING_LOSS = 0.8  # way that is made right along a margin counts for this much less
# A planner may ask for a turn on the spot at any time, and is stuck if the corners have no room.
_CRAMPED_LOSS = 3.0
_WEDGED_LOSS = 1.2  # for a path that ends at a margin without that room, and so has no way on
_PASSING_BONUS = 0.7  # way that is made beyond the block counts for this much more
_DEEPEST = 1.5  # into a mover's margin, where 1 is contact


@leaf
def progress_along(
    params: FilterParams,
    outline: Floats,
    hurdles: Table[Hurdle],
    path: Table[Waypoint],
    blocked_at: float,
    needed: float,
) -> tuple[float, float]:
    """Follow a path until it enters a margin, and return its worth and how far it has reached.

    Both are shares of the intended way. Way is worth less close to a margin or without room to
    turn, and more beyond `blocked_at`, which the command's own path reaches. A path is given up,
    with the worth −∞, as soon as it cannot be worth more than `needed`.
    """
    comfort = comfortable_gap(params)
    swing = _turning_radius(params) - params.half_width
    remaining = 0.0
    for waypoint in path:
        remaining += waypoint.gain
    reached = way = lost = 0.0  # `way` counts only in part what follows a graze
    least = before = comfort  # gaps to the margins [m]
    x = y = 0.0
    for waypoint in path:
        open_share = min(least / GRAZE, 1.0)
        if worth_of(way + remaining * open_share, blocked_at) - lost <= needed:
            return -np.inf, reached
        step = np.sqrt((waypoint.x - x) ** 2 + (waypoint.y - y) ** 2)
        gap = _gap_at(params, outline, hurdles, waypoint, max(comfort, step))
        least = min(least, gap)
        # Of a step that enters a margin, the part before that counts.
        outside = 1.0 if gap > 0.0 else before / (before - gap)
        reached += outside * waypoint.gain
        share = min(least / GRAZE, 1.0) if gap > 0.0 else open_share * outside
        way += share * waypoint.gain
        lost += (
            share * waypoint.gain * _CROWDING_LOSS * min(max(1.0 - gap / comfort, 0.0), 1.0) ** 2
        )
        if gap < swing and len(outline) and not params.min_turning_radius:
            soon = (1.0 - way) ** 2
            loss = _WEDGED_LOSS if gap <= 0.0 else _CRAMPED_LOSS * waypoint.gain
            lost += soon * loss * _cramped(params, hurdles, waypoint)
        if gap <= 0.0:
            break
        remaining -= waypoint.gain
        before = gap
        x, y = waypoint.x, waypoint.y
    return worth_of(way, blocked_at) - lost, reached


@inlined
def worth_of(way: float, blocked_at: float) -> float:
    """Return what `way` is worth where there is room. The arguments are `progress_along`'s."""
    return way + _PASSING_BONUS * max(way - blocked_at, 0.0)


@inlined
def _turning_radius(params: FilterParams) -> float:
    """Return how far from the margins the robot's centre must be for a turn on the spot [m]."""
    return params.outer_radius + 2.0 * params.grazing_allowance


@leaf
def _cramped(params: FilterParams, hurdles: Table[Hurdle], pose: Waypoint) -> float:
    """Return 0 if the robot could turn on the spot at `pose`, and up to 1 the less it could."""
    radius = _turning_radius(params)
    lacking = 0.0  # [m]
    for hurdle in hurdles:
        squared = (hurdle.x - pose.x) ** 2 + (hurdle.y - pose.y) ** 2
        if squared < (radius + hurdle.margin) ** 2:
            lacking = max(lacking, radius + hurdle.margin - np.sqrt(squared))
    return min(lacking / (radius - params.half_width + 1e-9), 1.0)


@leaf
def _gap_at(
    params: FilterParams, outline: Floats, hurdles: Table[Hurdle], pose: Waypoint, most: float
) -> float:
    """Return how far the outline at `pose` is outside the nearest margin, up to `most` [m]."""
    least = most
    for hurdle in hurdles:
        least = min(least, gap_to(params, outline, hurdle, pose, least))
    return least


@inlined
def gap_to(
    params: FilterParams, outline: Floats, hurdle: Hurdle, pose: Waypoint, most: float
) -> float:
    """Return the outline's distance at `pose` from the margin [m], or `most` if that is less."""
    east, north, up = hurdle.x - pose.x, hurdle.y - pose.y, hurdle.z - pose.z
    if east**2 + north**2 + up**2 >= (params.outer_radius + hurdle.margin + most) ** 2:
        return most
    x, y = seen_from(pose.cosine, pose.sine, east, north)
    return min(clearance_of(outline, params.config.robot_radius, x, y, up) - hurdle.margin, most)


@leaf
def danger_from(params: FilterParams, mover: Hurdle, path: Table[Waypoint]) -> float:
    """Return how deep and how soon the path comes within `MOVER_SPARE` of a mover's margin.

    The mover keeps its velocity, and so does the robot beyond the path's end. A contact right now
    gives 1. The danger falls with the cube of the depth, and fades to 0 at `FORESIGHT`.
    """
    touching = params.outer_radius + mover.body_radius
    room = max(mover.margin - mover.body_radius, 0.0) + MOVER_SPARE
    x, y, z = mover.x, mover.y, mover.z  # relative to the robot
    danger = time = 0.0
    for index in range(len(path)):
        waypoint = path[index]
        span = waypoint.time - time
        dx = mover.x + mover.vx * waypoint.time - waypoint.x - x
        dy = mover.y + mover.vy * waypoint.time - waypoint.y - y
        dz = mover.z + mover.vz * waypoint.time - waypoint.z - z
        # The share of this step after which they are nearest. It is negative if they are parting.
        share = -(x * dx + y * dy + z * dz) / (dx * dx + dy * dy + dz * dz + 1e-300)
        if share > 0.0:
            share = min(share, (FORESIGHT - time) / span, np.inf if index == len(path) - 1 else 1.0)
            squared = (x + share * dx) ** 2 + (y + share * dy) ** 2 + (z + share * dz) ** 2
            if squared < (touching + room) ** 2:
                depth = min(1.0 - (np.sqrt(squared) - touching) / room, _DEEPEST)
                danger = max(danger, depth**3 * (1.0 - (time + share * span) / FORESIGHT))
        x, y, z = x + dx, y + dy, z + dz
        time = waypoint.time
        if time >= FORESIGHT:
            break
    return danger
