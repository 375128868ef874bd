"""A compiled dual active-set method for `min ‖x − target‖²` subject to sparse rows `a·x ≥ b`.

It can be called from compiled code, which a QP for each of a thousand agents needs, and it uses
the rows' sparsity. The tests hold it to DAQP's answers.

The method is Goldfarb and Idnani's. It keeps `x = target + Aᵀ λ` with `λ ≥ 0`, where `A` holds the
active rows, which are met with equality. The most violated row is made active until none is left.
Each step solves with a Cholesky factor `L` of the Gram matrix, `L Lᵀ = A Aᵀ`.

Row `r` is `Σₖ values[r, k] · x[columns[r, k]] ≥ bound[r]`, and should have a norm near 1.
"""

from typing import NamedTuple

import numpy as np

from stoch_cbf_ros.core.arrays import Floats, Ints
from stoch_cbf_ros.core.compiling import inlined, kernel, leaf, reduction

# How a solve can end, from best to worst.
SOLVED = 0
INFEASIBLE = 1
OUT_OF_BUDGET = 2

UNLIMITED = 2**62  # a budget that no solve uses up

_LEAST_VIOLATION = 1e-10  # a row that falls short by less counts as met
_LEAST_PIVOT = 1e-11  # a row with a smaller squared pivot depends on the active ones
_LEAST_GUESSED_PIVOT = 1e-7  # stricter, since a guessed row may be left out at no loss


class Workspace(NamedTuple):
    """The solver's memory. Each active row takes one slot, and one more slot stays spare."""

    factor: Floats  # (slots, slots): L, in the lower triangle
    active: Ints  # (slots,): the index of the row in each slot
    multipliers: Floats  # (slots,): λ
    forward: Floats  # (slots,): the result of the last forward substitution
    release: Floats  # (slots,): how fast each multiplier falls as that of a new row grows
    dense_row: Floats  # (variables,): room to spread out one sparse row; zero between uses


class _Problem(NamedTuple):
    """The arguments of `project` that describe the QP."""

    columns: Ints
    values: Floats
    bound: Floats
    rows: int
    hard_rows: int
    softness: float


@kernel
def make_workspace(variables: int, most_active: int) -> Workspace:
    """Return the memory for QPs in `variables` unknowns with up to `most_active` active rows."""
    slots = most_active + 1
    return Workspace(
        factor=np.empty((slots, slots)),
        active=np.empty(slots, np.int64),
        multipliers=np.empty(slots),
        forward=np.empty(slots),
        release=np.empty(slots),
        dense_row=np.zeros(variables),
    )


@inlined
def row_times(columns: Ints, values: Floats, row: int, x: Floats) -> float:
    """Return the dot product of one sparse row with `x`."""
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
    """Move `x` from the target to the nearest point that meets the rows. The answer is unchecked.

    Args:
        x: The target, shape (variables,). It is overwritten with the answer.
        columns: With `values` and `bound`, the fields of `Rows`.
        rows: How many of those rows, counted from the first, belong to this QP.
        hard_rows: How many of them, counted from the first, must be met whatever `softness` is.
        softness: If positive, the other rows may be broken at a cost of violation² / `softness`.
        workspace: From `make_workspace`.
        guessed: How many rows at the start of `workspace.active` serve as a warm start.
        budget: The work allowed, roughly in multiplications.

    Returns:
        The outcome, how many rows at the start of `workspace.active` are active, and the budget
        that is left.
    """
    problem = _Problem(columns, values, bound, rows, hard_rows, softness)
    outcome, count, budget = _activate_guess(problem, workspace, guessed, budget)
    if outcome == SOLVED:
        outcome, count, budget = _move_onto_active_rows(x, problem, workspace, count, budget)
    while outcome == SOLVED:
        row, violation = _most_violated(x, problem, workspace.active, count)
        if row < 0:
            break
        budget -= 2 * rows * columns.shape[1]
        outcome, count, budget = _enforce(x, problem, row, violation, workspace, count, budget)
    return outcome, count, budget


@inlined
def _activate_guess(
    problem: _Problem, workspace: Workspace, guessed: int, budget: int
) -> tuple[int, int, int]:
    """Factor the guessed rows, leaving out those that depend on others. Returns as `project`."""
    count = 0
    for guess in range(guessed):
        row = workspace.active[guess]
        pivot = _squared_pivot(problem, row, workspace, count)
        budget -= count * count // 2
        if budget < 0:
            return OUT_OF_BUDGET, 0, budget
        if pivot > _LEAST_GUESSED_PIVOT and count < len(workspace.active) - 1:
            count = _append(workspace, count, row, pivot, 0.0)
    return SOLVED, count, budget


@inlined
def _move_onto_active_rows(
    x: Floats, problem: _Problem, workspace: Workspace, count: int, budget: int
) -> tuple[int, int, int]:
    """Drop active rows until no multiplier is negative, and move `x` onto the rest."""
    multipliers = workspace.multipliers
    while count:
        for slot in range(count):
            workspace.forward[slot] = _violation(x, problem, workspace.active[slot])
        _solve_lower(workspace.factor, workspace.forward, count)
        _solve_upper(workspace.factor, workspace.forward, multipliers, count)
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
        _add_row(problem, workspace.active[slot], multipliers[slot], x)
    return SOLVED, count, budget


