"""The checks before and after any solver, in compiled code. Rows are the fields of `Rows`."""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats, Ints
from stoch_cbf_ros.core.compiling import kernel, leaf
from stoch_cbf_ros.qp.active_set import row_times
from stoch_cbf_ros.qp.rows import TOLERANCE, meets_rows

_NO_GRADIENT = 1e-12  # the input cannot affect a row with a smaller norm


@leaf
def all_finite(values: Floats) -> bool:
    """Return whether an array of any shape is free of NaN and infinity."""
    finite = True
    for value in values.flat:
        finite &= np.isfinite(value)
    return finite


@leaf
def prepare(
    target: Floats,
    columns: Ints,
    values: Floats,
    bound: Floats,
    lower: Floats,
    upper: Floats,
    hopeless: Floats,
) -> tuple[bool, bool, bool]:
    """Check a QP, and scale its rows as `scale_to_unit` does.

    Returns:
        Whether the limits are in order and all else is finite; whether some row is beyond any
        input; and whether `target` needs no change.
    """
    usable = all_finite(target) and all_finite(values) and all_finite(bound)
    for variable in range(len(target)):
        usable &= lower[variable] <= upper[variable]
    if not usable:
        return False, False, False
    any_hopeless = scale_to_unit(values, bound, hopeless)
    return True, any_hopeless, needs_no_change(target, columns, values, bound, lower, upper)


@leaf
def scale_to_unit(values: Floats, bound: Floats, hopeless: Floats) -> bool:
    """Scale each row to a norm of 1, in place. Return whether some row is beyond any input.

    A row that the input cannot affect becomes `0 ≥ −1`, so that the others still bind. If it is not
    met, it is marked in `hopeless`, shape (rows,).
    """
    any_hopeless = False
    for row in range(len(bound)):
        squared = 0.0
        for k in range(values.shape[1]):
            squared += values[row, k] ** 2
        if squared == np.inf:  # the scale would be 0, and the row would always count as met
            squared = _scale_down(values, bound, row)
        is_flat = squared < _NO_GRADIENT**2
        hopeless[row] = is_flat and bound[row] > TOLERANCE
        any_hopeless |= hopeless[row]
        scale = 0.0 if is_flat else 1.0 / np.sqrt(squared)
        for k in range(values.shape[1]):
            values[row, k] *= scale
        bound[row] = -1.0 if is_flat else bound[row] * scale
    return any_hopeless


@leaf
def _scale_down(values: Floats, bound: Floats, row: int) -> float:
    """Divide one row by its largest coefficient, in place, and return its new squared norm."""
    largest = 0.0
    for k in range(values.shape[1]):
        largest = max(largest, abs(values[row, k]))
    bound[row] /= largest
    squared = 0.0
    for k in range(values.shape[1]):
        values[row, k] /= largest
        squared += values[row, k] ** 2
    return squared


@leaf
def needs_no_change(
    x: Floats, columns: Ints, values: Floats, bound: Floats, lower: Floats, upper: Floats
) -> bool:
    """Return whether `x` is within the limits and meets the rows."""
    for variable in range(len(x)):
        if not lower[variable] <= x[variable] <= upper[variable]:
            return False
    return meets_rows(x, columns, values, bound, len(bound))


@leaf
def clip_and_check(
    x: Floats, columns: Ints, values: Floats, bound: Floats, lower: Floats, upper: Floats
) -> bool:
    """Bring a solver's answer within the limits, in place, and return whether it meets the rows.

    One that is not finite stays so, and does not pass.
    """
    if not all_finite(x):
        return False
    for variable in range(len(x)):
        x[variable] = min(max(x[variable], lower[variable]), upper[variable])
    return meets_rows(x, columns, values, bound, len(bound))


@kernel
def binding_rows(x: Floats, columns: Ints, values: Floats, bound: Floats, hopeless: Floats) -> Ints:
    """Return the indices of the unit rows that `x` meets with equality or breaks."""
    rows = np.empty(len(bound), np.int64)
    count = 0
    for row in range(len(bound)):
        slack = row_times(columns, values, row, x) - bound[row]
        if hopeless[row] or slack <= 10.0 * TOLERANCE * (1.0 + abs(bound[row])):
            rows[count] = row
            count += 1
    return rows[:count]


@kernel
def capped(columns: Ints, values: Floats, bound: Floats, lower: Floats, upper: Floats) -> Floats:
    """Return `bound`, capped where it is so far beyond the limits that it would drown the rest."""
    result = np.empty(len(bound))
    for row in range(len(bound)):
        reach = 0.0
        for k in range(values.shape[1]):
            variable = columns[row, k]
            if values[row, k] != 0.0:  # a limit may be infinite
                reach += abs(values[row, k]) * max(abs(lower[variable]), abs(upper[variable]))
        result[row] = min(bound[row], 10.0 * reach)
    return result
