import numpy as np
import pytest

import stoch_cbf_ros as sc
from stoch_cbf_ros.core.result import RECOVERING

from support.swarms import SETTINGS, estimate_at, pair_filter


@pytest.mark.parametrize("condition", ["zcbf", "rcbf"])
@pytest.mark.parametrize("gap", [0.0, 1e-9, 12.0])
def test_agents_that_are_too_close_are_pushed_apart(condition, gap):
    swarm_filter = pair_filter(condition=condition)
    result = swarm_filter.filter(estimate_at(swarm_filter, [[gap, 0], [0, 0]]), np.zeros((2, 2)))
    assert result.command[0, 0] > 1
    if condition == "rcbf" and gap > 10:
        assert result.reason == RECOVERING


@pytest.mark.parametrize("velocity, inside", [(0, False), (-50, False), (50, True)])
def test_a_start_is_inside_the_stand_off_if_it_closes_too_fast(velocity, inside):
    swarm_filter = pair_filter()
    estimate = estimate_at(swarm_filter, [[0, 0], [30, 0]], [[velocity, 0], [0, 0]])
    swarm_filter.filter(estimate, np.zeros((2, 2)))
    assert swarm_filter.inside_stand_off == inside


def test_each_constraint_has_the_margin_of_its_own_agents():
    swarm_filter = sc.SwarmFilter(sc.Arena.create(3, walls=[1, 0, 0]), SETTINGS)
    estimate = estimate_at(swarm_filter, [20, 0])
    estimate.covariance[1] *= 4
    _, rows = swarm_filter.rows(estimate)
    certain, uncertain, also_certain = rows[:, -1]
    assert uncertain > certain == also_certain


def test_deep_inside_the_ito_terms_do_not_excuse_the_violation():
    swarm_filter = pair_filter(gamma=0.0)
    result = swarm_filter.filter(estimate_at(swarm_filter, [[0.01, 0], [0, 0]]), np.zeros((2, 2)))
    assert result.command[0, 0] > 1
