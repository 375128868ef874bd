"""The QP of `CheckedQp` on dense rows, with our own solver, for callers that are compiled too."""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats, Ints
from stoch_cbf_ros.core.compiling import kernel, leaf
from stoch_cbf_ros.qp import checks
from stoch_cbf_ros.qp.active_set import INFEASIBLE, SOLVED, make_workspace, project
from stoch_cbf_ros.qp.compiled import FAILED
from stoch_cbf_ros.qp.rows import SOFTNESS

_ITERATIONS_PER_ROW = 50  # far more than a solve takes; it ends a cycle


def cost_factors(cost: Floats) -> Floats:
    """Return a matrix R and its inverse, stacked, with which the cost is `‖R x‖²` up to a scale."""
    root = np.linalg.cholesky(cost / np.diag(cost).max()).T
    return np.ascontiguousarray([root, np.linalg.inv(root)])


@kernel
def solve_dense(
    target: Floats, matrix: Floats, bound: Floats, lower: Floats, upper: Floats, factors: Floats
) -> tuple[int, Floats, Ints]:
    """Find the point nearest `target` with `matrix @ x ≥ bound`, or else the least unsafe one.

    Args:
        target: Shape (variables,), as are the limits. Like the rows, it must be finite.
        matrix: Shape (rows, variables). It is overwritten, and so is `bound`.
        factors: From `cost_factors`.

    Returns:
        `SOLVED` for an answer that has passed the check, `INFEASIBLE` for the least unsafe one, or
        `FAILED` for one of no use. Then the answer, and the indices of the rows that bind.
    """
    columns = _every_column(len(bound), len(target))
    hopeless = np.empty(len(bound), np.bool_)
    outcome = INFEASIBLE if checks.scale_to_unit(matrix, bound, hopeless) else SOLVED
    x = target
    if not checks.needs_no_change(x, columns, matrix, bound, lower, upper):
        x = nearest(target, matrix, bound, lower, upper, factors, 0.0)
        if not checks.clip_and_check(x, columns, matrix, bound, lower, upper):
            within_reach = checks.capped(columns, matrix, bound, lower, upper)
            x = nearest(target, matrix, within_reach, lower, upper, factors, SOFTNESS)
            if not checks.clip_and_check(x, columns, matrix, bound, lower, upper):
                outcome = INFEASIBLE if checks.all_finite(x) else FAILED
    return outcome, x, checks.binding_rows(x, columns, matrix, bound, hopeless)


@kernel
def nearest(
    target: Floats,
    matrix: Floats,
    bound: Floats,
    lower: Floats,
    upper: Floats,
    factors: Floats,
    softness: float,
) -> Floats:
    """Return the active-set method's unchecked answer, or NaN if it has none.

    If `softness` is positive, a row may be broken at a cost of violation² / `softness`. The limits
    are always kept. The other arguments are those of `solve_dense`.
    """
    variables = len(target)
    limit_rows = 2 * variables
    count = limit_rows + len(bound)
    root, basis = factors[0], factors[1]
    # In y = root · x, the cost is the squared distance that the method minimises.
    values = np.zeros((count, variables))
    bounds = np.empty(count)
    for i in range(variables):
        bounds[i] = lower[i]
        bounds[variables + i] = -upper[i]
        for j in range(i, variables):
            values[i, j] = basis[i, j]
            values[variables + i, j] = -basis[i, j]
            if basis[i, j] != 0.0:
                for row in range(len(bound)):
                    values[limit_rows + row, j] += matrix[row, i] * basis[i, j]
    for row in range(len(bound)):
        bounds[limit_rows + row] = bound[row]

    x = target.copy()
    _multiply_by_upper(root, x)
    columns = _every_column(count, variables)
    workspace = make_workspace(variables, count if softness else variables)
    budget = _ITERATIONS_PER_ROW * count * (2 * count * (count + variables) + 100)
    outcome, _, _ = project(
        x, columns, values, bounds, count, limit_rows, softness, workspace, 0, budget
    )
    _multiply_by_upper(basis, x)
    if outcome != SOLVED:
        x.fill(np.nan)
    return x


@leaf
def _multiply_by_upper(triangle: Floats, x: Floats) -> None:
    """Replace `x` by its product with an upper triangular matrix."""
    for i in range(len(x)):
        total = 0.0
        for j in range(i, len(x)):
            total += triangle[i, j] * x[j]
        x[i] = total


@kernel
def _every_column(rows: int, variables: int) -> Ints:
    columns = np.empty((rows, variables), np.int64)
    for row in range(rows):
        for variable in range(variables):
            columns[row, variable] = variable
    return columns
