"""A compiled dual active-set method for `min ‖x − target‖²` subject to sparse rows `a·x ≥ b`.

It can be called from compiled code, which a QP for each of a thousand agents needs, and it uses
the rows' sparsity. The tests hold it to DAQP's answers.

The method is Goldfarb and Idnani's, on a Cholesky factor of the active rows' Gram matrix.
Row `r` is `Σₖ values[r, k] · x[columns[r, k]] ≥ bound[r]`, and should have a norm near 1.
"""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats, Ints
from stoch_cbf_ros.core.compiling import inlined, kernel, leaf, reduction

SOLVED, INFEASIBLE, OUT_OF_BUDGET = 0, 1, 2
UNLIMITED = 2**62
_VIOLATED = 1e-10
_DEPENDENT = 1e-11

# The factor, the active rows, their multipliers, two vectors of that length, and a zeroed one of
# the length of x.
Workspace = tuple[Floats, Ints, Floats, Floats, Floats, Floats]


@kernel
def make_workspace(variables: int, most_active: int) -> Workspace:
    size = most_active + 1
    return (
        np.empty((size, size)),
        np.empty(size, np.int64),
        np.empty(size),
        np.empty(size),
        np.empty(size),
        np.zeros(variables),
    )


@inlined
def row_times(columns: Ints, values: Floats, row: int, x: Floats) -> float:
    total = 0.0
    for k in range(columns.shape[1]):
        total += values[row, k] * x[columns[row, k]]
    return total


@leaf
def project(
    x: Floats,
    columns: Ints,
    values: Floats,
    bound: Floats,
    rows: int,
    hard_rows: int,
    softness: float,
    workspace: Workspace,
    guessed: int,
    budget: int,
) -> tuple[int, int, int]:
    """Move `x` from the target to the solution. Returns (outcome, active rows, budget left).

    Rows from `hard_rows` on may be broken, at a cost of violation² / `softness` if that is
    positive. The first `guessed` active rows of the workspace are a warm start. `budget` counts
    multiplications, roughly.
    """
    factor, active, multipliers, solved, shift, _ = workspace
    count = 0
    for guess in range(guessed):
        row = active[guess]
        give = softness if row >= hard_rows else 0.0
        pivot = _pivot(columns, values, row, give, workspace, count)
        budget -= count * count // 2
        if budget < 0:
            return OUT_OF_BUDGET, 0, budget
        if pivot > 1e-7 and count < len(active) - 1:
            count = _append(workspace, count, row, pivot, 0.0)
    while count:
        for slot in range(count):
            solved[slot] = bound[active[slot]] - row_times(columns, values, active[slot], x)
        _solve_lower(factor, solved, count)
        _solve_upper(factor, solved, multipliers, count)
        budget -= 2 * count * count
        if budget < 0:
            return OUT_OF_BUDGET, 0, budget
        lowest = 0
        for slot in range(count):
            if multipliers[slot] < multipliers[lowest]:
                lowest = slot
        if multipliers[lowest] >= 0.0:
            break
        count = _remove(workspace, count, lowest)
    for slot in range(count):
        _add_row(columns, values, active[slot], multipliers[slot], x)

    while True:
        row, violation = _most_violated(x, columns, values, bound, rows, active, count)
        if row < 0:
            return SOLVED, count, budget
        budget -= 2 * rows * columns.shape[1]
        give = softness if row >= hard_rows else 0.0
        multiplier = 0.0
        while True:
            budget -= 2 * count * count + 100
            if budget < 0:
                return OUT_OF_BUDGET, count, budget
            pivot = _pivot(columns, values, row, give, workspace, count)
            _solve_upper(factor, solved, shift, count)
            independent = pivot > _DEPENDENT and count < len(active) - 1
            step = violation / pivot if independent else np.inf
            blocking = -1
            for slot in range(count):
                if shift[slot] > 1e-12 and multipliers[slot] < step * shift[slot]:
                    step, blocking = multipliers[slot] / shift[slot], slot
            if not step < np.inf:
                return INFEASIBLE, count, budget
            for slot in range(count):
                multipliers[slot] -= step * shift[slot]
                _add_row(columns, values, active[slot], -step * shift[slot], x)
            _add_row(columns, values, row, step, x)
            multiplier += step
            violation -= step * pivot
            if blocking < 0:
                count = _append(workspace, count, row, pivot, multiplier)
                break
            count = _remove(workspace, count, blocking)


