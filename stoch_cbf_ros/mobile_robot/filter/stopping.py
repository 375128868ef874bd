"""The last check of a command: after it, can the base still stop outside every margin?"""

from typing import Any

import numpy as np

from stoch_cbf_ros.core.arrays import Floats, Records
from stoch_cbf_ros.core.compiling import inlined, kernel
from stoch_cbf_ros.mobile_robot.filter.nearby import CLEARANCE, CLOSING, VELOCITY, margin_of
from stoch_cbf_ros.mobile_robot.filter.prediction import (
    PATH_COS,
    PATH_DISTANCE,
    PATH_SIN,
    PATH_TIME,
    stopping_path,
)
from stoch_cbf_ros.mobile_robot.geometry.footprint import clearance_of

_HALVINGS = 6


@kernel
def limit_to_stoppable(
    tunings: Records,
    corners: Floats,
    near: Floats,
    motion: Floats,
    limits: Floats,
    command: Floats,
) -> tuple[int, int]:
    """Scale `command` down in place until it passes.

    Returns the point that made it so, and one that even stopping now would come too close to.
    Either is -1 if there is none.
    """
    tuning = tunings[0]
    if not len(near):
        return -1, -1
    halt = stopping_path(tuning, motion, np.zeros(4))
    if_halted = np.full(len(near), np.nan)  # worked out only where needed
    culprit = _first_broken(tuning, corners, near, motion, command, halt, if_halted)
    if culprit >= 0:
        # Keep what is safe by itself: the turn, which is the way out, and sliding along.
        safe, trial = np.zeros(4), np.zeros(4)
        closing = 0.0
        for axis in range(3):
            closing += near[culprit, CLOSING + axis] * command[axis]
        for sliding in range(1 if tuning.differential else 2):
            for axis in range(3):
                along = command[axis] - max(closing, 0.0) * near[culprit, CLOSING + axis]
                trial[axis] = sliding * min(max(along, limits[0, axis]), limits[1, axis])
            trial[3] = command[3]
            if _first_broken(tuning, corners, near, motion, trial, halt, if_halted) < 0:
                for axis in range(4):
                    safe[axis] = trial[axis]
        for _ in range(_HALVINGS):
            for axis in range(4):
                trial[axis] = 0.5 * (safe[axis] + command[axis])
            broken = _first_broken(tuning, corners, near, motion, trial, halt, if_halted) >= 0
            for axis in range(4):
                (command if broken else safe)[axis] = trial[axis]
        for axis in range(4):
            command[axis] = safe[axis]
    for point in range(len(near)):
        too_close = min(
            0.5 * margin_of(tuning, near, point, 0.0, 0.0), near[point, CLEARANCE] - 0.01
        )
        if if_halted[point] < too_close:
            return culprit, point
    return culprit, -1


@kernel
def _first_broken(
    tuning: Any,
    corners: Floats,
    near: Floats,
    motion: Floats,
    command: Floats,
    halt: Floats,
    if_halted: Floats,
) -> int:
    """A point whose margin the path enters, and comes closer to than halting now would."""
    path = stopping_path(tuning, motion, command)
    distance, time = path[-1, PATH_DISTANCE], path[-1, PATH_TIME]
    for point in range(len(near)):
        speed = (
            abs(near[point, VELOCITY])
            + abs(near[point, VELOCITY + 1])
            + abs(near[point, VELOCITY + 2])
        )
        widest = margin_of(tuning, near, point, distance, time)
        if near[point, CLEARANCE] - distance - speed * time >= widest:
            continue
        least, intrudes = _follow(tuning, corners, near, point, path)
        if intrudes:
            if np.isnan(if_halted[point]):
                if_halted[point] = _follow(tuning, corners, near, point, halt)[0]
            # A moving obstacle is compared over the same time.
            rest = _clearance_at(tuning, corners, near, point, halt, len(halt) - 1, time)
            if not least >= min(if_halted[point], rest) - 1e-9:
                return point
    return -1


@inlined
def _follow(
    tuning: Any,
    corners: Floats,
    near: Floats,
    point: int,
    path: Floats,
) -> tuple[float, bool]:
    """The least clearance along the path, and whether that enters the margin."""
    least, intrudes = near[point, CLEARANCE], False
    for step in range(len(path)):
        distance, time = path[step, PATH_DISTANCE], path[step, PATH_TIME]
        clearance = _clearance_at(tuning, corners, near, point, path, step, time)
        least = min(least, clearance)
        intrudes = intrudes or not clearance >= margin_of(tuning, near, point, distance, time)
    return least, intrudes


@inlined
def _clearance_at(
    tuning: Any, corners: Floats, near: Floats, point: int, path: Floats, step: int, time: float
) -> float:
    east = near[point, 0] + near[point, VELOCITY] * time - path[step, 0]
    north = near[point, 1] + near[point, VELOCITY + 1] * time - path[step, 1]
    up = near[point, 2] + near[point, VELOCITY + 2] * time - path[step, 2]
    cosine, sine = path[step, PATH_COS], path[step, PATH_SIN]
    return clearance_of(
        corners, tuning.robot_radius, cosine * east + sine * north, cosine * north - sine * east, up
    )
