"""The stopping check: after a command, can the robot still stop outside every margin?

A command passes if its region keeps each point's margin, or comes no closer to that point than the
region of a stop now does. A moving point is judged over a few spans of time, one after another.
"""

from typing import NamedTuple

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import inlined, kernel, leaf
from stoch_cbf_ros.core.records import Table
from stoch_cbf_ros.mobile_robot.guard.nearby import NONE, NearbyPoint, margin_of
from stoch_cbf_ros.mobile_robot.guard.params import FilterParams
from stoch_cbf_ros.mobile_robot.guard.region import (
    Region,
    advance_of,
    distance_from,
    swept_region,
)
from stoch_cbf_ros.mobile_robot.guard.response import TURN, Past, possible_steps
from stoch_cbf_ros.mobile_robot.messages import Vector

_SPANS = 6
_HALVINGS = 6
_ROUNDING = 1e-9  # [m]
_AT_THE_ORIGIN = 0.01  # no turn brings the robot closer to a point that is this near to it [m]
# It is too late for a point if even a stop loses this much clearance [m], and half of the margin.
_NOTICEABLE = 0.01


class _Trial(NamedTuple):
    """What all trials of one command share."""

    params: FilterParams
    outline: Floats
    nearby: Table[NearbyPoint]
    past: Past
    proposal: Floats
    course: float  # [rad]
    times: Floats  # the ends of the spans [s]
    standing: Region  # of a robot that stays where it is
    halt: Region  # after a stop now
    halted_by: float  # [s]


@kernel
def reach_of(params_table: Table[FilterParams], past: Past, command: Floats) -> tuple[float, float]:
    """Return how far any point of the outline may move before it is at rest [m], and when [s]."""
    params = params_table[0]
    steps, at_rest_by = possible_steps(params, past, _course(params, past, command), command, 0.0)
    return steps[-1].travel, at_rest_by


@kernel
def stoppable(
    params_table: Table[FilterParams],
    outline: Floats,
    nearby: Table[NearbyPoint],
    past: Past,
    command: Floats,
) -> tuple[Floats, int, int]:
    """Return `command` if it passes, and otherwise the fastest part of it that does.

    Returns:
        That twist; the index of the point that limited it; and the index of a point for which it
        is too late. Either index is `NONE` if there is no such point.
    """
    params = params_table[0]
    course = _course(params, past, command)
    safe = np.zeros(4)
    _, duration = reach_of(params_table, past, command)
    times = np.linspace(duration / _SPANS, duration, _SPANS)
    steps, halted_by = possible_steps(params, past, course, safe, duration)
    standing = swept_region(outline, steps[:0], course, times)
    halt = swept_region(outline, steps, course, times)
    trial = _Trial(params, outline, nearby, past, command, course, times, standing, halt, halted_by)
    too_late_for = _first_too_late(trial)
    limited_by = _first_broken(trial, command, too_late_for)
    if limited_by == NONE:
        return command, limited_by, too_late_for

    if not params.keeps_curve:  # a turn is often the way out, so it is kept if it is safe alone
        safe[TURN] = command[TURN]
        if _first_broken(trial, safe, limited_by) != NONE:
            safe[TURN] = 0.0
    return _fastest_between(trial, safe, command, limited_by), limited_by, too_late_for


@kernel
def _fastest_between(trial: _Trial, safe: Floats, unsafe: Floats, suspect: int) -> Floats:
    """Return a twist between the two that passes. The point `suspect` is tried first."""
    fastest, middle = safe.copy(), safe.copy()
    for halving in range(1, _HALVINGS + 1):
        for axis in range(4):
            middle[axis] = fastest[axis] + (unsafe[axis] - safe[axis]) / 2**halving
        if _first_broken(trial, middle, suspect) == NONE:
            fastest[:] = middle
    return fastest


@kernel
def _course(params: FilterParams, past: Past, command: Floats) -> float:
    """Return the direction in which the robot mostly moves [rad]."""
    if not params.moves_sideways:
        return 0.0
    return float(np.arctan2(past.twist[1] + command[1], past.twist[0] + command[0]))


@leaf
def _first_too_late(trial: _Trial) -> int:
    """Return a point that even a stop now may bring the robot much too close to, or `NONE`."""
    for index in range(len(trial.nearby)):
        first, after_last = _spans_for(trial, trial.nearby[index], trial.halted_by)
        for span in range(first, after_last):
            if _is_too_late(trial, span, trial.nearby[index]):
                return index
    return NONE


