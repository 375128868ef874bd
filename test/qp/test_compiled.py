import numpy as np
import pytest

from stoch_cbf_ros.qp.active_set import INFEASIBLE, OUT_OF_BUDGET, SOLVED, UNLIMITED, make_workspace
from stoch_cbf_ros.qp.compiled import FAILED, solve_or_relax, solve_rows
from stoch_cbf_ros.qp.rows import Rows


def at_least(bound):
    """Return the rows of |x| ≤ 1 and x ≥ `bound`."""
    return Rows.from_dense(np.array([[1.0], [-1.0], [1.0]]), np.array([-1.0, -1.0, bound]))


def solve(target, bound, budget=UNLIMITED):
    x = np.empty(1)
    outcome, _, _ = solve_or_relax(
        x, np.array([target]), at_least(bound), 3, 1.0, make_workspace(1, 3), 0, False, budget
    )
    return outcome, x[0]


def test_solve_rows_gives_the_nearest_point_and_its_active_rows():
    x = np.zeros(1)
    passed, active = solve_rows(x, *at_least(0.5))
    assert (passed, x.tolist(), active.tolist()) == (True, [0.5], [2])


@pytest.mark.parametrize("target, bound", [(0.0, 2.0), (0.0, np.nan), (np.nan, 0.5)])
def test_solve_rows_passes_neither_conflicting_rows_nor_nan(target, bound):
    passed, _ = solve_rows(np.array([target]), *at_least(bound))
    assert not passed


def test_rows_are_relaxed_only_if_they_conflict_and_the_limits_never():
    assert solve(0.0, 0.5) == (SOLVED, 0.5)
    outcome, x = solve(0.0, 2.0)
    assert outcome == INFEASIBLE
    assert 1.0 - 1e-6 < x <= 1.0


def test_nan_is_never_reported_as_solved():
    assert solve(np.nan, 0.5)[0] == FAILED
    assert solve(0.0, np.nan)[0] != SOLVED


def test_a_solve_ends_when_its_budget_is_spent():
    assert solve(0.0, 0.5, budget=1)[0] == OUT_OF_BUDGET


def test_not_even_rounding_takes_an_answer_beyond_the_limit():
    assert solve(1.0 + 1e-12, 0.5) == (SOLVED, 1.0)
