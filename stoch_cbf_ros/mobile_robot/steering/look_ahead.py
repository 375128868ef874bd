"""Looks along a command's path, and finds a detour if that is blocked.

This sets the QP's target, and marks the points that are in the way of it. Only those get a row, so
a gap that the path passes cleanly does not slow the robot. Nothing here is relied on for safety:
the guard has the last word, and it looks at every point.
"""

from typing import Any

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import inlined, kernel, leaf
from stoch_cbf_ros.core.records import Table
from stoch_cbf_ros.mobile_robot.guard.nearby import NONE, NearbyPoint, margin_of
from stoch_cbf_ros.mobile_robot.guard.params import FilterParams
from stoch_cbf_ros.mobile_robot.motion import Motion
from stoch_cbf_ros.mobile_robot.robot_model import WIDE_DETOUR
from stoch_cbf_ros.mobile_robot.steering.detours import Choice, Field, choose_detour
from stoch_cbf_ros.mobile_robot.steering.hurdles import (
    Hurdle,
    comfortable_gap,
    place_hurdles,
    select_hurdles,
)
from stoch_cbf_ros.mobile_robot.steering.path_score import danger_from, gap_to
from stoch_cbf_ros.mobile_robot.steering.paths import (
    MOST_STEPS,
    Detour,
    Intent,
    Waypoint,
    is_straight,
    lay_path,
    stopping_time,
)

_LONGEST_TURN = 0.5 * np.pi  # a command's own arc is followed no further round [rad]
_TURN_SHARE = 0.25  # of the path, for which the planner is taken to keep turning
_LONGEST_INTENDED_TURN = 0.8  # [rad]
_CREEP = 1e-3  # a slower command is not steered [m/s]
_HURDLE = Hurdle.dtype
_INTENT = Intent.dtype
_DETOUR = Detour.dtype
_WAYPOINT = Waypoint.dtype


@kernel
def look_ahead(
    params_table: Table[FilterParams],
    outline: Floats,
    nearby: Table[NearbyPoint],
    motion: Table[Motion],
    length: float,
    choices: Table[Choice],
    twist: Floats,
) -> tuple[int, bool]:
    """Change `twist`, in place, to the start of a detour if it needs one, and set `in_the_way`.

    Args:
        params_table: One record.
        outline: The footprint's corners.
        nearby: The obstacles.
        motion: The robot's motion when the command takes effect.
        length: How far to look [m].
        choices: One record, which keeps the detour from one call to the next.
        twist: The command, within the limits.

    Returns:
        The index of the point that the detour is for, or `NONE`; and whether any point is in the
        way of the twist as it is now.
    """
    params, choice = params_table[0], choices[0]
    intents = np.empty(1, _INTENT)
    intent = intents[0]
    if not (_read_intent(twist, length, intent) and len(nearby)):
        choice.active = False
        return NONE, False
    hurdles: Any = np.empty(len(nearby), _HURDLE)
    place_hurdles(params, outline, nearby, motion[0], intent.speed, hurdles)
    path: Any = np.empty(MOST_STEPS, _WAYPOINT)
    unchanged = np.zeros(1, _DETOUR)
    unchanged[0].pace = 1.0
    steps = lay_path(params, intent, unchanged[0], path)
    # A detour is kept up until there is room to spare, or noise would switch it on and off.
    # But a command that is mostly a turn on the spot goes nowhere, and needs no room.
    spare = min(comfortable_gap(params), intent.speed * intent.duration) if choice.active else 0.0
    stop_time = stopping_time(params, intent.speed)
    avoided, any_in_the_way = _mark(
        params, outline, nearby, hurdles, path[:steps], stop_time, spare
    )
    if avoided == NONE or not params.config.max_deflection or np.hypot(twist[0], twist[1]) < _CREEP:
        choice.active = False
        return NONE, any_in_the_way

    # A planner that drives straight at something fixed does not know of it, and will not help.
    is_unaware = is_straight(intent) or (choice.active and choice.is_wide)
    choice.is_wide = is_unaware and any_in_the_way and not hurdles[avoided].moves
    length = max(length, params.shortest_detour)
    _straighten(WIDE_DETOUR * length if choice.is_wide else length, intent)
    chosen: Any = np.empty(len(nearby), _HURDLE)
    fixed, first_mover = select_hurdles(params, nearby, hurdles, intent, chosen)
    field = Field(params, outline, intent, chosen[:fixed], chosen[first_mover:], path, twist)
    choose_detour(field, choice)
    steps = lay_path(params, intent, choice.best, path)
    _, any_in_the_way = _mark(params, outline, nearby, hurdles, path[:steps], stop_time, 0.0)
    changed = choice.best.deflection != 0.0 or choice.best.pace < 1.0
    return avoided if changed else NONE, any_in_the_way