@kernel
def _first_broken(trial: _Trial, command: Floats, start: int) -> int:
    """Return a point that forbids `command`, or `NONE`. The search begins at the index `start`."""
    params = trial.params
    steps, at_rest_by = possible_steps(params, trial.past, trial.course, command, trial.times[-1])
    region = swept_region(trial.outline, steps, trial.course, trial.times)
    for count in range(len(trial.nearby)):
        index = (start + count) % len(trial.nearby)
        point = trial.nearby[index]
        first, after_last = _spans_for(trial, point, at_rest_by)
        for span in range(first, after_last):
            time = min(trial.times[span], at_rest_by)
            margin = margin_of(params, point, region.travel[span], time)
            clearance = _clearance(trial, region, span, time, point, margin)
            if clearance >= margin:
                continue
            if_halted = _clearance(trial, trial.halt, span, time, point, margin)
            if not clearance >= if_halted - _ROUNDING:
                return index
            # A region that reaches the point already can come no closer, however fast it goes on.
            if not _leaves(point, command) and _is_too_late(trial, span, point):
                return index
    return NONE


@leaf
def _is_too_late(trial: _Trial, span: int, point: NearbyPoint) -> bool:
    time = trial.times[span]
    too_close = point.margin - 0.5 * abs(point.margin)
    if_halted = _clearance(trial, trial.halt, span, time, point, too_close)
    if if_halted >= too_close:
        return False
    return if_halted < _clearance(trial, trial.standing, span, time, point, np.inf) - _NOTICEABLE


@leaf
def _spans_for(trial: _Trial, point: NearbyPoint, at_rest_by: float) -> tuple[int, int]:
    """Return the first span in which the point is judged, and the one after the last."""
    if not _moves(point):  # the last region holds all the earlier ones
        return _SPANS - 1, _SPANS
    is_behind = _closing(point, trial.proposal) <= 0.0
    size = point.body_radius
    for span in range(_SPANS):
        time = trial.times[span]
        # Somebody who follows the robot does not get ahead of it by passing through it.
        if is_behind and _clearance(trial, trial.standing, span, time, point, size) < size:
            return 0, span
        if time >= at_rest_by:  # what walks into it after that is not its doing
            return 0, span + 1
    return 0, _SPANS


@inlined
def _moves(point: NearbyPoint) -> bool:
    return bool(point.vx or point.vy or point.vz)


@leaf
def _leaves(point: NearbyPoint, twist: Floats) -> bool:
    """Return whether `twist` leads away from a fixed point.

    The nearest part of the outline does not tell that alone: it may be a prong that slides past.
    """
    towards = point.x * twist[0] + point.y * twist[1] + point.z * twist[2]
    return not _moves(point) and _closing(point, twist) <= 0.0 and towards <= 0.0


@leaf
def _closing(point: NearbyPoint, twist: Floats) -> float:
    """Return how fast `twist` moves the outline towards the point's present place [m/s]."""
    closing = 0.0
    for axis in range(4):
        closing += point.closing[axis] * twist[axis]
    return closing


@leaf
def _clearance(
    trial: _Trial, region: Region, span: int, end: float, point: NearbyPoint, enough: float
) -> float:
    """Return a clearance [m] that the robot surely keeps in one span, up to the time `end` [s].

    It is exact enough for a comparison only while it is less than `enough`.
    """
    speed = np.sqrt(point.vx**2 + point.vy**2 + point.vz**2)
    at_least = point.clearance - region.travel[span] - speed * end
    if at_least >= enough:
        return float(at_least)
    if point.clearance >= 0.0:
        start = trial.times[span - 1] if span else 0.0
        radius = 0.0 if len(trial.outline) else trial.params.config.robot_radius
        way = _place_at(point, start), _place_at(point, end)
        clearance = distance_from(region, span, way[0], way[1], enough + radius) - radius
        if clearance > 0.0 or speed:
            return float(clearance)
    # A point inside the region stands for a wall, and what counts is how far that is pushed.
    turns = point.x**2 + point.y**2 > _AT_THE_ORIGIN**2
    pushed = advance_of(region, span, point.closing, turns)
    pushed -= advance_of(trial.standing, span, point.closing, turns)
    return float(min(point.clearance - pushed, 0.0))


@inlined
def _place_at(point: NearbyPoint, time: float) -> Vector:
    return point.x + point.vx * time, point.y + point.vy * time, point.z + point.vz * time
