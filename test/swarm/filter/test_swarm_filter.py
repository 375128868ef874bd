import copy

import numpy as np
import pytest

import stoch_cbf_ros as sc
from stoch_cbf_ros.core.result import Lapse, Status
from stoch_cbf_ros.modes import mode_of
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
    assert result.status is Status.INFEASIBLE
    assert result.lapses == (Lapse.INFEASIBLE, Lapse.START_OUTSIDE)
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


@pytest.mark.parametrize("changes", [{}, {"solver": "daqp"}, {"decentralized": True}], ids=str)
def test_a_start_inside_the_stand_off_is_flagged_until_it_is_left_and_again_after_a_reset(changes):
    def is_flagged(gap):
        estimate = estimate_at(swarm_filter, [[0, 0], [gap, 0]])
        return Lapse.START_OUTSIDE in swarm_filter.filter(estimate, np.zeros((2, 2))).lapses

    swarm_filter = pair_filter(**changes)
    assert not swarm_filter.inside_stand_off
    assert [is_flagged(gap) for gap in (5, 13, 100, 13)] == [True, True, False, False]
    swarm_filter.reset()
    assert is_flagged(13)


def test_after_a_stop_the_next_estimate_is_checked_as_a_start(monkeypatch):
    def fail(*_):
        raise SolverError

    def lapses_at(gap):
        estimate = estimate_at(swarm_filter, [[0, 0], [gap, 0]])
        return swarm_filter.filter(estimate, np.zeros((2, 2))).lapses

    swarm_filter = pair_filter(solver="daqp")
    assert not lapses_at(100)
    with monkeypatch.context() as patch:
        patch.setattr(CheckedQp, "solve", fail)
        assert lapses_at(100) == (Lapse.STOPPED,)
    assert Lapse.START_OUTSIDE in lapses_at(13)


def test_looking_at_the_rows_changes_nothing():
    swarm_filter = pair_filter()
    swarm_filter.filter(estimate_at(swarm_filter, [[0, 0], [100, 0]]), np.zeros((2, 2)))
    swarm_filter.rows(estimate_at(swarm_filter, [[0, 0], [5, 0]]))
    assert not swarm_filter.inside_stand_off


@pytest.mark.parametrize("solver", ["auto", "daqp"])
def test_with_a_delay_it_works_on_the_state_after_the_commands_under_way(solver):
    swarm_filter = pair_filter(command_delay=0.1, solver=solver)
    estimate = estimate_at(swarm_filter, [[0, 0], [500, 0]], [[10, 0], [0, 0]])
    push = [[20, 0], [0, 0]]
    margins = [swarm_filter.filter(estimate, push).margin for _ in range(7)]
    pushed_for = 0.02 * np.minimum(np.arange(7), 5)
    np.testing.assert_allclose(margins, 490 - 10 * 0.1 - 0.5 * 20 * pushed_for**2)
    assert swarm_filter.filter(estimate, push, predicted=True).margin == 490


def test_a_caller_may_predict_for_itself():
    swarm_filter = pair_filter(command_delay=0.1)
    estimate = estimate_at(swarm_filter, [[0, 0], [30, 0]], [[5, 0], [0, 0]])
    push = np.array([[20.0, 0], [0, 0]])
    swarm_filter.filter(estimate, push).command[:] = np.nan  # the result is the caller's
    ahead = swarm_filter.predict(estimate)
    np.testing.assert_array_equal(
        swarm_filter.rows(estimate)[1], swarm_filter.rows(ahead, predicted=True)[1]
    )
    command = copy.deepcopy(swarm_filter).filter(estimate, push).command
    np.testing.assert_array_equal(swarm_filter.filter(ahead, push, predicted=True).command, command)


def test_a_delayed_agent_that_presses_on_a_wall_rests_at_the_calibrated_stand_off():
    config = sc.load_config("wall.yaml", {"command_delay": 0.4, "horizon": 20})
    plant = mode_of(config).plant()
    swarm_filter = sc.SwarmFilter(config.arena(), config.settings())
    kalman = sc.SwarmKalman(config.noise, config.period, plant.state)
    into_the_wall = -10.0 * config.arena().walls[:, :2]
    while not plant.finished:
        result = swarm_filter.filter(kalman.estimate, into_the_wall)
        plant.step(result.command)
        kalman.step(config.period, plant.applied, plant.measurement)
    assert 0 < plant.min_clearance < result.stand_off
    calibration = config.settings().calibration(config.arena())
    assert result.stand_off == pytest.approx(calibration.stand_off, rel=1e-3)


@pytest.mark.parametrize("name", ["arena", "settings"])
def test_what_it_was_built_for_cannot_be_replaced(name):
    swarm_filter = pair_filter()
    with pytest.raises(AttributeError):
        setattr(swarm_filter, name, getattr(swarm_filter, name))


def test_the_budget_and_the_roles_are_converted_and_checked_when_they_are_set():
    swarm_filter = pair_filter(decentralized=True)
    swarm_filter.budget = 1e6
    swarm_filter.roles = [1, 1]
    result = swarm_filter.filter(estimate_at(swarm_filter, [[0, 0], [20, 0]]), [[5, 0], [-5, 0]])
    assert result.status is Status.MODIFIED
    with pytest.raises(sc.InputError, match="roles must have shape"):
        swarm_filter.roles = np.ones(1)
