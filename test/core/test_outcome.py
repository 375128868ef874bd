import numpy as np
import pytest

from stoch_cbf_ros.core.outcome import ThinnedStates


@pytest.mark.parametrize(
    "agents, steps, most", [(1, 500, 500), (1, 50_000, 20_000), (100_000, 3000, 24)]
)
def test_states_are_kept_at_even_intervals_in_bounded_memory(agents, steps, most):
    states = ThinnedStates()
    for step in range(steps):
        states.append(np.broadcast_to(step, (agents, 2, 2)))
    assert [state[0, 0, 0] for state in states.kept] == list(range(0, steps, states.stride))
    assert most / 2 <= len(states.kept) <= most