@leaf
def _read_intent(twist: Floats, length: float, intent: Intent) -> bool:
    """Describe the command's own arc in `intent`, and return whether it moves the robot at all."""
    for axis in range(4):
        intent.twist[axis] = twist[axis]
    intent.speed = np.sqrt(twist[0] ** 2 + twist[1] ** 2 + twist[2] ** 2)
    intent.duration = min(length / (intent.speed + 1e-9), _LONGEST_TURN / (abs(twist[3]) + 1e-9))
    intent.turn_time = np.inf
    return bool(intent.speed or twist[3])


@inlined
def _straighten(length: float, intent: Intent) -> None:
    """A planner turns in order to face somewhere, so detours start from a turn that soon ends."""
    intent.duration = length / intent.speed
    longest = _LONGEST_INTENDED_TURN / (abs(intent.twist[3]) + 1e-9)
    intent.turn_time = min(_TURN_SHARE * intent.duration, longest)


@leaf
def _mark(
    params: FilterParams,
    outline: Floats,
    nearby: Table[NearbyPoint],
    hurdles: Table[Hurdle],
    path: Table[Waypoint],
    stop_time: float,
    spare: float,
) -> tuple[int, bool]:
    """Mark the points whose margins the path enters, or that the robot is within already.

    A mover counts only until `stop_time` [s]. Beyond that it is for a detour to avoid.

    Returns:
        The nearest point worth steering for whose margin is within `spare` [m] of the path, or
        `NONE`; and whether any point was marked.
    """
    avoided = NONE
    any_in_the_way = False
    for index in range(len(nearby)):
        point, hurdle = nearby[index], hurdles[index]
        gap = spare
        if hurdle.moves:
            is_close = danger_from(params, hurdle, path) > 0.0
            point.in_the_way = is_close and _meets_within(params, point, hurdle, path, stop_time)
        else:
            for waypoint in path:
                gap = gap_to(params, outline, hurdle, waypoint, gap)
                if gap < 0.0:
                    break
            is_close = gap < spare
            point.in_the_way = gap < 0.0 or point.clearance < margin_of(params, point, 0.0, 0.0)
        any_in_the_way |= point.in_the_way
        is_nearest = avoided == NONE or point.clearance < nearby[avoided].clearance
        if is_close and is_nearest and not point.brakes_only:
            avoided = index
    return avoided, any_in_the_way


@inlined
def _meets_within(
    params: FilterParams, point: NearbyPoint, mover: Hurdle, path: Table[Waypoint], duration: float
) -> bool:
    """Return whether the path enters a mover's margin within `duration` [s]."""
    for waypoint in path:
        time = min(waypoint.time, duration)
        east = mover.x + mover.vx * time - waypoint.x
        north = mover.y + mover.vy * time - waypoint.y
        up = mover.z + mover.vz * time - waypoint.z
        distance = np.sqrt(east**2 + north**2 + up**2)
        if distance < params.outer_radius + margin_of(params, point, 0.0, time):
            return True
        if waypoint.time > duration:
            break
    return False
