"""The paths that the filter looks along: a command's own, and detours from it.

A path is laid out by the time `τ` that it would take at the speed asked for. Its heading is

    own turn rate · min(τ, turn_time) + deflection · bend(τ)

where `bend` rises from 0 to 1, and for some detours falls back to 0. A robot that moves sideways
does not turn for a detour: its course is deflected at once.
"""

from typing import Annotated

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import inlined, leaf
from stoch_cbf_ros.core.records import Record, Table
from stoch_cbf_ros.mobile_robot.geometry.frames import seen_from
from stoch_cbf_ros.mobile_robot.guard.params import FilterParams

MOST_STEPS = 80
_ADDED_RIM_SPEED = 0.8  # an added turn moves the outline at most this fast, over the speed asked
_STRAIGHT = 0.1  # a command that turns less than this along its whole path [rad]
_LARGEST_TURN_STEP = 0.25  # [rad]


class Intent(Record):
    """Where a command is taken to lead."""

    twist: Annotated[Floats, (4,)]
    speed: float  # [m/s]
    duration: float  # for how long its path is followed [s]
    turn_time: float  # after this it is taken to go straight on [s]


class Detour(Record):
    """A change to a command's path. With no deflection and a pace of 1 it changes nothing."""

    deflection: float  # of the course, to the left [rad]
    bend_share: float  # the share of the path within which the deflection is reached
    returns: bool  # whether the course then bends back, so that the path is shifted sideways
    pace: float  # the share of the speed asked for


class Waypoint(Record):
    """A pose along a path, relative to the path's start."""

    x: float  # [m]
    y: float
    z: float
    cosine: float  # of the heading
    sine: float
    time: float  # when the robot gets there [s]
    gain: float  # the way made along the intent since the last one, as a share of all of it


@leaf
def lay_path(params: FilterParams, intent: Intent, detour: Detour, path: Table[Waypoint]) -> int:
    """Write the path into `path`, which has `MOST_STEPS` rows, and return how many it takes."""
    slip = detour.deflection if params.moves_sideways else 0.0
    vx, vy = _rotated(intent.twist[0], intent.twist[1], slip)
    x = y = heading = bent = elapsed = time = sine = 0.0
    cosine = 1.0
    along = np.cos(slip)  # the share of the speed that is along the intent
    for index in range(len(path)):
        own_rate = intent.twist[3] if elapsed < intent.turn_time else 0.0
        added_rate, changes_at = _added_turn(params, intent, detour, elapsed)
        if elapsed < intent.turn_time:
            changes_at = min(changes_at, intent.turn_time)
        step = _step(params, intent, elapsed, own_rate + added_rate)
        until = min(elapsed + step, changes_at, intent.duration)
        step = until - elapsed
        turn = (own_rate + added_rate) * step
        east, north = seen_from(cosine, -sine, vx * step, vy * step)
        if turn:  # most steps are straight, and need no trigonometry
            east, north = _rotated(east, north, 0.5 * turn)
            heading += turn
            cosine, sine = np.cos(heading), np.sin(heading)
        along_before = along
        if added_rate:
            bent += added_rate * step
            along = np.cos(bent)
        x += east
        y += north
        time += step / _pace(params, intent, detour, own_rate, added_rate)
        waypoint = path[index]
        waypoint.x, waypoint.y, waypoint.z = x, y, intent.twist[2] * until
        waypoint.cosine, waypoint.sine = cosine, sine
        waypoint.time = time
        waypoint.gain = 0.5 * (along_before + along) * step / intent.duration
        elapsed = until
        if elapsed >= intent.duration:
            return index + 1
    return len(path)


@leaf
def first_twist(params: FilterParams, intent: Intent, detour: Detour, twist: Floats) -> None:
    """Write into `twist` the command with which the detour begins."""
    added_rate, _ = _added_turn(params, intent, detour, 0.0)
    pace = _pace(params, intent, detour, intent.twist[3], added_rate)
    slip = detour.deflection if params.moves_sideways else 0.0
    twist[0], twist[1] = _rotated(pace * intent.twist[0], pace * intent.twist[1], slip)
    twist[2] = pace * intent.twist[2]
    twist[3] = pace * (intent.twist[3] + added_rate)


@leaf
def can_follow(params: FilterParams, intent: Intent, detour: Detour) -> bool:
    """Return whether the detour keeps to `max_deflection`, and to the drive's turning radius."""
    if abs(detour.deflection) > params.config.max_deflection:
        return False
    added_rate, _ = _added_turn(params, intent, detour, 0.0)
    sharpest = max(abs(intent.twist[3] + added_rate), abs(added_rate) if detour.returns else 0.0)
    return bool(sharpest * params.min_turning_radius <= intent.speed * (1.0 + 1e-9))


@inlined
def is_straight(intent: Intent) -> bool:
    """Return whether the command hardly turns."""
    return bool(abs(intent.twist[3]) * intent.duration < _STRAIGHT)


@inlined
def most_added_turn_rate(params: FilterParams, intent: Intent) -> float:
    """Return the turn rate that the filter may add [rad/s], in proportion to the speed asked."""
    return float(_ADDED_RIM_SPEED * intent.speed / params.outer_radius)


@inlined
def _added_turn(
    params: FilterParams, intent: Intent, detour: Detour, elapsed: float
) -> tuple[float, float]:
    """Return the turn rate [rad/s] that the detour adds at this point, and until when [s]."""
    bend_time = detour.bend_share * intent.duration
    if params.moves_sideways or not detour.deflection:
        return 0.0, np.inf
    if elapsed < bend_time:
        return detour.deflection / bend_time, bend_time
    if detour.returns and elapsed < 2.0 * bend_time:
        return -detour.deflection / bend_time, 2.0 * bend_time
    return 0.0, np.inf


@inlined
def _pace(
    params: FilterParams, intent: Intent, detour: Detour, own_rate: float, added_rate: float
) -> float:
    """Return the share of the speed asked for at which the robot takes this part of the path."""
    if params.moves_sideways:  # the velocity is projected on the new course
        return float(detour.pace * np.cos(detour.deflection))
    if not added_rate:
        return detour.pace
    in_proportion = most_added_turn_rate(params, intent) / abs(added_rate)
    within_limit = params.config.max_turn_rate / (abs(own_rate + added_rate) + 1e-300)
    return min(detour.pace, in_proportion, within_limit)


@inlined
def _step(params: FilterParams, intent: Intent, elapsed: float, turn_rate: float) -> float:
    """Return the next step [s]. Steps start short, and the outlines at their ends overlap."""
    longest = min(0.1 * intent.duration, 0.6 * params.half_width / (intent.speed + 1e-300))
    longest = max(longest, 2.0 * intent.duration / MOST_STEPS)
    step = min(0.25 * longest + 0.5 * elapsed, longest)
    return min(step, _LARGEST_TURN_STEP / (abs(turn_rate) + 1e-300))


@inlined
def _rotated(x: float, y: float, angle: float) -> tuple[float, float]:
    return seen_from(np.cos(angle), -np.sin(angle), x, y)


@inlined
def stopping_time(params: FilterParams, speed: float) -> float:
    """Return about how long the robot takes to stop [s] after a command of `speed` [m/s]."""
    return params.hold + params.config.lag + speed / params.config.max_deceleration
