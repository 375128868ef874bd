"""Searches for the detour that makes most way for the least change.

    score = progress − danger − delay − the size of the change − its difference from the last one

A free path makes a progress of 1, and the weights below are in that unit. They were chosen on the
trials in docs/risk.md.
"""

from typing import NamedTuple

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import inlined, leaf
from stoch_cbf_ros.core.records import Record, Table
from stoch_cbf_ros.mobile_robot.guard.params import FilterParams
from stoch_cbf_ros.mobile_robot.steering.hurdles import Hurdle
from stoch_cbf_ros.mobile_robot.steering.path_score import danger_from, progress_along, worth_of
from stoch_cbf_ros.mobile_robot.steering.paths import (
    Detour,
    Intent,
    Waypoint,
    can_follow,
    first_twist,
    is_straight,
    lay_path,
    most_added_turn_rate,
)

_SPACING = 0.17  # of the deflections that are tried first [rad]
_REFINEMENTS = 3  # each halves that
# Each is `bend_share` and `returns`: a gentle bend, a sharp one, a shift, and a turn on the spot.
_SHAPES = ((0.35, False), (0.12, False), (0.3, True), (0.02, False))
_PACES = (1.0, 0.6, 0.3, 0.05)  # the slower ones let a mover pass

_WHOLE_WAY = 0.999
_GAIN_TO_BEGIN = 0.1  # the share of the intended way that a new detour must gain
# The way that a detour must gain for each metre that it leads aside. Along a wall, this is the
# tangent of the angle from square on below which the robot stops: 22°.
_GAIN_PER_METRE_ASIDE = 0.4

_DANGER_WEIGHT = 3.0
_DELAY_WEIGHT = 0.4
_DEFLECTION_WEIGHT = 0.12  # for each radian
_TURN_WEIGHT = 0.05
_JERK_WEIGHT = 0.2
_PAUSE_WEIGHT = 0.3  # for beginning a wide detour, which has room to bend, by slowing to turn
_CHANGE_OF_SIDE = 0.08
# A planner that finds itself far off course stops in order to turn, perhaps in someone's way. So
# among movers the robot waits rather than swerves, above all against the planner's own turn.
# That does not hold for a wide detour, since no waiting moves a fixed obstacle.
_SWERVE_WEIGHT = 2.0
_OPPOSITION_WEIGHT = 0.7


class Choice(Record):
    """The detour that is being taken, and the search's working space."""

    active: bool  # whether the last command's path was blocked, or was close after being so
    is_wide: bool  # whether it is laid out longer, for something that is squarely in the way
    side: float  # to which the course was last deflected: 1 is left, −1 right
    added_turn: float  # to the last command, as a share of the most that may be added
    blocked_at: float  # the share of the intended way that the unchanged command makes
    best: Detour
    best_score: float
    trial: Detour


class Field(NamedTuple):
    """All that a detour is judged by."""

    params: FilterParams
    outline: Floats
    intent: Intent
    fixed: Table[Hurdle]
    movers: Table[Hurdle]
    path: Table[Waypoint]  # working space
    twist: Floats  # working space


@leaf
def choose_detour(field: Field, choice: Choice) -> None:
    """Put the best detour into `choice.best`, and the command that begins it into `field.twist`."""
    best = choice.best
    last = best.deflection, best.bend_share, best.returns, best.pace
    _set(best, 0.0, 1.0, False, 1.0)
    choice.best_score = -np.inf
    choice.blocked_at = 1.0  # so that the unchanged command itself gets no bonus for passing
    choice.blocked_at = _try(field, choice, 0.0, 1.0, False, 1.0)
    if choice.active:  # it is likely to be good again, which cuts the other trials short
        _try(field, choice, *last)
    _sweep(field, choice)
    spacing = _SPACING
    for _ in range(_REFINEMENTS):
        spacing *= 0.5
        middle = best.deflection
        bend_share = best.bend_share if middle else _SHAPES[0][0]
        _try(field, choice, middle + spacing, bend_share, best.returns, best.pace)
        _try(field, choice, middle - spacing, bend_share, best.returns, best.pace)
    choice.added_turn = _added_turn(field, best)
    first_twist(field.params, field.intent, best, field.twist)
    choice.active = True
    if best.deflection:
        choice.side = np.sign(best.deflection)


