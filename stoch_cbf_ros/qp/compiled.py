"""Solves one small QP from scratch and checks its answer, for callers that are compiled too."""

from stoch_cbf_ros.core.arrays import Floats, Ints
from stoch_cbf_ros.core.compiling import kernel
from stoch_cbf_ros.qp.active_set import SOLVED, make_workspace, project
from stoch_cbf_ros.qp.rows import meets_rows

_BUDGET_PER_ROW = 2000  # ends a cycle; a solve takes a few dozen


@kernel
def solve_rows(x: Floats, columns: Ints, values: Floats, bound: Floats) -> tuple[bool, Ints]:
    """Move `x` from the target to the nearest point that meets every row.

    Args:
        x: The target, shape (variables,). It is overwritten with the answer.
        columns: With `values` and `bound`, the fields of `Rows`. Each row has a norm near 1.

    Returns:
        Whether the answer passed the check, and the indices of the active rows.
    """
    rows = len(bound)
    workspace = make_workspace(len(x), len(x))
    budget = _BUDGET_PER_ROW * (rows + 20)
    outcome, count, _ = project(x, columns, values, bound, rows, rows, 0.0, workspace, 0, budget)
    return outcome == SOLVED and meets_rows(x, columns, values, bound, rows), workspace[1][:count]
