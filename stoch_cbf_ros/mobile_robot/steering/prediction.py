"""How the robot is taken to move.

It speeds up at once, and slows with its lag and its limit: `v̇ = (command − v) / lag`, and
`‖v̇‖ ≤ max_deceleration`. Both assumptions err towards going further than it really does.

For a change of course neither early nor late is the safe side, since the robot may be turning
towards an obstacle or away from one. So there are two models, and the truth lies between them:

| model | turn rate, and a sideways robot's velocity |
|---|---|
| prompt | the turn rate follows the command at once |
| sluggish | both follow it with the lag and the limits; a car keeps its steering while it stops |
"""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import inlined, kernel, leaf
from stoch_cbf_ros.core.records import Record, Table
from stoch_cbf_ros.mobile_robot.geometry.frames import seen_from
from stoch_cbf_ros.mobile_robot.guard.command_log import SentCommand
from stoch_cbf_ros.mobile_robot.guard.params import FilterParams
from stoch_cbf_ros.mobile_robot.motion import Motion

PROMPT, SLUGGISH = 0, 1  # the rows of a table of predicted motions
MODELS = 2
_STEP = 0.025  # [s]
_MOST_STEPS = 2000
_LAGS_TO_REST = 12.0  # after this many time constants, the response has died away
_NEGLIGIBLE = 5e-4  # a path ends when less than this is left of it [m]


class PathPoint(Record):
    """A pose along a path, in the base frame at the prompt model's predicted pose."""

    x: float  # [m]
    y: float
    z: float
    cosine: float  # of the heading
    sine: float
    distance: float  # how far the outline has travelled [m]
    time: float  # [s]


_MOTION = Motion.dtype
_PATH_POINT = PathPoint.dtype


@leaf
def advance(
    params: FilterParams, model: int, motion: Motion, command: Floats, duration: float
) -> None:
    """Move `motion` on, in place, by one short step of `duration` [s] under `command`."""
    config = params.config
    decay = 1.0 - np.exp(-duration / config.lag) if config.lag > 0.0 else 1.0
    curvature = motion.twist[3] / motion.twist[0] if motion.twist[0] else 0.0
    # The axes share the braking, so that the robot slows along its course.
    excess = 0.0
    for axis in range(3):
        excess += (command[axis] - motion.twist[axis]) ** 2
    share = min(decay, config.max_deceleration * duration / (np.sqrt(excess) + 1e-300))
    starts_at_once = model == PROMPT or not params.moves_sideways
    vx = _respond(motion, command, 0, share, starts_at_once)
    vy = _respond(motion, command, 1, share, starts_at_once)
    vz = _respond(motion, command, 2, share, starts_at_once)
    if model == PROMPT:
        wz = motion.twist[3] = command[3]
    else:
        turn_excess = abs(command[3] - motion.twist[3])
        turn_share = min(decay, config.max_turn_acceleration * duration / (turn_excess + 1e-300))
        wz = _respond(motion, command, 3, turn_share, False)
    if params.min_turning_radius:
        curvature = _steered(params, model, curvature, command, decay)
        wz = curvature * vx
        motion.twist[3] = curvature * motion.twist[0]
    heading = motion.yaw + 0.5 * wz * duration
    cosine, sine = np.cos(heading), np.sin(heading)
    motion.x += duration * (cosine * vx - sine * vy)
    motion.y += duration * (sine * vx + cosine * vy)
    motion.z += duration * vz
    motion.yaw += duration * wz
    speed = np.sqrt(vx * vx + vy * vy + vz * vz)
    motion.odometer += duration * (speed + abs(wz) * params.outer_radius)


@inlined
def _respond(
    motion: Motion, command: Floats, axis: int, share: float, starts_at_once: bool
) -> float:
    """Close `share` of one velocity's gap to the command, and return its mean over the step."""
    before = motion.twist[axis]
    wanted = command[axis]
    speeding_up = wanted * before >= -1e-3 * abs(wanted) and abs(wanted) >= abs(before)
    if speeding_up and starts_at_once:
        before = wanted
    after = before + share * (wanted - before)
    motion.twist[axis] = after
    return float(0.5 * (before + after))


