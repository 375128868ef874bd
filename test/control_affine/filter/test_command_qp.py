import numpy as np
import pytest

import stoch_cbf_ros as sc

from support.control_affine import POINT

# The two are equal at the state (2, 0).
COSTS = [np.diag([1.0, 3.0]), lambda state: np.diag([1.0, 1.0 + state[0]])]


@pytest.mark.parametrize("cost", COSTS, ids=["matrix", "function"])
def test_a_quadratic_cost_shapes_the_change(cost):
    system = sc.System(POINT, [sc.HalfPlane([1, 1], 6)], cost=cost)
    assert sc.SafetyFilter(system).filter([2, 0], [0, 0]).command == pytest.approx([3, 1])


@pytest.mark.parametrize("cost", COSTS, ids=["matrix", "function"])
def test_a_linear_cost_moves_the_best_command(cost):
    system = sc.System(POINT, [], cost=cost, linear_cost=[2, 6])
    assert sc.SafetyFilter(system).filter([2, 0], [0, 0]).command == pytest.approx([-1, -1])


def test_a_singular_cost_is_refused():
    with pytest.raises(sc.InputError, match="cost must be positive definite"):
        sc.SafetyFilter(sc.System(POINT, [], cost=np.diag([1, 0])))
