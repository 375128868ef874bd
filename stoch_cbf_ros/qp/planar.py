"""The nearest point of a polygon: the QP of one planar agent, by Seidel's incremental method.

Rows are taken one by one. If a row `n · x ≥ b` cuts off the answer so far, the new answer lies on
its line, `x = b n + t n⊥`. The earlier rows leave an interval for `t`, and the target's own `t` is
clipped to that.
"""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import leaf

NO_ROW = -1
UNSETTLED = -1

_LEAST_VIOLATION = 1e-10  # a row that falls short by less counts as met
_LEAST_SINE = 1e-12  # two rows at a smaller angle count as parallel
_MOST_BITS = 62
_MOST_NEWTON_STEPS = 10


@leaf
def project_in_plane(x: Floats, values: Floats, bound: Floats, rows: int) -> tuple[bool, int, int]:
    """Move `x` from the target to the nearest point with `values · x ≥ bound`.

    Args:
        x: The target, shape (2,). It is overwritten with the answer, if there is one.
        values: The rows' unit normals, shape (at least `rows`, 2).
        bound: Their right-hand sides.
        rows: How many rows, counted from the first, belong to this QP.

    Returns:
        Whether there is an answer, and its two active rows, of which the second or both may be
        `NO_ROW`. If there is no answer, the rows are two of those that conflict.
    """
    answer_x, answer_y = x[0], x[1]
    first = second = NO_ROW
    for row in range(rows):
        normal_x, normal_y = values[row, 0], values[row, 1]
        if normal_x * answer_x + normal_y * answer_y >= bound[row] - _LEAST_VIOLATION:
            continue

        # On this row's line, an earlier row reads `sine · t ≥ shortfall`.
        low, high = -np.inf, np.inf
        low_row = high_row = NO_ROW
        for earlier in range(row):
            sine = normal_x * values[earlier, 1] - normal_y * values[earlier, 0]
            cosine = normal_x * values[earlier, 0] + normal_y * values[earlier, 1]
            shortfall = bound[earlier] - bound[row] * cosine
            if abs(sine) < _LEAST_SINE:
                if shortfall > _LEAST_VIOLATION:
                    return False, row, earlier
            elif sine > 0.0 and shortfall > low * sine:
                low = shortfall / sine
                low_row = earlier
            elif sine < 0.0 and shortfall > high * sine:
                high = shortfall / sine
                high_row = earlier
        if not low <= high:
            return False, row, low_row

        along = normal_x * x[1] - normal_y * x[0]
        first = row
        second = NO_ROW
        if along < low:
            second = low_row
        elif along > high:
            second = high_row
        along = min(max(along, low), high)
        answer_x = normal_x * bound[row] - normal_y * along
        answer_y = normal_y * bound[row] + normal_x * along
    x[0], x[1] = answer_x, answer_y
    return True, first, second


@leaf
def relax_in_plane(x: Floats, values: Floats, bound: Floats, rows: int, softness: float) -> int:
    """Move `x` from the target to where `softness · ‖x − target‖² + Σ violation²` is least.

    That sum is quadratic while the same rows are broken, so Newton's method is exact as soon as a
    step keeps them. The arguments are those of `project_in_plane`.

    Returns:
        A bit for each row that the answer breaks. It is `UNSETTLED`, and `x` stays as it was, if
        there are too many rows or the steps go round in circles.
    """
    if rows > _MOST_BITS:
        return UNSETTLED
    move_x = move_y = 0.0
    assumed = 0
    for _ in range(_MOST_NEWTON_STEPS):
        broken = 0
        xx = yy = softness
        xy = pull_x = pull_y = 0.0
        for row in range(rows):
            normal_x, normal_y = values[row, 0], values[row, 1]
            shortfall = bound[row] - normal_x * x[0] - normal_y * x[1]
            # Counted with a weight of 0 or 1, as a branch would be a toss-up.
            is_broken = not shortfall <= normal_x * move_x + normal_y * move_y
            broken |= is_broken << row
            weighted_x, weighted_y = is_broken * normal_x, is_broken * normal_y
            xx += weighted_x * normal_x
            xy += weighted_x * normal_y
            yy += weighted_y * normal_y
            pull_x += weighted_x * shortfall
            pull_y += weighted_y * shortfall
        if broken == assumed:
            x[0] += move_x
            x[1] += move_y
            return broken
        assumed = broken
        scale = 1.0 / (xx * yy - xy * xy)
        move_x = scale * (yy * pull_x - xy * pull_y)
        move_y = scale * (xx * pull_y - xy * pull_x)
    return UNSETTLED
