"""One row for each point in the way: the outline may close on it no faster than it can brake.

With the room `h` outside the stand-off, the ZCBF's row is `closing · twist ≤ α(h)`, where
`α` is the braking curve. The RCBF adds `closing · twist ≤ rcbf_gain h³ − tracking_noise² v / h`.
"""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats, Ints
from stoch_cbf_ros.core.compiling import inlined, kernel, leaf
from stoch_cbf_ros.core.records import Table
from stoch_cbf_ros.mobile_robot.guard.limits import LOWER, UPPER
from stoch_cbf_ros.mobile_robot.guard.nearby import NONE, NearbyPoint, margin_of
from stoch_cbf_ros.mobile_robot.guard.params import FilterParams
from stoch_cbf_ros.mobile_robot.motion import Motion
from stoch_cbf_ros.mobile_robot.steering.paths import stopping_time

LIMIT_ROWS = 8
NEVER_BINDS = -1e6  # the bound of a point that is not in the way [m/s]


@kernel
def build_rows(
    params_table: Table[FilterParams],
    nearby: Table[NearbyPoint],
    motion: Table[Motion],
    limits: Floats,
) -> tuple[Ints, Floats, Floats]:
    """Return the fields of `Rows`: first `LIMIT_ROWS` for the limits, then one for each point.

    The variables are (vx, vy, vz, wz × outer radius), so that all are speeds of the outline. No
    bound is positive, so standing still meets every row.
    """
    params = params_table[0]
    columns = np.empty((LIMIT_ROWS + len(nearby), 4), np.int64)
    values = np.zeros(columns.shape)
    bound = np.empty(len(columns))
    for axis in range(4):
        scale = params.outer_radius if axis == 3 else 1.0
        columns[:, axis] = axis
        values[2 * axis, axis] = 1.0
        bound[2 * axis] = limits[LOWER, axis] * scale
        values[2 * axis + 1, axis] = -1.0
        bound[2 * axis + 1] = -limits[UPPER, axis] * scale
        for index in range(len(nearby)):
            values[LIMIT_ROWS + index, axis] = -nearby[index].closing[axis] / scale
    for index in range(len(nearby)):
        bound[LIMIT_ROWS + index] = NEVER_BINDS
        if nearby[index].in_the_way:
            bound[LIMIT_ROWS + index] = -_allowed_closing_speed(params, nearby[index], motion[0])
    return columns, values, bound


@inlined
def braking_speed(params: FilterParams, room: float) -> float:
    """Return the highest speed [m/s] from which the robot stops within `room` [m].

    Solves room = v·t + v²/(2a), with a = max_deceleration and t = 2·hold + lag.
    """
    braking = params.config.max_deceleration
    spare = braking * (2.0 * params.hold + params.config.lag)
    return float(np.sqrt(spare * spare + 2.0 * braking * room) - spare)


@inlined
def _allowed_closing_speed(params: FilterParams, point: NearbyPoint, motion: Motion) -> float:
    config = params.config
    closing = 0.0
    for axis in range(4):
        closing += point.closing[axis] * motion.twist[axis]
    closing = max(closing, 0.0)
    stopping = closing * config.lag + 0.5 * closing**2 / config.max_deceleration
    time = stopping_time(params, closing) if point.is_track else 0.0
    room = point.clearance - margin_of(params, point, stopping, time) - params.grazing_allowance
    room = max(room - closing * config.lag, 0.0)  # the lag carries the robot on regardless
    receding = point.closing[0] * point.vx + point.closing[1] * point.vy
    approach = max(-receding - point.closing[2] * point.vz, 0.0)
    if point.is_track:
        # The robot need only have stopped by the time that they meet. It need not make room.
        room += 0.5 * approach**2 / config.max_deceleration
    allowed = braking_speed(params, room)
    if params.reciprocal and room > 0.0:
        allowed = min(
            allowed, config.rcbf_gain * room**3 - config.tracking_noise**2 * closing / room
        )
    return float(max(allowed - approach - config.obstacle_speed, 0.0))


@leaf
def brake(scaled: Floats, values: Floats, bound: Floats, keep_turn: bool) -> int:
    """Slow a twist, in place, until it meets the rows. Return the row that binds, or `NONE`.

    Args:
        scaled: The twist in the variables of `build_rows`.
        values: The rows' coefficients.
        bound: The rows' bounds. None is positive, so standing still meets them all.
        keep_turn: Whether the turn rate stays as it is, if it meets the rows by itself.
    """
    for row in range(len(bound)):
        keep_turn = keep_turn and values[row, 3] * scaled[3] >= bound[row] - 1e-9
    slowed_axes = 3 if keep_turn else 4
    share = 1.0
    binding = NONE
    for row in range(len(bound)):
        kept = values[row, 3] * scaled[3] if keep_turn else 0.0
        slowed = 0.0
        for axis in range(slowed_axes):
            slowed += values[row, axis] * scaled[axis]
        if slowed < 0.0 and kept + share * slowed < bound[row] - 1e-9:
            share = max((bound[row] - kept) / slowed, 0.0)
            binding = row
    for axis in range(slowed_axes):
        scaled[axis] *= share
    return binding
