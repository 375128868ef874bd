"""Solves a QP and checks its answer, for callers that are compiled too."""

from stoch_cbf_ros.core.arrays import Floats, Ints
from stoch_cbf_ros.core.compiling import inlined, kernel, leaf
from stoch_cbf_ros.qp.active_set import (
    INFEASIBLE,
    OUT_OF_BUDGET,
    SOLVED,
    Workspace,
    make_workspace,
    project,
)
from stoch_cbf_ros.qp.checks import all_finite
from stoch_cbf_ros.qp.rows import SOFTNESS, Rows, meets_rows

FAILED = 3  # an outcome worse than the solver's own: no answer passed the check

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
    passed = outcome == SOLVED and meets_rows(x, columns, values, bound, rows)
    return passed, workspace.active[:count]


@leaf
def solve_or_relax(
    x: Floats,
    target: Floats,
    rows: Rows,
    row_count: int,
    limit: float,
    workspace: Workspace,
    guessed: int,
    known_infeasible: bool,
    budget: int,
) -> tuple[int, int, int]:
    """Find the point nearest `target` that meets the rows, or else the one that breaks them least.

    Args:
        x: Receives the answer, shape (variables,).
        target: Shape (variables,).
        rows: The first two for each variable are its limits, which are never relaxed.
        row_count: How many of `rows`, counted from the first, belong to this QP.
        limit: The largest absolute value of any variable, as those first rows state it.
        workspace: With `guessed` and `budget`, as for `project`.
        known_infeasible: Whether to skip the attempt to meet every row.

    Returns:
        As `project`. With `SOLVED`, `x` is within the limits and has passed the check. With
        `INFEASIBLE` it is the least unsafe point within the limits. Otherwise it is of no use.
    """
    columns, values, bound = rows
    limit_rows = 2 * len(x)
    for softness in (0.0, SOFTNESS):
        relaxed = softness > 0.0
        if known_infeasible and not relaxed:
            continue
        for variable in range(len(x)):
            x[variable] = target[variable]
        outcome, count, budget = project(
            x, columns, values, bound, row_count, limit_rows, softness, workspace, guessed, budget
        )
        if outcome == OUT_OF_BUDGET:
            return OUT_OF_BUDGET, count, budget  # the next call can go on from these active rows
        if outcome == SOLVED and all_finite(x):
            clip_to_limit(x, limit)
            if meets_rows(x, columns, values, bound, row_count):
                return SOLVED, count, budget
            if relaxed:
                return INFEASIBLE, count, budget
        guessed = count
    for variable in range(len(x)):
        x[variable] = target[variable]
    return FAILED, 0, budget


@inlined
def clip_to_limit(x: Floats, limit: float) -> None:
    """Bring every entry of `x` into [−`limit`, `limit`], in place."""
    for variable in range(len(x)):
        x[variable] = min(max(x[variable], -limit), limit)