@inlined
def _most_violated(x: Floats, problem: _Problem, active: Ints, count: int) -> tuple[int, float]:
    """Return the inactive row that `x` breaks most, or -1 if it breaks none, and by how much."""
    worst = -1
    worst_violation = _LEAST_VIOLATION
    for row in range(problem.rows):
        violation = _violation(x, problem, row)
        if violation > worst_violation:
            is_active = False
            for slot in range(count):
                is_active |= active[slot] == row
            if not is_active:
                worst = row
                worst_violation = violation
    return worst, worst_violation


@inlined
def _enforce(
    x: Floats,
    problem: _Problem,
    row: int,
    violation: float,
    workspace: Workspace,
    count: int,
    budget: int,
) -> tuple[int, int, int]:
    """Raise the multiplier of `row` until `x` meets it, and make it active. Returns as `project`.

    An active row whose multiplier falls to zero on the way is dropped.
    """
    multipliers = workspace.multipliers
    release = workspace.release
    multiplier = 0.0
    if problem.softness > 0.0 and count == len(workspace.active) - 1:
        return INFEASIBLE, count, budget  # with no slot left, soft rows would take turns for ever
    while True:
        budget -= 2 * count * count + 100
        if budget < 0:
            return OUT_OF_BUDGET, count, budget
        pivot = _squared_pivot(problem, row, workspace, count)
        _solve_upper(workspace.factor, workspace.forward, release, count)
        independent = pivot > _LEAST_PIVOT and count < len(workspace.active) - 1
        step = violation / pivot if independent else np.inf
        blocking = -1
        for slot in range(count):
            if release[slot] > 1e-12 and multipliers[slot] < step * release[slot]:
                step = multipliers[slot] / release[slot]
                blocking = slot
        if not step < np.inf:
            return INFEASIBLE, count, budget

        for slot in range(count):
            multipliers[slot] -= step * release[slot]
            _add_row(problem, workspace.active[slot], -step * release[slot], x)
        _add_row(problem, row, step, x)
        multiplier += step
        violation -= step * pivot
        if blocking < 0:
            return SOLVED, _append(workspace, count, row, pivot, multiplier), budget
        count = _remove(workspace, count, blocking)


@inlined
def _violation(x: Floats, problem: _Problem, row: int) -> float:
    return float(problem.bound[row] - row_times(problem.columns, problem.values, row, x))


@inlined
def _add_row(problem: _Problem, row: int, scale: float, x: Floats) -> None:
    for k in range(problem.columns.shape[1]):
        x[problem.columns[row, k]] += scale * problem.values[row, k]


@leaf
def _squared_pivot(problem: _Problem, row: int, workspace: Workspace, count: int) -> float:
    """Return the square of the diagonal entry that `row` would get in the factor.

    The rest of its line of the factor is left in `workspace.forward`.
    """
    columns = problem.columns
    values = problem.values
    dense_row = workspace.dense_row
    softness = problem.softness if row >= problem.hard_rows else 0.0
    _add_row(problem, row, 1.0, dense_row)
    pivot = row_times(columns, values, row, dense_row) + softness
    for slot in range(count):
        workspace.forward[slot] = row_times(columns, values, workspace.active[slot], dense_row)
    for k in range(columns.shape[1]):
        dense_row[columns[row, k]] = 0.0
    _solve_lower(workspace.factor, workspace.forward, count)
    for slot in range(count):
        pivot -= workspace.forward[slot] ** 2
    return pivot


@inlined
def _append(workspace: Workspace, count: int, row: int, pivot: float, multiplier: float) -> int:
    """Make `row` active, right after `_squared_pivot` gave its `pivot`. Returns the new count."""
    for slot in range(count):
        workspace.factor[count, slot] = workspace.forward[slot]
    workspace.factor[count, count] = np.sqrt(pivot)
    workspace.active[count] = row
    workspace.multipliers[count] = multiplier
    return count + 1


@leaf
def _remove(workspace: Workspace, count: int, removed: int) -> int:
    """Drop the active row in the slot `removed`, and return the new count."""
    factor = workspace.factor
    count -= 1
    for slot in range(removed, count):
        workspace.active[slot] = workspace.active[slot + 1]
        workspace.multipliers[slot] = workspace.multipliers[slot + 1]
        for column in range(slot + 2):
            factor[slot, column] = factor[slot + 1, column]
    # Givens rotations make the factor triangular again.
    for column in range(removed, count):
        length = np.sqrt(factor[column, column] ** 2 + factor[column, column + 1] ** 2)
        cosine = factor[column, column] / length
        sine = factor[column, column + 1] / length
        for slot in range(column, count):
            left, right = factor[slot, column], factor[slot, column + 1]
            factor[slot, column] = cosine * left + sine * right
            factor[slot, column + 1] = cosine * right - sine * left
    return count


@reduction
def _solve_lower(factor: Floats, vector: Floats, count: int) -> None:
    """Replace the first `count` entries of `vector` by L⁻¹ `vector`."""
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
    """Write L⁻ᵀ `vector` into the first `count` entries of `solution`."""
    for slot in range(count):
        solution[slot] = vector[slot]
    for slot in range(count - 1, -1, -1):
        value = solution[slot] / factor[slot, slot]
        solution[slot] = value
        for column in range(slot):
            solution[column] -= value * factor[slot, column]
