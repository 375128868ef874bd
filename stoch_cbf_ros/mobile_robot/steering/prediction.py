"""Where the robot is expected to be when the next command takes effect.

It is taken to speed up and to turn at once, and to slow with its lag and its braking. This is one
likely response, for steering. The guard allows for all of them.
"""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import inlined, kernel, leaf
from stoch_cbf_ros.core.records import Table
from stoch_cbf_ros.mobile_robot.guard.command_log import SentCommand
from stoch_cbf_ros.mobile_robot.guard.params import FilterParams
from stoch_cbf_ros.mobile_robot.motion import Motion

_STEP = 0.025  # [s]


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
    """Write into `predicted` the motion when a command that is sent `now` [s] takes effect.

    It is the motion that was `measured` `age` seconds ago, driven on by the commands under way.
    `sent` and `newest` are those of a `CommandLog`.
    """
    params = params_table[0]
    predicted[0] = measured[0]
    span = age + params.config.command_delay
    steps = int(np.ceil(span / _STEP))
    for step in range(steps):
        sent_by = now - span + (step + 0.5) * span / steps
        index = newest
        for _ in range(len(sent) - 1):
            if sent[index].time <= sent_by:
                break
            index = (index - 1) % len(sent)
        _advance(params, predicted[0], sent[index].twist, span / steps)


@leaf
def _advance(params: FilterParams, motion: Motion, command: Floats, duration: float) -> None:
    """Move `motion` on, in place, by one short step of `duration` [s] under `command`."""
    config = params.config
    decay = 1.0 - np.exp(-duration / config.lag) if config.lag > 0.0 else 1.0
    # The axes share the braking, so that the robot slows along its course.
    excess = 0.0
    for axis in range(3):
        excess += (command[axis] - motion.twist[axis]) ** 2
    share = min(decay, config.max_deceleration * duration / (np.sqrt(excess) + 1e-300))
    vx = _respond(motion, command, 0, share)
    vy = _respond(motion, command, 1, share)
    vz = _respond(motion, command, 2, share)
    wz = motion.twist[3] = command[3]
    if params.min_turning_radius:
        curvature = command[3] / command[0] if command[0] else 0.0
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
def _respond(motion: Motion, command: Floats, axis: int, share: float) -> float:
    """Close `share` of one velocity's gap to the command, and return its mean over the step."""
    before = motion.twist[axis]
    wanted = command[axis]
    if wanted * before >= -1e-3 * abs(wanted) and abs(wanted) >= abs(before):
        before = wanted
    after = before + share * (wanted - before)
    motion.twist[axis] = after
    return float(0.5 * (before + after))
