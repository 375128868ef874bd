from dataclasses import replace

import numpy as np
import pytest

import stoch_cbf_ros as sc
from stoch_cbf_ros.swarm.filter.candidates import MOST_PAIRS

from support.swarms import SETTINGS, VARIANTS, all_constraints, crowd, estimate_at


@pytest.mark.parametrize("changes", VARIANTS, ids=str)
@pytest.mark.parametrize("decentralized", [False, True])
def test_no_pair_that_could_bind_is_left_out(changes, decentralized):
    for seed, speed in enumerate([0.1, 3, 10, 40]):
        swarm_filter, estimate, _ = crowd(seed, speed=speed, decentralized=decentralized, **changes)
        constraints = all_constraints(swarm_filter, estimate)
        pairs = np.column_stack([constraints["agent"], constraints["other"]])
        movers = np.where(constraints["other"] < swarm_filter.arena.agents, 2, 1)
        most_asked = constraints["bound"] + 2 * np.abs(constraints["shift"])
        for command_size in (1.0, 40.0):
            could_bind = pairs[most_asked >= -movers * command_size]
            kept, _ = swarm_filter.rows(estimate, command_size)
            assert sorted(kept.tolist()) == sorted(could_bind.tolist())


def test_one_uncertain_agent_widens_the_search():
    swarm_filter, estimate, _ = crowd(0, speed=0.1)
    estimate.covariance[55] *= 100
    pairs, rows = swarm_filter.rows(estimate)
    could_bind = pairs[rows[:, -1] >= 0]
    kept, _ = swarm_filter.rows(estimate, 0.0)
    assert sorted(kept.tolist()) == sorted(could_bind.tolist())


def test_the_reported_margin_covers_the_pairs_that_are_left_out():
    swarm_filter, estimate, nominal = crowd(0, spacing=300.0, speed=0.1)
    estimate.state[:, 0, 0] += 1000  # away from the wall
    positions = estimate.state[:, 0]
    distances = np.linalg.norm(positions[:, None] - positions, axis=2)
    least_clearance = distances[distances > 0].min() - 10
    assert 0 < swarm_filter.filter(estimate, nominal).margin <= least_clearance


def square(side, spacing=40.0):
    """Return a decentralised filter, and an estimate of agents at rest on a square grid."""
    arena = sc.Arena.create(side**2, safe_distance=10)
    swarm_filter = sc.SwarmFilter(arena, replace(SETTINGS, decentralized=True))
    places = spacing * np.indices((side, side)).reshape(2, -1).T
    return swarm_filter, estimate_at(swarm_filter, places)


def make_outliers(estimate):
    estimate.state[7, 1] = [3000, 0]
    estimate.state[90, 1] = [0, -150]
    estimate.covariance[200] *= 1e4


@pytest.mark.parametrize("every", [1, 2])
def test_outliers_keep_exactly_the_rows_that_could_bind(every):
    swarm_filter, estimate = square(20)
    make_outliers(estimate)
    swarm_filter.roles[np.arange(400) % every != 0] = 0.0
    constraints = all_constraints(swarm_filter, estimate)
    could_bind = constraints[constraints["bound"] + 2 * np.abs(constraints["shift"]) >= -2 * 10]
    kept, _ = swarm_filter.rows(estimate, 10.0)
    assert len(kept) > 100
    assert sorted(map(tuple, kept.tolist())) == sorted(could_bind[["agent", "other"]].tolist())


@pytest.mark.parametrize("cause", ["nominal", "estimate"])
def test_a_few_extreme_agents_do_not_make_the_step_quadratic(cause):
    swarm_filter, estimate = square(70)
    nominal = np.zeros((70**2, 2))
    if cause == "nominal":
        nominal[0] = 1e6
    else:
        make_outliers(estimate)
    result = swarm_filter.filter(estimate, nominal)
    # Listing every pair would end the search, and so stop the swarm.
    assert swarm_filter.arena.pairs > MOST_PAIRS
    if cause == "nominal":
        assert result.status is sc.Status.MODIFIED
    else:
        assert result.status is sc.Status.INFEASIBLE
        assert result.command[7, 0] == pytest.approx(-30)  # the fastest brakes at its limit


def test_too_many_pairs_within_reach_give_a_stop():
    swarm_filter, estimate = square(300, spacing=0.01)
    estimate.state[:, 1] = [1.0, 0.0]
    result = swarm_filter.filter(estimate, np.ones((300**2, 2)))
    assert result.status is sc.Status.STOPPED
    assert (result.command[:, 0] < 0).all()
