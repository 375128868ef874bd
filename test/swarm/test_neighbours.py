import numpy as np
import pytest

from stoch_cbf_ros.swarm.neighbours import near_pairs, near_pairs_of


def scattered(agents, dimensions):
    """Return a state with one agent far away, and the distances between its agents."""
    state = np.random.default_rng(0).normal(size=(agents, 2, dimensions))
    state[0] = 1e11
    return state, np.linalg.norm(state[:, None, 0] - state[None, :, 0], axis=2)


@pytest.mark.parametrize("dimensions", [2, 3])
def test_the_grid_finds_exactly_the_near_pairs(dimensions):
    state, distances = scattered(400, dimensions)
    for reach in (0.2, 3.0, np.inf):
        expected = np.argwhere(np.triu(distances <= reach, 1))
        assert sorted(near_pairs(state, reach).tolist()) == expected.tolist()


def test_cells_that_share_a_bucket_or_wrap_around_give_each_pair_once():
    state = np.zeros((100, 2, 2))
    state[:, 0, 0] = np.arange(100) // 2 * 64.0 + np.arange(100) % 2 * 0.6 - 0.3
    assert sorted(near_pairs(state, 1.0).tolist()) == np.arange(100).reshape(50, 2).tolist()


@pytest.mark.parametrize("dimensions", [2, 3])
@pytest.mark.parametrize("agents, one_in", [(30, 3), (200, 3), (200, 70)])
def test_a_pair_is_found_if_either_of_its_agents_is_wanted(agents, one_in, dimensions):
    state, distances = scattered(agents, dimensions)
    wanted = np.arange(agents) % one_in == 1
    expected = np.argwhere(np.triu((distances <= 1.0) & (wanted[:, None] | wanted), 1))
    found = near_pairs_of(state, 1.0, wanted.astype(float), agents**2)
    assert sorted(found.tolist()) == expected.tolist()


@pytest.mark.parametrize("agents", [30, 100_000])
def test_a_search_ends_once_it_has_as_many_pairs_as_were_asked_for(agents):
    in_one_place = np.zeros((agents, 2, 2))
    found = near_pairs_of(in_one_place, 1.0, np.ones(agents), 3)
    assert len({tuple(pair) for pair in found}) == len(found) == 3
