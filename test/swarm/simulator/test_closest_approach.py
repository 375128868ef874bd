import numpy as np
import pytest

from stoch_cbf_ros.swarm.simulator.closest_approach import closest_obstacles, closest_pair


def passing(agents):
    """Return two states, between which agent 0 passes the others at the origin by 3 m."""
    before, after = np.zeros((2, agents, 2, 2))
    before[0, 0] = [-50, 3]
    after[0, 0] = [50, 3]
    return before, after


def test_a_pass_between_two_samples_is_counted():
    assert closest_pair(*passing(2), 0.0, np.ones(2), 10.0) == pytest.approx(3)


def test_a_pass_by_a_disc_between_two_samples_is_counted():
    no_walls = np.empty((0, 3))
    discs = np.array([[0.0, 0.0, 1.0]])
    least_so_far = np.full(1, np.inf)
    clearance = closest_obstacles(*passing(1), no_walls, discs, 0.0, np.ones(1), least_so_far)
    assert clearance == least_so_far[0] == pytest.approx(2)


def test_the_brownian_motion_of_both_agents_between_two_samples_is_counted():
    state, _ = passing(2)
    state[0, 0] = [0, 3]
    # A bridge with the variance v dips by √(v·draw/2) when both its ends are level.
    assert closest_pair(state, state, 1.0, np.ones(2), 10.0) == pytest.approx(3 - 1)
