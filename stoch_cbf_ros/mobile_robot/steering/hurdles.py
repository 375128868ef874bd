"""The obstacle points in the form that paths are judged against."""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import inlined, leaf
from stoch_cbf_ros.core.records import Record, Table
from stoch_cbf_ros.mobile_robot.geometry.footprint import clearance_of
from stoch_cbf_ros.mobile_robot.geometry.frames import seen_from
from stoch_cbf_ros.mobile_robot.guard.nearby import NearbyPoint, margin_of
from stoch_cbf_ros.mobile_robot.guard.params import FilterParams
from stoch_cbf_ros.mobile_robot.motion import Motion
from stoch_cbf_ros.mobile_robot.steering.paths import Intent, stopping_time

GRAZE = 0.01  # a path that comes this near to a margin counts as partly blocked [m]
FORESIGHT = 4.0  # how far ahead movers are foreseen [s]
MOVER_SPARE = 0.35  # how far outside a mover's margin a path should stay [m]
_COMFORT = 0.8  # in outer radii
_SPACING = 0.15  # of the fixed hurdles that a detour is judged by, in half widths
_PARKED = 0.1  # another robot that is slower than this is gone round, not waited for [m/s]


class Hurdle(Record):
    """An obstacle point, as seen from the start of the paths."""

    x: float  # [m]
    y: float
    z: float
    vx: float  # [m/s]
    vy: float
    vz: float
    moves: bool
    margin: float  # the clearance to keep from it; for a fixed one, less than the present one [m]
    body_radius: float  # the part of that margin which a mover itself takes up [m]


@inlined
def comfortable_gap(params: FilterParams) -> float:
    """Return how far outside the fixed margins a detour should stay, if there is room [m]."""
    return _COMFORT * params.outer_radius


@leaf
def place_hurdles(
    params: FilterParams,
    outline: Floats,
    nearby: Table[NearbyPoint],
    motion: Motion,
    speed: float,
    hurdles: Table[Hurdle],
) -> None:
    """Write a hurdle for each point, with its margin for a command of `speed` [m/s].

    Paths start where the lag carries the robot whatever it is told.
    """
    lag = params.config.lag
    cosine, sine = np.cos(lag * motion.twist[3]), np.sin(lag * motion.twist[3])
    time = stopping_time(params, speed)
    carried = lag * (abs(motion.twist[0]) + abs(motion.twist[1]) + abs(motion.twist[2]))
    carried += lag * abs(motion.twist[3]) * params.outer_radius
    for index in range(len(nearby)):
        point, hurdle = nearby[index], hurdles[index]
        east = point.x + lag * (point.vx - motion.twist[0])
        north = point.y + lag * (point.vy - motion.twist[1])
        hurdle.x, hurdle.y = seen_from(cosine, sine, east, north)
        hurdle.z = point.z + lag * (point.vz - motion.twist[2])
        hurdle.vx, hurdle.vy = seen_from(cosine, sine, point.vx, point.vy)
        hurdle.vz = point.vz
        hurdle.moves = point.is_track or point.vx**2 + point.vy**2 + point.vz**2 > _PARKED**2
        hurdle.body_radius = point.body_radius
        hurdle.margin = margin_of(params, point, 0.0, time)
        if not hurdle.moves and point.clearance - carried < hurdle.margin + GRAZE:
            radius = params.config.robot_radius
            clearance = clearance_of(outline, radius, hurdle.x, hurdle.y, hurdle.z)
            hurdle.margin = min(hurdle.margin, clearance - GRAZE)


@leaf
def select_hurdles(
    params: FilterParams,
    nearby: Table[NearbyPoint],
    hurdles: Table[Hurdle],
    intent: Intent,
    chosen: Table[Hurdle],
) -> tuple[int, int]:
    """Copy the hurdles that can affect a detour: fixed ones to the front, movers to the back.

    Of fixed ones that follow each other closely, only the nearest is kept.

    Returns:
        The number of fixed hurdles, and the index of the first mover.
    """
    reach = intent.speed * intent.duration + params.outer_radius + comfortable_gap(params)
    fixed = 0
    first_mover = len(chosen)
    group = nearest = 0  # the first and the nearest of the group that is being gathered
    for index in range(len(nearby)):
        point, hurdle = nearby[index], hurdles[index]
        if point.brakes_only:
            continue
        if hurdle.moves:
            if _may_meet(params, intent, hurdle):
                first_mover -= 1
                chosen[first_mover] = hurdle
            continue
        if hurdle.x**2 + hurdle.y**2 + hurdle.z**2 > (reach + hurdle.margin) ** 2:
            continue
        if not fixed or _apart(hurdles[group], hurdle) > _SPACING * params.half_width:
            group = nearest = index
            fixed += 1
        elif point.clearance - hurdle.margin < nearby[nearest].clearance - hurdles[nearest].margin:
            nearest = index
        chosen[fixed - 1] = hurdles[nearest]
    return fixed, first_mover


@inlined
def _may_meet(params: FilterParams, intent: Intent, mover: Hurdle) -> bool:
    """Return whether the robot could get near the mover within `FORESIGHT`, by any path."""
    step = FORESIGHT / 6.0
    near = params.outer_radius + mover.margin + MOVER_SPARE
    near += 0.5 * step * (np.hypot(mover.vx, mover.vy) + intent.speed)
    for index in range(7):
        time = index * step
        distance = np.hypot(mover.x + mover.vx * time, mover.y + mover.vy * time)
        if distance < near + intent.speed * time:
            return True
    return False


@inlined
def _apart(one: Hurdle, other: Hurdle) -> float:
    return float(np.sqrt((one.x - other.x) ** 2 + (one.y - other.y) ** 2 + (one.z - other.z) ** 2))
