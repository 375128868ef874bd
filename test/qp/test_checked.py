import numpy as np
import pytest
from scipy.optimize import minimize

from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.qp.checked import SOLVERS, CheckedQp, SolverError
from stoch_cbf_ros.qp.rows import Rows
from stoch_cbf_ros.qp.solvers import ActiveSetSolver, DaqpSolver, OsqpSolver


def solve(qp, target, matrix, bound, limit=np.inf):
    rows = Rows.from_dense(np.array(matrix, float), np.array(bound, float))
    limits = np.full(len(target), limit)
    return qp.solve(np.array(target, float), rows, -limits, limits)


def squared_violation(command, matrix, bound):
    return (np.maximum(bound - matrix @ command, 0) ** 2).sum()


@pytest.mark.parametrize("solver", SOLVERS)
def test_infeasible_gives_the_least_violation_within_the_limits(solver):
    generator = np.random.default_rng(1)
    qp = CheckedQp(3, solver)
    for _ in range(10):
        matrix = generator.normal(size=(12, 3))
        matrix /= np.linalg.norm(matrix, axis=1, keepdims=True)
        bound = generator.uniform(0.5, 3, 12)
        least = minimize(squared_violation, np.zeros(3), (matrix, bound), bounds=[(-1, 1)] * 3).fun

        answer = solve(qp, generator.normal(size=3), matrix, bound, limit=1.0)
        assert not answer.feasible
        assert np.abs(answer.command).max() <= 1.0
        assert squared_violation(answer.command, matrix, bound) <= least + 1e-5


@pytest.mark.parametrize("solver", SOLVERS)
def test_nan_is_refused_and_spoils_nothing(solver, capfd):
    qp = CheckedQp(2, solver)
    solve(qp, [0, 0], [[1, 0]], [2])
    for target, matrix, bound in (
        ([np.nan, 0], [[1, 0]], [1]),
        ([0, 0], [[np.nan, 0]], [1]),
        ([0, 0], [[1, 0]], [np.nan]),
    ):
        with pytest.raises(InputError, match="NaN"):
            solve(qp, target, matrix, bound)
    np.testing.assert_allclose(solve(qp, [0, 3], [[1, 0]], [1]).command, [1, 3], atol=1e-7)
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_row_with_no_gradient_leaves_the_others_binding(solver):
    answer = solve(CheckedQp(2, solver), [0, 0], [[0, 0], [0, 2]], [1, 1])
    assert not answer.feasible
    np.testing.assert_allclose(answer.command, [0, 0.5], atol=1e-7)
    assert answer.binding.tolist() == [0, 1]


def test_unknown_solver_lists_the_choices():
    with pytest.raises(InputError, match="daqp, osqp"):
        CheckedQp(2, "gurobi")


@pytest.mark.parametrize("limit", [-1.0, np.nan])
def test_limits_that_cross_or_are_nan_are_refused(limit):
    with pytest.raises(InputError, match="the limits"):
        solve(CheckedQp(2), [0, 0], [[1, 0]], [1], limit)


def test_a_target_that_meets_the_rows_is_still_brought_within_the_limits():
    answer = solve(CheckedQp(2), [5, -5], [[1, 0]], [1], limit=2.0)
    np.testing.assert_allclose(answer.command, [2, -2])


@pytest.mark.parametrize("wrong", [[0.9, 0.0], [1.0, np.nan], [1.0, np.inf]], ids=str)
def test_a_wrong_answer_is_replaced_by_the_second_solver_s(wrong, monkeypatch):
    monkeypatch.setattr(OsqpSolver, "solve", lambda *_: np.array(wrong))
    answer = solve(CheckedQp(2, "osqp"), [0, 0], [[1, 0]], [1], limit=2.0)
    assert answer.feasible
    np.testing.assert_allclose(answer.command, [1, 0], atol=1e-9)


def test_with_no_answer_from_any_solver_it_raises(monkeypatch):
    for kind in (ActiveSetSolver, DaqpSolver):
        monkeypatch.setattr(kind, "solve", lambda *_: np.full(2, np.nan))
    with pytest.raises(SolverError):
        solve(CheckedQp(2), [0, 0], [[1, 0]], [1])


def test_a_bound_far_beyond_the_limits_does_not_drown_the_other_rows():
    answer = solve(CheckedQp(2), [0, 0], [[1, 0], [0, 1]], [1e15, 0.5], limit=1.0)
    assert not answer.feasible
    np.testing.assert_allclose(answer.command, [1, 0.5], atol=1e-5)


def test_a_row_whose_squared_norm_overflows_still_binds():
    answer = solve(CheckedQp(2), [0, 0], [[3e200, 4e200]], [5e200])
    assert answer.feasible
    np.testing.assert_allclose(answer.command, [0.6, 0.8])
