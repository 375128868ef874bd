"""The nearest point of a polygon: the QP of one planar agent, by Seidel's incremental method."""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import leaf

_VIOLATED, _PARALLEL = 1e-10, 1e-12


@leaf
def project_in_plane(x: Floats, values: Floats, bound: Floats, rows: int) -> tuple[bool, int, int]:
    """Move `x` from the target to the solution of unit rows `values · x ≥ bound`.

    Returns whether there is one, and the active rows, or -1. If there is none, `x` is unchanged
    and the rows are two of those that conflict.
    """
    u, v, first, second = x[0], x[1], -1, -1
    for row in range(rows):
        a, b = values[row, 0], values[row, 1]
        if a * u + b * v >= bound[row] - _VIOLATED:
            continue
        # The solution so far is cut off, so the new one lies on this row's line.
        low, high, low_row, high_row = -np.inf, np.inf, -1, -1
        for earlier in range(row):
            slope = a * values[earlier, 1] - b * values[earlier, 0]
            lack = bound[earlier] - bound[row] * (a * values[earlier, 0] + b * values[earlier, 1])
            if abs(slope) < _PARALLEL:
                if lack > _VIOLATED:
                    return False, row, earlier
            elif slope > 0.0 and lack > low * slope:
                low, low_row = lack / slope, earlier
            elif slope < 0.0 and lack > high * slope:
                high, high_row = lack / slope, earlier
        if not low <= high:
            return False, row, low_row
        along = a * x[1] - b * x[0]
        first, second = row, low_row if along < low else high_row if along > high else -1
        along = min(max(along, low), high)
        u, v = a * bound[row] - b * along, b * bound[row] + a * along
    x[0], x[1] = u, v
    return True, first, second
