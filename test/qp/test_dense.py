import numpy as np
import pytest

from stoch_cbf_ros.qp.active_set import INFEASIBLE, SOLVED
from stoch_cbf_ros.qp.checked import CheckedQp
from stoch_cbf_ros.qp.dense import cost_factors, solve_dense
from stoch_cbf_ros.qp.rows import Rows


@pytest.mark.parametrize("variables", [1, 2, 5])
def test_it_agrees_with_daqp_behind_the_same_checks(variables):
    generator = np.random.default_rng(variables)
    root = generator.normal(size=(variables, variables))
    cost = root @ root.T + np.eye(variables)
    reference = CheckedQp(variables, "daqp", cost)
    lower = np.r_[-np.inf, np.full(variables - 1, -1.0)]
    upper = np.full(variables, 2.0)
    outcomes = set()
    for count in generator.integers(0, 9, 60):
        matrix = generator.normal(size=(count, variables)) * generator.choice(
            [0, 1, 1, 50], (count, 1)
        )
        bound = generator.normal(-1, 1.5, count)
        target = generator.normal(size=variables)
        expected = reference.solve(target, Rows.from_dense(matrix, bound), lower, upper)
        outcome, x, binding = solve_dense(target, matrix, bound, lower, upper, cost_factors(cost))
        assert outcome == (SOLVED if expected.feasible else INFEASIBLE)
        np.testing.assert_allclose(x, expected.command, atol=1e-7)
        assert binding.tolist() == expected.binding.tolist()
        outcomes.add(outcome)
    assert outcomes == {SOLVED, INFEASIBLE}
