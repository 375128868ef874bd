import daqp
import numpy as np
import pytest

from stoch_cbf_ros.qp.rows import Rows
from stoch_cbf_ros.qp.solvers import ActiveSetSolver, DaqpSolver, OsqpSolver


@pytest.mark.parametrize("kind", [ActiveSetSolver, DaqpSolver, OsqpSolver])
@pytest.mark.parametrize("variables", [1, 2, 7, 20])
def test_warm_solver_agrees_with_cold_daqp(kind, variables):
    generator = np.random.default_rng(variables)
    root = generator.normal(size=(variables, variables))
    cost = root @ root.T + np.eye(variables)
    solver = kind(cost)
    limits = np.full(variables, 2.0)
    for _ in range(40):
        matrix = generator.normal(size=(3 * variables, variables))
        matrix[1] = matrix[0]  # dependent rows
        inner_point = generator.uniform(-1, 1, variables)
        bound = matrix @ inner_point - generator.exponential(1, len(matrix))
        target = 4 * generator.normal(size=variables)

        upper = np.r_[limits, np.full(len(bound), 1e30)]
        lower = np.r_[-limits, bound]
        expected, *_ = daqp.solve(cost, -cost @ target, matrix, upper, lower, primal_tol=1e-10)
        answer = solver.solve(target, Rows.from_dense(matrix, bound), -limits, limits)
        np.testing.assert_allclose(answer, expected, atol=1e-6)


def test_osqp_serves_rows_whose_number_and_pattern_change():
    generator = np.random.default_rng(0)
    solver = OsqpSolver(np.eye(4))
    reference = DaqpSolver(np.eye(4))
    limits = np.full(4, 2.0)
    for count in generator.integers(0, 40, 60):
        rows = Rows.from_dense(generator.normal(size=(count, 4)), -generator.uniform(0.1, 1, count))
        if count % 3 == 0:  # two entries a row, which may be in one column
            rows = Rows(generator.integers(0, 4, (count, 2)), rows.values[:, :2].copy(), rows.bound)
        target = 3 * generator.normal(size=4)
        expected = reference.solve(target, rows, -limits, limits)
        np.testing.assert_allclose(solver.solve(target, rows, -limits, limits), expected, atol=1e-6)