@leaf
def _sweep(field: Field, choice: Choice) -> None:
    """Try a coarse grid of detours, from the smallest to the largest and the last side first."""
    largest = field.params.config.max_deflection
    for pace in _PACES:
        if pace < 1.0:
            if not len(field.movers):
                return
            _try(field, choice, 0.0, 1.0, False, pace)
        for index in range(2 * int(np.ceil(largest / _SPACING))):
            size = min((index // 2 + 1) * _SPACING, largest)
            deflection = size * choice.side * (-1.0 if index % 2 else 1.0)
            for bend_share, returns in _SHAPES:
                _try(field, choice, deflection, bend_share, returns, pace)
                if field.params.moves_sideways or pace < 1.0:
                    break


@leaf
def _try(
    field: Field, choice: Choice, deflection: float, bend_share: float, returns: bool, pace: float
) -> float:
    """Score one detour, and make it the best if it is. Return how far it was followed."""
    params, trial = field.params, choice.trial
    _set(trial, deflection, bend_share, returns, pace)
    if deflection and not can_follow(params, field.intent, trial):
        return 0.0
    cost = _cost_of_change(field, choice, trial)
    affordable = worth_of(1.0, choice.blocked_at) - choice.best_score
    if cost + _DELAY_WEIGHT * (1.0 - pace) >= affordable:
        return 0.0
    path = field.path[: lay_path(params, field.intent, trial, field.path)]
    cost += _DELAY_WEIGHT * (1.0 - field.intent.duration / path[-1].time)
    for mover in field.movers:
        cost += _DANGER_WEIGHT * danger_from(params, mover, path)
        if cost >= affordable:
            return 0.0
    needed = choice.best_score + cost
    progress, reached = progress_along(
        params, field.outline, field.fixed, path, choice.blocked_at, needed
    )
    is_futile = (
        deflection
        and _is_head_on(field, choice)
        and reached - choice.blocked_at < _least_gain(field, choice, path[-1])
    )
    if progress > needed and not is_futile:
        choice.best_score = progress - cost
        _set(choice.best, deflection, bend_share, returns, pace)
    return reached


@inlined
def _is_head_on(field: Field, choice: Choice) -> bool:
    """Return whether the command leads straight at something fixed."""
    is_blocked = is_straight(field.intent) and choice.blocked_at < _WHOLE_WAY
    may_be_for_a_mover = len(field.movers) > 0 and not choice.is_wide
    return bool(is_blocked and not may_be_for_a_mover)


@inlined
def _least_gain(field: Field, choice: Choice, end: Waypoint) -> float:
    """Return how much further than a head-on command a detour that leads to `end` has to get.

    Before a wall that is nearly square on, a detour gains a little and then runs along the wall
    for good. So the gain must be worth the way aside, also once the detour has begun.
    """
    intent = field.intent
    aside = abs(intent.twist[0] * end.y - intent.twist[1] * end.x) / intent.speed  # [m]
    least = _GAIN_PER_METRE_ASIDE * aside / (intent.speed * intent.duration)
    has_begun = choice.active and choice.added_turn != 0.0
    return float(least if has_begun else max(least, _GAIN_TO_BEGIN))


@inlined
def _cost_of_change(field: Field, choice: Choice, detour: Detour) -> float:
    deflection = detour.deflection
    added_turn = _added_turn(field, detour)
    cost = _DEFLECTION_WEIGHT * abs(deflection) + _TURN_WEIGHT * added_turn**2
    cost += _JERK_WEIGHT * (added_turn - (choice.added_turn if choice.active else 0.0)) ** 2
    if choice.active and deflection * choice.side < 0.0:
        cost += _CHANGE_OF_SIDE
    if choice.is_wide:
        speed = np.hypot(field.twist[0], field.twist[1])  # of the first command
        cost += _PAUSE_WEIGHT * (detour.pace - speed / field.intent.speed) ** 2
    elif len(field.movers):
        own_turn = field.intent.twist[3] * field.intent.duration
        cost += _SWERVE_WEIGHT * deflection**2 + _OPPOSITION_WEIGHT * max(
            -deflection * own_turn, 0.0
        )
    return cost


@inlined
def _added_turn(field: Field, detour: Detour) -> float:
    """Put the detour's first command into `field.twist`, and return the turn that it adds.

    That turn is a share of the most that is allowed.
    """
    intent = field.intent
    first_twist(field.params, intent, detour, field.twist)
    if field.params.moves_sideways:
        return detour.deflection
    own = intent.twist[3] * field.twist[0] / intent.twist[0]
    return float((field.twist[3] - own) / most_added_turn_rate(field.params, intent))


@inlined
def _set(detour: Detour, deflection: float, bend_share: float, returns: bool, pace: float) -> None:
    detour.deflection = deflection
    detour.bend_share = bend_share
    detour.returns = returns
    detour.pace = pace
