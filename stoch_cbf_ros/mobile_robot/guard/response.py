"""Bounds on the velocities of every base that the config allows.

Such a base follows each command after any delay up to `command_delay`. It speeds up at any rate,
and never overshoots. It slows at least as fast as its lag and its braking say:

    v̇ = (command − v) / max(lag, ‖command − v‖ / max_deceleration)

A stop may be sent at any moment, and the base may brake at once. So zero always lies between the
bounds. Times are in seconds from now.
"""

from typing import Annotated, NamedTuple

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import inlined, kernel, leaf
from stoch_cbf_ros.core.records import Record, Table
from stoch_cbf_ros.mobile_robot.geometry.frames import seen_from
from stoch_cbf_ros.mobile_robot.guard.command_log import SentCommand
from stoch_cbf_ros.mobile_robot.guard.params import FilterParams

TURN = 3  # the index of the turn rate in a twist
_SHORTEST_STEP = 0.025  # [s]
_STEP_GROWTH = 0.03  # far from now, a step is this share of the time from now
_MOST_STEPS = 1000  # enough for the weakest braking from the highest speed that is believed
_NEARLY_AT_REST = 0.01  # below this speed of the outline, the rest of a stop is one step [m/s]


class Past(NamedTuple):
    """What is known of the robot's motion when a command is checked."""

    twist: Floats  # as the odometry last measured it
    age: float  # the longest that this may have been ago [s]
    least_age: float  # the shortest, which differs while the clocks seem to differ [s]
    sent: Table[SentCommand]  # a `CommandLog`'s ring
    newest: int  # the index of its latest command
    now: float  # on the clock of `sent` [s]


class Step(Record):
    """Bounds on the motion during a short time: along the course, across it, up, and the turn."""

    time: float  # at its end [s]
    least: Annotated[Floats, (4,)]  # never positive [m, rad]
    most: Annotated[Floats, (4,)]  # never negative [m, rad]
    travel: float  # the furthest that any point of the outline has moved by its end [m]


_STEP = Step.dtype


@kernel
def possible_steps(
    params: FilterParams, past: Past, course: float, command: Floats, until: float
) -> tuple[Table[Step], float]:
    """Return the steps from the last odometry until the robot is at rest, and when that is.

    The robot follows the commands that are under way, then `command` until the next check, and then
    a stop. Velocities are split along `course` [rad] and across it. Any course gives true bounds,
    and the robot's own gives the tightest. The steps go on at least `until` that time, so that
    those of two commands can be compared.
    """
    config = params.config
    axes = np.cos(course), np.sin(course)
    steps = np.empty(_MOST_STEPS, _STEP)
    speeds = np.zeros((2, 4))  # the lowest and the highest
    asked = np.zeros((2, 4))
    _include(speeds, past.twist, axes)
    curvatures = _curvatures(params, past, command)
    stop_acts_by = params.hold + config.command_delay
    time = -past.age
    at_rest_by = np.inf
    travel = 0.0
    for index in range(len(steps)):
        duration = max(_SHORTEST_STEP, _STEP_GROWTH * abs(time))
        if time >= stop_acts_by and _outline_speed(params, speeds) < _NEARLY_AT_REST:
            at_rest_by = min(at_rest_by, time)
        is_last = time >= max(at_rest_by, until)
        end = min(time + duration, stop_acts_by) if time < stop_acts_by else time + duration
        duration = end - time

        asked[:] = 0.0
        _include_sent(asked, past, time - config.command_delay, end, axes)
        if time < stop_acts_by and end > 0.0:
            _include(asked, command, axes)
        _speed_up(speeds, asked, curvatures)
        before = speeds.copy()
        if is_last:
            duration = _last_time_constant(params)
        elif time >= -past.least_age:
            _slow_down(params, speeds, asked, duration)
            _speed_up(speeds, asked, curvatures)
        # The speeds fall ever more slowly, so the mean of the two ends is an upper bound.
        moved = 0.5 * duration * (before + speeds)
        travel += _outline_speed(params, moved)
        step = steps[index]
        step.time = time = end
        step.travel = travel
        for axis in range(4):
            step.least[axis], step.most[axis] = moved[0, axis], moved[1, axis]
        if is_last:
            break
    return steps[: index + 1], min(at_rest_by, time)  # type: ignore[return-value]


@leaf
def _include(bounds: Floats, twist: Floats, axes: tuple[float, float]) -> None:
    """Widen `bounds`, of shape (2, 4), to hold `twist`."""
    along, across = seen_from(axes[0], axes[1], twist[0], twist[1])
    for axis, value in enumerate((along, across, twist[2], twist[TURN])):
        bounds[0, axis] = min(bounds[0, axis], value)
        bounds[1, axis] = max(bounds[1, axis], value)


