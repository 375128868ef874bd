import daqp
import numpy as np
import pytest
from scipy.optimize import minimize

from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.qp.checked import SOLVERS, CheckedQp
from stoch_cbf_ros.qp.rows import Rows
from stoch_cbf_ros.qp.solvers import ActiveSetSolver, DaqpSolver, OsqpSolver


def solve(qp, target, matrix, bound, limit=np.inf):
    rows = Rows.from_dense(np.array(matrix, float), np.array(bound, float))
    limits = np.full(len(target), limit)
    return qp.solve(np.array(target, float), rows, -limits, limits)


@pytest.mark.parametrize("kind", [ActiveSetSolver, DaqpSolver, OsqpSolver])
@pytest.mark.parametrize("variables", [1, 2, 7, 20])
def test_warm_solver_agrees_with_cold_daqp(kind, variables):
    generator = np.random.default_rng(variables)
    root = generator.normal(size=(variables, variables))
    cost = root @ root.T + np.eye(variables)
    solver, limits = kind(cost), np.full(variables, 2.0)
    for _ in range(40):
        matrix = generator.normal(size=(3 * variables, variables))
        matrix[1] = matrix[0]  # dependent rows
        bound = matrix @ generator.uniform(-1, 1, variables) - generator.exponential(1, len(matrix))
        target = 4 * generator.normal(size=variables)
        upper, lower = np.r_[limits, np.full(len(bound), 1e30)], np.r_[-limits, bound]
        expected = daqp.solve(cost, -cost @ target, matrix, upper, lower, primal_tol=1e-10)[0]
        answer = solver.solve(target, Rows.from_dense(matrix, bound), -limits, limits)
        np.testing.assert_allclose(answer, expected, atol=1e-6)


@pytest.mark.parametrize("solver", SOLVERS)
def test_infeasible_gives_the_least_violation_within_the_limits(solver):
    generator, qp = np.random.default_rng(1), CheckedQp(3, solver)
    for _ in range(10):
        matrix = generator.normal(size=(12, 3))
        matrix /= np.linalg.norm(matrix, axis=1, keepdims=True)
        bound = generator.uniform(0.5, 3, 12)

        def violation(u, matrix=matrix, bound=bound):
            return (np.maximum(bound - matrix @ u, 0) ** 2).sum()

        answer = solve(qp, generator.normal(size=3), matrix, bound, limit=1.0)
        assert not answer.feasible
        assert np.abs(answer.command).max() <= 1.0
        assert (
            violation(answer.command)
            <= minimize(violation, np.zeros(3), bounds=[(-1, 1)] * 3).fun + 1e-5
        )


@pytest.mark.parametrize("solver", SOLVERS)
def test_nan_is_refused_and_spoils_nothing(solver, capfd):
    qp = CheckedQp(2, solver)
    solve(qp, [0, 0], [[1, 0]], [2])
    for bad in (
        ([np.nan, 0], [[1, 0]], [1]),
        ([0, 0], [[np.nan, 0]], [1]),
        ([0, 0], [[1, 0]], [np.nan]),
    ):
        with pytest.raises(InputError, match="NaN"):
            solve(qp, *bad)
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
