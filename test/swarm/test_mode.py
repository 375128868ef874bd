"""Whole simulated runs of the shipped scenarios."""

import pytest

import stoch_cbf_ros as sc
from stoch_cbf_ros.modes import mode_of
from stoch_cbf_ros.swarm.config import SwarmConfig

SCENARIOS = ["swarm", "wall", "head_on", "corridor", "random", "swap_3d", "small_robots"]


@pytest.mark.parametrize("condition", ["zcbf", "rcbf"])
def test_all_ten_arrive_and_keep_apart(condition):
    outcome = mode_of(SwarmConfig(condition=condition)).run()
    assert outcome.arrived == 10
    assert outcome.min_distance > 10


def test_the_planner_alone_collides():
    assert mode_of(SwarmConfig()).run("planner").min_distance < 10


@pytest.mark.parametrize("condition", ["zcbf", "rcbf"])
@pytest.mark.parametrize("name", SCENARIOS)
def test_each_scenario_needs_the_filter_and_is_feasible_with_it(name, condition):
    config = sc.load_config(f"{name}.yaml", {"condition": condition})
    assert mode_of(config).check().warnings == []
    assert sc.evaluate(config, range(3), "planner").failing_seeds
    outcome = mode_of(config).run()
    assert not outcome.violated
    assert not outcome.infeasible_steps
    assert outcome.arrived == (0 if name == "wall" else config.agents)


def test_a_hundred_decentralised_agents_cross_a_jam_safely():
    outcome = mode_of(sc.load_config("crowd.yaml")).run()
    assert not outcome.violated
    assert outcome.arrived > 90