@leaf
def _include_sent(
    bounds: Floats, past: Past, start: float, end: float, axes: tuple[float, float]
) -> None:
    """Widen `bounds` to hold every command that was the output between `start` and `end`."""
    replaced_at = 0.0
    for back in range(len(past.sent)):
        if replaced_at <= start:
            return
        sent = past.sent[(past.newest - back) % len(past.sent)]
        replaced_at = sent.time - past.now
        if replaced_at < end:
            _include(bounds, sent.twist, axes)


@leaf
def _speed_up(speeds: Floats, asked: Floats, curvatures: tuple[float, float]) -> None:
    """Let the base reach at once whatever it is asked for. A car turns as it drives."""
    for axis in range(4):
        speeds[0, axis] = min(speeds[0, axis], asked[0, axis])
        speeds[1, axis] = max(speeds[1, axis], asked[1, axis])
    for curvature in curvatures:
        for side in range(2):
            speeds[0, TURN] = min(speeds[0, TURN], curvature * speeds[side, 0])
            speeds[1, TURN] = max(speeds[1, TURN], curvature * speeds[side, 0])


@leaf
def _slow_down(params: FilterParams, speeds: Floats, asked: Floats, duration: float) -> None:
    """Bring each bound as much nearer to what is asked as the most sluggish base would."""
    config = params.config
    # The linear axes share the braking, so each is slowest while the others take all they can.
    widest = (_gap(speeds, asked, 0), _gap(speeds, asked, 1), _gap(speeds, asked, 2), 0.0)
    for axis in range(4):
        others = widest[0] ** 2 + widest[1] ** 2 + widest[2] ** 2 - widest[axis] ** 2
        for side in range(2):
            gap = speeds[side, axis] - asked[side, axis]
            shared, braking = max(others, 0.0), config.max_deceleration
            if axis == TURN:
                shared, braking = 0.0, config.max_turn_acceleration
            if gap:
                # The time constant shrinks with the gap, so it is taken halfway through the step.
                halfway = gap * _kept(config.lag, gap, shared, braking, 0.5 * duration)
                kept = _kept(config.lag, halfway, shared, braking, duration)
                speeds[side, axis] = asked[side, axis] + kept * gap


@inlined
def _kept(lag: float, gap: float, shared: float, braking: float, duration: float) -> float:
    """Return the share of a gap that is left after `duration`, at its present time constant."""
    return float(np.exp(-duration / max(lag, np.sqrt(gap**2 + shared) / braking)))


@inlined
def _gap(speeds: Floats, asked: Floats, axis: int) -> float:
    """Return the widest gap that there may be between a velocity and its command."""
    return float(max(speeds[1, axis] - asked[0, axis], asked[1, axis] - speeds[0, axis]))


@leaf
def _last_time_constant(params: FilterParams) -> float:
    """Return the longest time constant [s] of a robot that is nearly at rest."""
    config = params.config
    braking = min(config.max_deceleration, config.max_turn_acceleration * params.outer_radius)
    return float(max(config.lag, _NEARLY_AT_REST / braking))


@leaf
def _outline_speed(params: FilterParams, speeds: Floats) -> float:
    """Return the highest speed of any point of the outline. Distances add up in the same way."""
    squared = 0.0
    for axis in range(3):
        squared += max(-speeds[0, axis], speeds[1, axis]) ** 2
    return float(np.sqrt(squared) + params.outer_radius * max(-speeds[0, TURN], speeds[1, TURN]))


@leaf
def _curvatures(params: FilterParams, past: Past, command: Floats) -> tuple[float, float]:
    """Return the least and the greatest curvature [1/m] that a car's wheels may be set to.

    They follow with the lag while it is told to drive, and may stay as they are while it is not. So
    each earlier command still counts, by less for each moment of driving since.
    """
    if not params.min_turning_radius:
        return 0.0, 0.0
    lowest = highest = least = most = 0.0
    weight = 1.0
    replaced_at = past.now - past.age - params.config.command_delay  # later ones may yet act
    speed, turn_rate, sent_at = command[0], command[TURN], past.now
    for back in range(len(past.sent) + 1):
        if speed:
            curvature = turn_rate / speed
            least += weight * min(curvature - lowest, 0.0)
            most += weight * max(curvature - highest, 0.0)
            lowest, highest = min(lowest, curvature), max(highest, curvature)
            if sent_at < replaced_at:
                weight *= np.exp((sent_at - replaced_at) / params.config.lag)
        replaced_at = min(replaced_at, sent_at)
        sent = past.sent[(past.newest - back) % len(past.sent)]
        speed, turn_rate, sent_at = sent.twist[0], sent.twist[TURN], sent.time
    # Before the oldest command that is known, the wheels may have been anywhere.
    sharpest = 1.0 / params.min_turning_radius
    return least - weight * (sharpest + lowest), most + weight * (sharpest - highest)
