"""One row for each near point: the outline may close on it no faster than it can brake."""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats, Ints, Records
from stoch_cbf_ros.core.compiling import kernel
from stoch_cbf_ros.mobile_robot.filter.nearby import CLEARANCE, CLOSING, VELOCITY, margin_of
from stoch_cbf_ros.mobile_robot.filter.prediction import TWIST
from stoch_cbf_ros.qp.active_set import SOLVED, make_workspace, project
from stoch_cbf_ros.qp.rows import meets_rows

LIMIT_ROWS = 8
_BUDGET_PER_ROW = 2000  # ends a cycle; a solve takes a few dozen


@kernel
def build_rows(
    tunings: Records,
    near: Floats,
    motion: Floats,
    limits: Floats,
) -> tuple[Ints, Floats, Floats]:
    """Rows over (vx, vy, vz, wz × outer radius): the limits', then one for each point.

    No bound is positive, so standing still meets them all.
    """
    tuning = tunings[0]
    columns = np.empty((LIMIT_ROWS + len(near), 4), np.int64)
    values, bound = np.zeros(columns.shape), np.empty(len(columns))
    for axis in range(4):
        columns[:, axis] = axis
        scale = tuning.outer_radius if axis == 3 else 1.0
        values[2 * axis, axis], bound[2 * axis] = 1.0, limits[0, axis] * scale
        values[2 * axis + 1, axis], bound[2 * axis + 1] = -1.0, -limits[1, axis] * scale
    braking = tuning.max_deceleration
    spare = braking * (2.0 * tuning.hold + tuning.lag)
    for point in range(len(near)):
        row, closing, receding = LIMIT_ROWS + point, 0.0, 0.0
        for axis in range(4):
            rate = near[point, CLOSING + axis]
            values[row, axis] = -rate / (tuning.outer_radius if axis == 3 else 1.0)
            closing += rate * motion[TWIST + axis]
            receding += rate * near[point, VELOCITY + axis] if axis < 3 else 0.0
        closing = max(closing, 0.0)
        stopping = closing * tuning.lag + 0.5 * closing**2 / braking
        room = near[point, CLEARANCE] - margin_of(tuning, near, point, stopping, 0.0)
        room = max(room - closing * tuning.lag, 0.0)  # the lag carries the base on regardless
        allowed = np.sqrt(spare * spare + 2.0 * braking * room) - spare
        if tuning.reciprocal and room > 0.0:
            allowed = min(
                allowed, tuning.rcbf_gain * room**3 - tuning.tracking_noise**2 * closing / room
            )
        bound[row] = -max(allowed + min(receding, 0.0) - tuning.obstacle_speed, 0.0)
    return columns, values, bound


@kernel
def solve_rows(x: Floats, columns: Ints, values: Floats, bound: Floats) -> tuple[bool, Ints]:
    """Turn `x` from the target into the answer. Returns whether it passed, and the active rows."""
    rows, workspace = len(bound), make_workspace(4, 4)
    budget = _BUDGET_PER_ROW * (rows + 20)
    outcome, count, _ = project(x, columns, values, bound, rows, rows, 0.0, workspace, 0, budget)
    return outcome == SOLVED and meets_rows(x, columns, values, bound, rows), workspace[1][:count]
