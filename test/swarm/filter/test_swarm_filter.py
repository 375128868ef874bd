from dataclasses import replace

import numpy as np
import pytest

from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.core.result import RECOVERING, Status
from stoch_cbf_ros.fixed_rate.run import run_fixed_rate
from stoch_cbf_ros.modes import mode_of
from stoch_cbf_ros.swarm.arena import Arena
from stoch_cbf_ros.swarm.config import SwarmConfig
from stoch_cbf_ros.swarm.filter.settings import SwarmSettings
from stoch_cbf_ros.swarm.filter.swarm_filter import SwarmFilter
from stoch_cbf_ros.swarm.neighbours import near_pairs

SETTINGS = SwarmSettings(max_acceleration=30.0)


def at(swarm_filter, positions, velocities=0.0):
    estimate = swarm_filter.settings.steady_estimate(swarm_filter.arena)
    estimate.state[:, 0], estimate.state[:, 1] = positions, velocities
    return estimate


def pair_filter(**changes):
    return SwarmFilter(Arena.create(2, safe_distance=10), replace(SETTINGS, **changes))


@pytest.mark.parametrize("condition", ["zcbf", "rcbf"])
def test_all_ten_arrive_and_keep_apart(condition):
    outcome = run_fixed_rate(SwarmConfig(condition=condition))
    assert outcome.arrived == 10
    assert outcome.min_distance > 10


def test_the_planner_alone_collides():
    assert run_fixed_rate(SwarmConfig(), "planner").min_distance < 10


@pytest.mark.parametrize("solver", ["daqp", "osqp"])
@pytest.mark.parametrize("condition", ["zcbf", "rcbf"])
def test_solvers_give_the_same_command(solver, condition):
    config = SwarmConfig(condition=condition, discs=(0, 60, 5), walls=(0, 1, -160))
    run, other = (
        mode_of(config).start_run(),
        SwarmFilter(config.arena(), config.changed(solver=solver).settings()),
    )
    modified = 0
    for _ in range(600):
        estimate = run.estimator.update(run.plant.stamp, run.plant.measurement, run.plant.applied)
        nominal, result = run.step()
        theirs = other.filter(estimate, nominal)
        np.testing.assert_allclose(theirs.command, result.command, atol=1e-5)
        assert theirs.status is result.status
        modified += result.status is Status.MODIFIED
    assert modified > 200


@pytest.mark.parametrize("rule, expected", [("lemma", 35.3), ("confidence", 4.91)])
def test_closed_form_gammas_are_the_theory_page_s(rule, expected):
    swarm_filter = SwarmFilter(
        Arena.create(10, safe_distance=10), replace(SETTINGS, gamma=rule, rate=1e4)
    )
    estimate = at(swarm_filter, 200 * np.arange(20).reshape(10, 2))
    assert swarm_filter.filter(estimate, np.zeros((10, 2))).gamma == pytest.approx(
        expected, rel=2e-3
    )


def test_a_safe_command_passes_unchanged():
    swarm_filter, nominal = pair_filter(), np.array([[0.1, -2.0], [3.0, 0.7]])
    result = swarm_filter.filter(at(swarm_filter, [[0, 0], [100, 0]]), nominal)
    assert (result.status, list(result.binding), result.margin) == (Status.PASSED, [], 90.0)
    assert (result.command == nominal).all()


@pytest.mark.parametrize("changes", [{}, {"solver": "daqp"}, {"decentralized": True}])
def test_status_names_what_binds(changes):
    swarm_filter = pair_filter(**changes)
    result = swarm_filter.filter(at(swarm_filter, [[0, 0], [20, 0]]), [[5, 0], [-5, 90]])
    assert result.status is Status.MODIFIED
    assert list(result.binding) == ["agent 1 / limit", "agent 0 / agent 1"]


@pytest.mark.parametrize(
    "changes", [{}, {"solver": "daqp"}, {"solver": "osqp"}, {"decentralized": True}]
)
def test_infeasible_brakes_at_the_limit(changes):
    swarm_filter = pair_filter(**changes)
    estimate = at(swarm_filter, [[0, 0], [20, 0]], [[40, 0], [-40, 0]])
    result = swarm_filter.filter(estimate, [[5, 0], [-5, 0]])
    assert result.status is Status.INFEASIBLE
    np.testing.assert_allclose(result.command, [[-30, 0], [30, 0]], atol=1e-6)


@pytest.mark.parametrize("condition", ["zcbf", "rcbf"])
@pytest.mark.parametrize("gap", [0.0, 1e-9, 12.0])
def test_agents_that_are_too_close_are_pushed_apart(condition, gap):
    swarm_filter = pair_filter(condition=condition)
    result = swarm_filter.filter(at(swarm_filter, [[gap, 0], [0, 0]]), np.zeros((2, 2)))
    assert result.command[0, 0] > 1
    if condition == "rcbf" and gap > 10:
        assert result.reason == RECOVERING


@pytest.mark.parametrize("solver", ["auto", "daqp"])
def test_bad_arguments_are_named(solver):
    swarm_filter, nominal = pair_filter(solver=solver), np.zeros((2, 2))
    good = at(swarm_filter, [[0, 0], [100, 0]])
    for estimate, command, message in [
        (good, np.zeros((3, 2)), "nominal must have shape"),
        (good, nominal + np.inf, "nominal contains NaN"),
        (good, "fast", "nominal must be an array"),
        (good._replace(state=good.state * np.nan), nominal, "state contains NaN"),
        (good._replace(state=good.state * 1e200), nominal, "state has a value beyond"),
        (good._replace(covariance=-good.covariance), nominal, "covariance of agent 0 is not pos"),
        (good._replace(gain=good.gain[:1]), nominal, "gain must have shape"),
    ]:
        with pytest.raises(InputError, match=message):
            swarm_filter.filter(estimate, command)
    assert swarm_filter.filter(good, nominal.astype(np.float32)).status is Status.PASSED


@pytest.mark.parametrize("dimensions", [2, 3])
def test_the_grid_finds_exactly_the_near_pairs(dimensions):
    state = np.random.default_rng(0).normal(size=(400, 2, dimensions))
    state[0] = 1e11
    distances = np.linalg.norm(state[:, None, 0] - state[None, :, 0], axis=2)
    for reach in (0.2, 3.0, np.inf):
        expected = np.argwhere(np.triu(distances <= reach, 1))
        assert sorted(near_pairs(state, reach).tolist()) == expected.tolist()


@pytest.mark.parametrize("side", [-1, 1])
def test_an_agent_that_is_sliding_round_another_is_not_turned(side):
    swarm_filter = pair_filter()
    result = swarm_filter.filter(at(swarm_filter, [[0, 0], [19, 0]]), [[3, 9 * side], [0, 0]])
    assert result.status is Status.MODIFIED and result.command[0, 1] == 9 * side
