"""The nearest point of a polygon: the QP of one planar agent, by Seidel's incremental method.

Rows are taken one by one. If a row `n · x ≥ b` cuts off the answer so far, the new answer lies on
its line, `x = b n + t n⊥`. The earlier rows leave an interval for `t`, and the target's own `t` is
clipped to that.
"""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import leaf

NO_ROW = -1

_LEAST_VIOLATION = 1e-10  # a row that falls short by less counts as met
_LEAST_SINE = 1e-12  # two rows at a smaller angle count as parallel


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
