"""How a base is taken to move: it speeds up at once, and slows with its lag and its limit.

Both err towards going further. A motion is (x, y, z, yaw, vx, vy, vz, wz, distance), where the
distance is what the outline has travelled.
"""

from typing import Any

import numpy as np

from stoch_cbf_ros.core.arrays import Floats, Records
from stoch_cbf_ros.core.compiling import inlined, kernel, leaf

YAW, TWIST, DISTANCE, MOTION_SIZE = 3, 4, 8, 9
_STEP = 0.025  # [s]
_MOST_STEPS = 2000

# Columns of a path.
PATH_COS, PATH_SIN, PATH_DISTANCE, PATH_TIME = 3, 4, 5, 6


@leaf
def advance(tuning: Any, motion: Floats, command: Floats, duration: float) -> None:
    """One short step, in place."""
    yaw, lag = motion[YAW], tuning.lag
    decay = 1.0 - np.exp(-duration / lag) if lag > 0.0 else 1.0
    # The axes share the braking, so that the base slows along its course.
    excess = 0.0
    for axis in range(3):
        excess += (command[axis] - motion[TWIST + axis]) ** 2
    linear = min(decay, tuning.max_deceleration * duration / (np.sqrt(excess) + 1e-300))
    gap = abs(command[3] - motion[TWIST + 3])
    angular = min(decay, tuning.max_turn_acceleration * duration / (gap + 1e-300))
    vx = _respond(motion, command, 0, linear)
    vy = _respond(motion, command, 1, linear)
    vz = _respond(motion, command, 2, linear)
    wz = _respond(motion, command, 3, angular)
    cosine, sine = np.cos(yaw + 0.5 * wz * duration), np.sin(yaw + 0.5 * wz * duration)
    motion[0] += duration * (cosine * vx - sine * vy)
    motion[1] += duration * (sine * vx + cosine * vy)
    motion[2] += duration * vz
    motion[YAW] += duration * wz
    motion[DISTANCE] += duration * (
        np.sqrt(vx * vx + vy * vy + vz * vz) + abs(wz) * tuning.outer_radius
    )


@inlined
def _respond(motion: Floats, command: Floats, axis: int, share: float) -> float:
    """Update one velocity, and return its mean over the step."""
    before, wanted = motion[TWIST + axis], command[axis]
    if wanted * before >= -1e-3 * abs(wanted) and abs(wanted) >= abs(before):
        before = wanted
    motion[TWIST + axis] = before + share * (wanted - before)
    return float(0.5 * (before + motion[TWIST + axis]))


@kernel
def when_command_takes_effect(
    tunings: Records, measured: Floats, sent: Floats, newest: int, age: float, now: float
) -> Floats:
    """The motion `measured` `age` ago, driven on by the commands that are under way.

    `sent` is a ring of lines (vx, vy, vz, wz, time), whose latest is `newest`.
    """
    tuning = tunings[0]
    motion = measured.copy()
    span = age + tuning.command_delay
    steps = int(np.ceil(span / _STEP))
    for step in range(steps):
        sent_by = now - span + (step + 0.5) * span / steps
        line = newest
        for _ in range(len(sent) - 1):
            if sent[line, 4] <= sent_by:
                break
            line = (line - 1) % len(sent)
        advance(tuning, motion, sent[line], span / steps)
    return motion


@kernel
def stopping_path(tuning: Any, start: Floats, command: Floats) -> Floats:
    """Hold `command` until the next check, then stop. Poses are relative to `start`."""
    motion, rest = np.zeros(MOTION_SIZE), np.zeros(4)
    fastest = turning = 0.0
    for axis in range(4):
        motion[TWIST + axis] = start[TWIST + axis]
        larger = max(abs(command[axis]), abs(start[TWIST + axis]))
        fastest, turning = (fastest + larger**2, turning) if axis < 3 else (fastest, larger)
    fastest = np.sqrt(fastest)
    braking = max(fastest / tuning.max_deceleration, turning / tuning.max_turn_acceleration)
    # Steps are short enough that nothing can pass through the robot between two of them.
    speed = fastest + turning * tuning.outer_radius
    step = min(2.0 * _STEP, 0.25 * tuning.half_width / (speed + 1e-9))
    step = max(step, (tuning.hold + braking + 12.0 * tuning.lag) / _MOST_STEPS)
    holding = int(np.ceil(tuning.hold / step))
    path = np.empty((holding + int((braking + 12.0 * tuning.lag) / step) + 2, 7))
    time = 0.0
    for index in range(len(path)):
        duration = tuning.hold / holding if index < holding else step
        before = motion[DISTANCE]
        advance(tuning, motion, command if index < holding else rest, duration)
        time += duration
        path[index, 0], path[index, 1], path[index, 2] = motion[0], motion[1], motion[2]
        path[index, PATH_COS], path[index, PATH_SIN] = np.cos(motion[YAW]), np.sin(motion[YAW])
        path[index, PATH_DISTANCE], path[index, PATH_TIME] = motion[DISTANCE], time
        # Done when the lag's tail adds less than half a millimetre.
        if index >= holding and (motion[DISTANCE] - before) * (tuning.lag / duration + 1.0) < 5e-4:
            return path[: index + 1]
    return path
