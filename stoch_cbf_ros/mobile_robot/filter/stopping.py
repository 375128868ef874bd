"""The last check of a command: after it, can the robot still stop outside every margin?

Rows are linear, and a turning robot is not. So the command is followed along its stopping path,
and is scaled down until that path keeps every margin, or comes no closer than halting now would.
"""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import inlined, kernel, leaf
from stoch_cbf_ros.core.records import Table
from stoch_cbf_ros.mobile_robot.filter.nearby import NearbyPoint, margin_of
from stoch_cbf_ros.mobile_robot.filter.params import FilterParams
from stoch_cbf_ros.mobile_robot.filter.prediction import PathPoint, stopping_path
from stoch_cbf_ros.mobile_robot.geometry.footprint import clearance_of
from stoch_cbf_ros.mobile_robot.geometry.frames import seen_from
from stoch_cbf_ros.mobile_robot.motion import Motion
from stoch_cbf_ros.mobile_robot.twist_limits import LOWER, UPPER

NONE = -1  # in place of a point's index
_HALVINGS = 6
_NOTICEABLE = 0.01  # a smaller loss of clearance while halting is not reported [m]


@kernel
def limit_to_stoppable(
    params_table: Table[FilterParams],
    outline: Floats,
    nearby: Table[NearbyPoint],
    motion_table: Table[Motion],
    limits: Floats,
    command: Floats,
) -> tuple[int, int]:
    """Scale `command` down, in place, until it passes the check.

    Returns:
        The index of the point that made this necessary, and that of a point which even halting
        now would come too close to. Either is `NONE` if there is no such point.
    """
    if not len(nearby):
        return NONE, NONE
    params, motion = params_table[0], motion_table[0]
    halt = stopping_path(params, motion, np.zeros(4))
    if_halted = np.full(len(nearby), np.nan)  # each point's least clearance, once it is needed
    culprit = _first_broken(params, outline, nearby, motion, command, halt, if_halted)
    if culprit == NONE:
        return NONE, _first_unavoidable(params, nearby, if_halted)

    # Keep what is safe by itself: the turn, which is the way out, and sliding along the obstacle.
    safe = np.zeros(4)
    ways_out = 2 if params.moves_sideways and not nearby[culprit].unconfirmed else 1
    for sliding in range(ways_out if params.config.max_deflection else 0):
        trial = _without_closing(command, nearby[culprit], limits, sliding)
        if _first_broken(params, outline, nearby, motion, trial, halt, if_halted) == NONE:
            safe = trial
    unsafe = command
    for _ in range(_HALVINGS):
        trial = _midway(safe, unsafe)
        if _first_broken(params, outline, nearby, motion, trial, halt, if_halted) == NONE:
            safe = trial
        else:
            unsafe = trial
    for axis in range(4):
        command[axis] = safe[axis]
    return culprit, _first_unavoidable(params, nearby, if_halted)


@kernel
def _midway(one: Floats, other: Floats) -> Floats:
    middle = np.empty(4)
    for axis in range(4):
        middle[axis] = 0.5 * (one[axis] + other[axis])
    return middle


@kernel
def _without_closing(command: Floats, point: NearbyPoint, limits: Floats, sliding: int) -> Floats:
    """Return the command's turn alone or, if `sliding`, with its velocity along the obstacle."""
    closing = 0.0
    for axis in range(3):
        closing += point.closing[axis] * command[axis]
    twist = command.copy()
    for axis in range(3):
        along = command[axis] - max(closing, 0.0) * point.closing[axis]
        twist[axis] = min(max(along, limits[LOWER, axis]), limits[UPPER, axis]) if sliding else 0.0
    return twist


@leaf
def _first_unavoidable(params: FilterParams, nearby: Table[NearbyPoint], if_halted: Floats) -> int:
    for index in range(len(nearby)):
        point = nearby[index]
        too_close = min(0.5 * margin_of(params, point, 0.0, 0.0), point.clearance - _NOTICEABLE)
        if if_halted[index] < too_close:
            return index
    return NONE


@kernel
def _first_broken(
    params: FilterParams,
    outline: Floats,
    nearby: Table[NearbyPoint],
    motion: Motion,
    command: Floats,
    halt: Table[PathPoint],
    if_halted: Floats,
) -> int:
    """Return a point whose margin the command's path enters, closer than the path `halt` does."""
    path = stopping_path(params, motion, command)
    distance, time = path[-1].distance, path[-1].time
    for index in range(len(nearby)):
        point = nearby[index]
        speed = abs(point.vx) + abs(point.vy) + abs(point.vz)
        if point.clearance - distance - speed * time >= margin_of(params, point, distance, time):
            continue
        least, intrudes = _follow(params, outline, point, path)
        if intrudes:
            if np.isnan(if_halted[index]):
                if_halted[index], _ = _follow(params, outline, point, halt)
            # A moving obstacle is compared over the same time.
            at_rest = _clearance_at(params, outline, point, halt[-1], time)
            if not least >= min(if_halted[index], at_rest) - 1e-9:
                return index
    return NONE


@leaf
def _follow(
    params: FilterParams, outline: Floats, point: NearbyPoint, path: Table[PathPoint]
) -> tuple[float, bool]:
    """Return the least clearance from `point` along `path`, and whether that enters the margin."""
    least = point.clearance
    intrudes = False
    for pose in path:
        clearance = _clearance_at(params, outline, point, pose, pose.time)
        least = min(least, clearance)
        intrudes = intrudes or not clearance >= margin_of(params, point, pose.distance, pose.time)
    return least, intrudes


@inlined
def _clearance_at(
    params: FilterParams, outline: Floats, point: NearbyPoint, pose: PathPoint, time: float
) -> float:
    east = point.x + point.vx * time - pose.x
    north = point.y + point.vy * time - pose.y
    x, y = seen_from(pose.cosine, pose.sine, east, north)
    z = point.z + point.vz * time - pose.z
    return clearance_of(outline, params.config.robot_radius, x, y, z)