@inlined
def _most_violated(
    x: Floats, columns: Ints, values: Floats, bound: Floats, rows: int, active: Ints, count: int
) -> tuple[int, float]:
    worst, worst_violation = -1, _VIOLATED
    for row in range(rows):
        violation = bound[row] - row_times(columns, values, row, x)
        if violation > worst_violation:
            is_active = False
            for slot in range(count):
                is_active |= active[slot] == row
            if not is_active:
                worst, worst_violation = row, violation
    return worst, worst_violation


@inlined
def _add_row(columns: Ints, values: Floats, row: int, scale: float, x: Floats) -> None:
    for k in range(columns.shape[1]):
        x[columns[row, k]] += scale * values[row, k]


@leaf
def _pivot(
    columns: Ints, values: Floats, row: int, give: float, workspace: Workspace, count: int
) -> float:
    """The squared pivot that `row` would get. Its line of the factor is left in `solved`."""
    factor, active, _, solved, _, dense = workspace
    _add_row(columns, values, row, 1.0, dense)
    pivot = row_times(columns, values, row, dense) + give
    for slot in range(count):
        solved[slot] = row_times(columns, values, active[slot], dense)
    for k in range(columns.shape[1]):
        dense[columns[row, k]] = 0.0
    _solve_lower(factor, solved, count)
    for slot in range(count):
        pivot -= solved[slot] ** 2
    return pivot


@inlined
def _append(workspace: Workspace, count: int, row: int, pivot: float, multiplier: float) -> int:
    factor, active, multipliers, solved, _, _ = workspace
    for slot in range(count):
        factor[count, slot] = solved[slot]
    factor[count, count] = np.sqrt(pivot)
    active[count], multipliers[count] = row, multiplier
    return count + 1


@leaf
def _remove(workspace: Workspace, count: int, removed: int) -> int:
    """Drop one active row, and make the factor triangular again by Givens rotations."""
    factor, active, multipliers, _, _, _ = workspace
    count -= 1
    for slot in range(removed, count):
        active[slot], multipliers[slot] = active[slot + 1], multipliers[slot + 1]
        for column in range(slot + 2):
            factor[slot, column] = factor[slot + 1, column]
    for column in range(removed, count):
        length = np.sqrt(factor[column, column] ** 2 + factor[column, column + 1] ** 2)
        cosine, sine = factor[column, column] / length, factor[column, column + 1] / length
        for slot in range(column, count):
            left, right = factor[slot, column], factor[slot, column + 1]
            factor[slot, column] = cosine * left + sine * right
            factor[slot, column + 1] = cosine * right - sine * left
    return count


@reduction
def _solve_lower(factor: Floats, vector: Floats, count: int) -> None:
    # Rows are sparse, so the vector often starts with zeros.
    start = 0
    while start < count and vector[start] == 0.0:
        start += 1
    for slot in range(start, count):
        total = 0.0
        for column in range(np.uint64(start), np.uint64(slot)):  # unsigned, so that it vectorises
            total += factor[slot, column] * vector[column]
        vector[slot] = (vector[slot] - total) / factor[slot, slot]


@leaf
def _solve_upper(factor: Floats, vector: Floats, solution: Floats, count: int) -> None:
    for slot in range(count):
        solution[slot] = vector[slot]
    for slot in range(count - 1, -1, -1):
        value = solution[slot] / factor[slot, slot]
        solution[slot] = value
        for column in range(slot):
            solution[column] -= value * factor[slot, column]
