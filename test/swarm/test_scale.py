"""The fast paths against plain ones, and swarms of separate robots."""

from dataclasses import replace

import daqp
import numpy as np
import pytest

import stoch_cbf_ros as sc
from stoch_cbf_ros.core.result import Status
from stoch_cbf_ros.modes import mode_of

SETTINGS = sc.SwarmSettings(max_acceleration=30.0, sidestep=0.0)
VARIANTS = [
    {},
    {"condition": "rcbf"},
    {"condition": "rcbf", "gamma": "confidence", "rcbf_gain": 0.2, "braking_share": 0},
    {"gamma": 3.0, "alpha_0": 0.7, "braking_share": 0},
    {"noise_terms": False, "alpha_0": 0.4, "alpha_1": 3.0},
]


def crowd(seed, dimensions=2, spacing=32.0, speed=3.0, **changes):
    generator, side = np.random.default_rng(seed), 10 if dimensions == 2 else 5
    places = spacing * np.indices((side,) * dimensions).reshape(dimensions, -1).T
    state = np.stack(
        [places + generator.normal(0, 3, places.shape), generator.normal(0, speed, places.shape)], 1
    )
    spread = sc.AxisNoise().steady_covariance(0.02) * generator.uniform(0.5, 2, (len(state), 1, 1))
    arena = sc.Arena.create(len(state), dimensions, 10.0, walls=[1, *[0] * (dimensions - 1), -30])
    estimate = sc.SwarmEstimate.from_covariance(state, spread, sc.AxisNoise(), 0.02)
    return (
        sc.SwarmFilter(arena, replace(SETTINGS, **changes)),
        estimate,
        generator.normal(0, 3, places.shape),
    )


def all_rows(swarm_filter, estimate):
    who, lines = swarm_filter.rows(estimate)
    agents, dimensions = swarm_filter.arena.agents, swarm_filter.arena.dimensions
    assert len(who) == swarm_filter.arena.constraints
    matrix = np.zeros((len(who), agents + 1, dimensions))
    matrix[np.arange(len(who)), who[:, 0]], matrix[np.arange(len(who)), who[:, 1]] = (
        lines[:, :-1],
        -lines[:, :-1],
    )
    return matrix[:, :agents].reshape(len(who), -1), lines[:, -1]


def nearest(target, matrix, bound):
    limits = np.full(len(target), 30.0)
    upper, lower = np.r_[limits, np.full(len(bound), 1e30)], np.r_[-limits, bound]
    answer, _, outcome, _ = daqp.solve(
        np.eye(len(target)), -target, matrix, upper, lower, primal_tol=1e-10
    )
    return answer if outcome > 0 else None


@pytest.mark.parametrize("changes", VARIANTS, ids=str)
@pytest.mark.parametrize("dimensions", [2, 3])
def test_leaving_pairs_out_does_not_change_the_answer(changes, dimensions):
    # Away from the RCBF's pole, where the QP is infeasible, but pushing hard.
    swarm_filter, estimate, nominal = crowd(0, dimensions, 40.0, 2.0, **changes)
    nominal *= 15
    result = swarm_filter.filter(estimate, nominal)
    assert result.status is Status.MODIFIED
    assert len(swarm_filter.rows(estimate, 10.0)[0]) < swarm_filter.arena.constraints / 2
    np.testing.assert_allclose(
        result.command.ravel(),
        nearest(nominal.ravel(), *all_rows(swarm_filter, estimate)),
        atol=1e-6,
    )


@pytest.mark.parametrize("changes", VARIANTS, ids=str)
@pytest.mark.parametrize("decentralized", [False, True])
def test_no_pair_that_could_bind_is_left_out(changes, decentralized):
    for seed, speed in enumerate([0.1, 3, 10, 40]):
        swarm_filter, estimate, _ = crowd(seed, speed=speed, decentralized=decentralized, **changes)
        who, lines = swarm_filter._build(estimate, np.inf)
        for size in (1.0, 40.0):
            could_bind = who[
                lines[:, -2] + 2 * np.abs(lines[:, -1]) >= -size * (1 + (who[:, 1] < 100))
            ]
            assert sorted(swarm_filter.rows(estimate, size)[0].tolist()) == sorted(
                could_bind.tolist()
            )


@pytest.mark.parametrize("dimensions", [2, 3])
@pytest.mark.parametrize("spacing", [26.0, 45.0])
def test_each_agent_solves_its_own_qp_and_together_they_meet_the_joint_rows(dimensions, spacing):
    swarm_filter, estimate, nominal = crowd(1, dimensions, spacing, decentralized=True)
    nominal[::7] *= 10  # so that limits bind too
    result, (who, lines) = (
        swarm_filter.filter(estimate, nominal),
        swarm_filter._build(estimate, np.inf),
    )
    share, feasible = np.where(who[:, 1] < len(nominal), 0.5, 1.0) * lines[:, -2], True
    for agent, wish in enumerate(nominal):
        first, second = who[:, 0] == agent, who[:, 1] == agent
        normals = np.vstack([lines[first, :-2], -lines[second, :-2]])
        expected = nearest(
            wish, normals, np.r_[(share + lines[:, -1])[first], (share - lines[:, -1])[second]]
        )
        feasible &= expected is not None
        if expected is not None:
            np.testing.assert_allclose(result.command[agent], expected, atol=1e-6)
    assert feasible == (result.status is Status.MODIFIED) == (spacing > 30)
    matrix, bound = all_rows(swarm_filter, estimate)
    assert not feasible or (matrix @ result.command.ravel() >= bound - 1e-6).all()


def test_out_of_budget_a_checked_fallback_goes_out():
    swarm_filter, estimate, nominal = crowd(0, spacing=45.0)
    nominal *= 8
    swarm_filter.budget = 10
    result = swarm_filter.filter(estimate, nominal)
    assert result.status is Status.MODIFIED and "out of budget" in result.reason
    matrix, bound = all_rows(swarm_filter, estimate)
    assert (matrix @ result.command.ravel() >= bound - 1e-6).all()


def test_a_hundred_decentralised_agents_cross_a_jam_safely():
    outcome = mode_of(sc.load_config("crowd.yaml")).run()
    assert not outcome.violated and outcome.arrived > 90


def test_a_silent_neighbour_never_vanishes_and_its_margin_grows():
    config = sc.load_config("separate_robots.yaml", {"agents": 2, "agent": 0})
    pipeline, stand_offs = mode_of(config).pipeline(), []
    own, other = (
        config.settings().steady_estimate(replace(config.arena(), agents=1)) for _ in range(2)
    )
    other.state[0, 0, 0] = 60.0

    def step(second):
        pipeline.on_estimate(now := round(second * 1e9), own)
        pipeline.on_nominal(now, np.array([[20.0, 0.0]]))
        return pipeline.step(now)

    assert step(0).reason == "no estimate from agent 1 yet"
    pipeline.on_neighbour(1, 0, other)
    for second in (0.0, 0.4, 2.0, 20.0, 200.0):
        stand_offs.append((result := step(second)).stand_off)
        assert result.margin == 50
    assert (np.diff(stand_offs) > 0).all() and result.command[0, 0] < 0
    assert pipeline.silent_neighbours() == [1]
    pipeline.on_neighbour(1, 201_000_000_000, other)
    assert step(201).stand_off == pytest.approx(stand_offs[0])
