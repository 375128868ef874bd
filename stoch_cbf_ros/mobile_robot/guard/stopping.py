"""The last check of a command: after it, can the robot still stop outside every margin?

Rows are linear, and a turning robot is not. So the command is followed along its stopping path by
each model, and is scaled down until both keep every margin, or come no closer than halting would.
A track's margin need only be kept while the robot is moving towards it.
"""

from typing import NamedTuple

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import inlined, kernel, leaf
from stoch_cbf_ros.core.records import Table
from stoch_cbf_ros.mobile_robot.geometry.footprint import clearance_of
from stoch_cbf_ros.mobile_robot.geometry.frames import seen_from
from stoch_cbf_ros.mobile_robot.guard.limits import LOWER, UPPER
from stoch_cbf_ros.mobile_robot.guard.nearby import NearbyPoint, margin_of
from stoch_cbf_ros.mobile_robot.guard.params import FilterParams
from stoch_cbf_ros.mobile_robot.motion import Motion
from stoch_cbf_ros.mobile_robot.steering.prediction import (
    PROMPT,
    SLUGGISH,
    PathPoint,
    stopping_path,
)

NONE = -1  # in place of a point's index
_HALVINGS = 6
_STANDING = 0.05  # an outline that closes on a track more slowly is not moving towards it [m/s]
_NOTICEABLE = 0.01  # a smaller loss of clearance while halting is not reported [m]


class _Check(NamedTuple):
    """What all trials of one command share. The pairs have an entry for each model."""

    params: FilterParams
    outline: Floats
    nearby: Table[NearbyPoint]
    predicted: Table[Motion]
    halts: tuple[Table[PathPoint], Table[PathPoint]]  # the paths after a command of zero
    if_halted: Floats  # (2, points): the least clearance on those, or NaN until it is needed [m]


@kernel
def limit_to_stoppable(
    params_table: Table[FilterParams],
    outline: Floats,
    nearby: Table[NearbyPoint],
    predicted: Table[Motion],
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
    params = params_table[0]
    safe = np.zeros(4)
    # Given a bare constant, numba would compile the path anew for each model.
    prompt_halt = stopping_path(params, int(PROMPT), predicted, safe)
    sluggish_halt = stopping_path(params, int(SLUGGISH), predicted, safe)
    if_halted = np.full((2, len(nearby)), np.nan)
    check = _Check(params, outline, nearby, predicted, (prompt_halt, sluggish_halt), if_halted)
    culprit = _first_broken(check, command)
    if culprit == NONE:
        return NONE, _first_unavoidable(params, nearby, if_halted)

    # Keep what is safe by itself: the turn, which is the way out, and sliding along the obstacle.
    ways_out = 2 if params.moves_sideways and not nearby[culprit].brakes_only else 1
    for sliding in range(0 if params.keeps_curve else ways_out):
        trial = _without_closing(command, nearby[culprit], limits, sliding)
        if _first_broken(check, trial) == NONE:
            safe = trial
    unsafe = command
    for _ in range(_HALVINGS):
        trial = _midway(safe, unsafe)
        if _first_broken(check, trial) == NONE:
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
        if if_halted[PROMPT, index] < too_close or if_halted[SLUGGISH, index] < too_close:
            return index
    return NONE


@kernel
def _first_broken(check: _Check, command: Floats) -> int:
    """Return a point whose margin the command's path enters further than halting, or `NONE`."""
    for model in range(len(check.halts)):
        path = stopping_path(check.params, model, check.predicted, command)
        halt, if_halted = check.halts[model], check.if_halted[model]
        culprit = _first_broken_on(check.params, check.outline, check.nearby, path, halt, if_halted)
        if culprit != NONE:
            return culprit
    return NONE


@leaf
def _first_broken_on(
    params: FilterParams,
    outline: Floats,
    nearby: Table[NearbyPoint],
    path: Table[PathPoint],
    halt: Table[PathPoint],
    if_halted: Floats,
) -> int:
    distance, time = path[-1].distance, path[-1].time
    for index in range(len(nearby)):
        point = nearby[index]
        speed = abs(point.vx) + abs(point.vy) + abs(point.vz)
        if point.clearance - distance - speed * time >= margin_of(params, point, distance, time):
            continue
        if point.is_track:
            if _runs_into(params, outline, point, path):
                return index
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


@leaf
def _runs_into(
    params: FilterParams, outline: Floats, track: NearbyPoint, path: Table[PathPoint]
) -> bool:
    """Return whether the outline is ever within the track's margin while moving towards it."""
    for index in range(1, len(path)):
        before, pose = path[index - 1], path[index]
        clearance = _clearance_at(params, outline, track, pose, pose.time)
        if not clearance >= margin_of(params, track, pose.distance, pose.time):
            had_it_stood = _clearance_at(params, outline, track, before, pose.time)
            if not had_it_stood - clearance <= _STANDING * (pose.time - before.time):
                return True
    return False


@inlined
def _clearance_at(
    params: FilterParams, outline: Floats, point: NearbyPoint, pose: PathPoint, time: float
) -> float:
    east = point.x + point.vx * time - pose.x
    north = point.y + point.vy * time - pose.y
    x, y = seen_from(pose.cosine, pose.sine, east, north)
    z = point.z + point.vz * time - pose.z
    return clearance_of(outline, params.config.robot_radius, x, y, z)
