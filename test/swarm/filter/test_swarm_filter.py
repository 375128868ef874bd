import numpy as np
import pytest

from stoch_cbf_ros.core.result import Lapse, Status
from stoch_cbf_ros.qp.checked import CheckedQp, SolverError

from support.swarms import crowd, estimate_at, meets_every_row, pair_filter


def test_a_safe_command_passes_unchanged():
    swarm_filter = pair_filter()
    nominal = np.array([[0.1, -2.0], [3.0, 0.7]])
    result = swarm_filter.filter(estimate_at(swarm_filter, [[0, 0], [100, 0]]), nominal)
    assert (result.status, list(result.binding), result.margin) == (Status.PASSED, [], 90.0)
    assert (result.command == nominal).all()


@pytest.mark.parametrize("changes", [{}, {"solver": "daqp"}, {"decentralized": True}], ids=str)
def test_status_names_what_binds(changes):
    swarm_filter = pair_filter(**changes)
    result = swarm_filter.filter(estimate_at(swarm_filter, [[0, 0], [20, 0]]), [[5, 0], [-5, 90]])
    assert result.status is Status.MODIFIED
    assert list(result.binding) == ["agent 1 / limit", "agent 0 / agent 1"]


@pytest.mark.parametrize(
    "changes", [{}, {"solver": "daqp"}, {"solver": "osqp"}, {"decentralized": True}], ids=str
)
def test_infeasible_brakes_at_the_limit(changes):
    swarm_filter = pair_filter(**changes)
    estimate = estimate_at(swarm_filter, [[0, 0], [20, 0]], [[40, 0], [-40, 0]])
    result = swarm_filter.filter(estimate, [[5, 0], [-5, 0]])
    assert (result.status, result.lapses) == (Status.INFEASIBLE, (Lapse.INFEASIBLE,))
    np.testing.assert_allclose(result.command, [[-30, 0], [30, 0]], atol=1e-6)


def test_out_of_budget_a_checked_fallback_goes_out():
    swarm_filter, estimate, nominal = crowd(0, spacing=45.0)
    swarm_filter.budget = 10
    result = swarm_filter.filter(estimate, 8 * nominal)
    assert result.status is Status.MODIFIED
    assert "out of budget" in result.reason
    assert meets_every_row(swarm_filter, estimate, result.command)


def test_if_no_solver_answers_the_agents_brake(monkeypatch):
    def fail(*_):
        raise SolverError

    swarm_filter = pair_filter(solver="daqp")
    monkeypatch.setattr(CheckedQp, "solve", fail)
    estimate = estimate_at(swarm_filter, [[0, 0], [100, 0]], [[1, 0], [0, -2]])
    result = swarm_filter.filter(estimate, [[5, 0], [-5, 0]])
    assert (result.status, result.reason) == (Status.STOPPED, "the solver failed")
    np.testing.assert_allclose(result.command, [[-4, 0], [0, 8]])


def test_braking_is_in_proportion_and_within_the_limit():
    swarm_filter = pair_filter()
    estimate = estimate_at(swarm_filter, 0, [[100, 50], [-20, 0]])
    np.testing.assert_allclose(swarm_filter.braking_command(estimate.state), [[-30, -15], [6, 0]])


def test_braking_for_one_tick_never_reverses_an_agent():
    swarm_filter = pair_filter(rate=2.0, gamma=1.0)
    state = estimate_at(swarm_filter, 0, 1.0).state
    np.testing.assert_allclose(state[:, 1] + 0.5 * swarm_filter.braking_command(state), 0)


def test_contradicted_noise_is_reported():
    swarm_filter = pair_filter()
    estimate = estimate_at(swarm_filter, [[0, 0], [100, 0]])._replace(noise_contradicted=True)
    assert swarm_filter.filter(estimate, np.zeros((2, 2))).lapses == (Lapse.NOISE_CONTRADICTED,)


def test_params_keep_their_old_name():
    swarm_filter = pair_filter()
    swarm_filter.tuning = replacement = swarm_filter.tuning.copy()
    assert swarm_filter.params is replacement
