import numpy as np
import pytest

from support.swarms import VARIANTS, all_constraints, crowd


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