@inlined
def _steered(
    params: FilterParams, model: int, curvature: float, command: Floats, decay: float
) -> float:
    """Return a car's curvature [1/m] after one step. Told to stop, a prompt one straightens."""
    sharpest = 1.0 / params.min_turning_radius
    curvature = min(max(curvature, -sharpest), sharpest)
    if not command[0]:
        return 0.0 if model == PROMPT else curvature
    share = 1.0 if model == PROMPT else decay
    return float(curvature + share * (command[3] / command[0] - curvature))


@kernel
def when_command_takes_effect(
    params_table: Table[FilterParams],
    measured: Table[Motion],
    sent: Table[SentCommand],
    newest: int,
    age: float,
    now: float,
    predicted: Table[Motion],
) -> None:
    """Write into `predicted` each model's motion when a command sent `now` [s] takes effect.

    It is the motion that was `measured` `age` seconds ago, driven on by the commands under way.
    `sent` and `newest` are those of a `CommandLog`.
    """
    params = params_table[0]
    for model in range(MODELS):
        predicted[model] = measured[0]
    span = age + params.config.command_delay
    steps = int(np.ceil(span / _STEP))
    for step in range(steps):
        sent_by = now - span + (step + 0.5) * span / steps
        index = newest
        for _ in range(len(sent) - 1):
            if sent[index].time <= sent_by:
                break
            index = (index - 1) % len(sent)
        for model in range(MODELS):
            advance(params, model, predicted[model], sent[index].twist, span / steps)


@kernel
def stopping_path(
    params: FilterParams, model: int, predicted: Table[Motion], command: Floats
) -> Table[PathPoint]:
    """Return the path on which the robot holds `command` until the next check, and then stops."""
    step, braking_steps = _braking_steps(params, predicted[model], command)
    holding_steps = int(np.ceil(params.hold / step))
    path = np.empty(holding_steps + braking_steps, _PATH_POINT)
    motions = np.empty(1, _MOTION)
    motion = motions[0]
    _start_at(params, predicted[model], predicted[PROMPT], motion)
    rest = np.zeros(4)
    time = 0.0
    for index in range(len(path)):
        holding = index < holding_steps
        duration = params.hold / holding_steps if holding else step
        odometer_before = motion.odometer
        advance(params, model, motion, command if holding else rest, duration)
        time += duration
        _note_pose(path[index], motion, time)
        left = (motion.odometer - odometer_before) * (params.config.lag / duration + 1.0)
        if not holding and left < _NEGLIGIBLE:
            return path[: index + 1]  # type: ignore[return-value]
    return path  # type: ignore[return-value]


@inlined
def _start_at(params: FilterParams, start: Motion, origin: Motion, motion: Motion) -> None:
    """Write `start` into `motion` as seen from `origin`, with their distance on the odometer."""
    cosine, sine = np.cos(origin.yaw), np.sin(origin.yaw)
    motion.x, motion.y = seen_from(cosine, sine, start.x - origin.x, start.y - origin.y)
    motion.z = start.z - origin.z
    motion.yaw = start.yaw - origin.yaw
    apart = np.sqrt(motion.x**2 + motion.y**2 + motion.z**2)
    motion.odometer = apart + abs(motion.yaw) * params.outer_radius
    for axis in range(4):
        motion.twist[axis] = start.twist[axis]


@leaf
def _braking_steps(params: FilterParams, start: Motion, command: Floats) -> tuple[float, int]:
    """Return the length of a path's steps [s], and the most steps that its stop can take."""
    config = params.config
    squared_speed = 0.0
    for axis in range(3):
        squared_speed += max(abs(command[axis]), abs(start.twist[axis])) ** 2
    speed = np.sqrt(squared_speed)
    turn_rate = max(abs(command[3]), abs(start.twist[3]))
    braking = max(speed / config.max_deceleration, turn_rate / config.max_turn_acceleration)
    settling = _LAGS_TO_REST * config.lag
    # Steps are short enough that nothing can pass through the robot between two of them.
    outline_speed = speed + turn_rate * params.outer_radius
    step = min(2.0 * _STEP, 0.25 * params.half_width / (outline_speed + 1e-9))
    step = max(step, (params.hold + braking + settling) / _MOST_STEPS)
    return step, int((braking + settling) / step) + 2


@inlined
def _note_pose(point: PathPoint, motion: Motion, time: float) -> None:
    point.x, point.y, point.z = motion.x, motion.y, motion.z
    point.cosine, point.sine = np.cos(motion.yaw), np.sin(motion.yaw)
    point.distance = motion.odometer
    point.time = time
