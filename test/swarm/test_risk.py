import numpy as np
import pytest

from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.core.result import Lapse
from stoch_cbf_ros.evaluation.monte_carlo import evaluate, upper_bound
from stoch_cbf_ros.loading import load_config
from stoch_cbf_ros.modes import mode_of
from stoch_cbf_ros.swarm.simulator.closest_approach import closest_pair

SCENARIOS = ["swarm", "wall", "head_on", "corridor", "random", "swap_3d", "small_robots"]
SMALL = {
    "position_noise": 0.01,
    "velocity_noise": 0.05,
    "position_sensor_noise": 0.003,
    "starts": [0.5, 0],
    "max_acceleration": 2,
}


def pressed(changes, share_of_margin=1.0, runs=1500):
    """The least clearances of independent agents that press on a wall, and their stand-off."""
    single = load_config("wall.yaml", {"horizon": 20, "rate": 25, "decentralized": True, **changes})
    crowd = single.changed(
        agents=runs, safe_distance=0, starts=single.starts * runs, goals=single.goals * runs
    )
    run = mode_of(crowd).start_run()
    run.pipeline.filter.tuning[:] = mode_of(single).pipeline().filter.tuning
    run.pipeline.filter.tuning["obstacle_factor"] *= share_of_margin
    while not run.plant.finished:
        _, result = run.step()
    return run.plant.obstacle_clearances, result.stand_off


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"condition": "rcbf"},
        {"command_delay": 0.3},
        {"position_noise": 0, "alpha_0": 1, "alpha_1": 4},
        {"velocity_sensor_noise": "inf", "rate": 10},
        SMALL,
    ],
    ids=str,
)
def test_the_risk_holds_at_a_wall_and_fails_with_half_the_margin(changes):
    clearances, stand_off = pressed(changes)
    assert upper_bound((clearances < 0).sum(), len(clearances)) <= 0.05
    if "condition" not in changes:
        assert stand_off <= 1.25 * (stand_off - np.quantile(clearances, 0.05))
    assert (pressed(changes, 0.5, runs=200)[0] < 0).mean() > 0.2


def test_the_swarm_s_risk_holds_and_fails_with_half_the_margin():
    config = load_config("swarm.yaml", {"horizon": 25})
    assert evaluate(config, range(60)).verdict == "confirmed"
    half = mode_of(config).check().margins[0]["gamma"] / 2
    assert evaluate(config.changed(gamma=half), range(20)).verdict == "contradicted"


@pytest.mark.parametrize("condition", ["zcbf", "rcbf"])
@pytest.mark.parametrize("name", SCENARIOS)
def test_each_scenario_needs_the_filter_and_is_feasible_with_it(name, condition):
    config = load_config(f"{name}.yaml", {"condition": condition})
    assert mode_of(config).check().warnings == []
    assert evaluate(config, range(3), "planner").failing_seeds
    outcome = mode_of(config).run()
    assert not outcome.violated and not outcome.infeasible_steps
    assert outcome.arrived == (0 if name == "wall" else config.agents)


QUIET = dict.fromkeys(["true_process_scale", "true_sensor_scale"], 0)


@pytest.mark.parametrize("decentralized", [False, True])
@pytest.mark.parametrize("agents, dimensions", [(2, 2), (2, 3), (4, 2), (10, 2)])
def test_a_perfectly_symmetric_encounter_does_not_deadlock(agents, dimensions, decentralized):
    config = load_config(
        "head_on.yaml",
        {**QUIET, "agents": agents, "dimensions": dimensions, "decentralized": decentralized},
    )
    outcome = mode_of(config).run()
    assert outcome.arrived == agents and not outcome.violated


def test_without_the_sidestep_it_does():
    listed = {"layout": "listed", "starts": [-90, 0, 90, 0], "goals": [90, 0, -90, 0]}
    assert (
        mode_of(load_config("head_on.yaml", {**QUIET, **listed, "sidestep": 0})).run().arrived == 0
    )


@pytest.mark.parametrize("condition", ["zcbf", "rcbf"])
def test_the_braking_barrier_keeps_the_qp_feasible_at_speed(condition):
    config = load_config("wall.yaml", {"starts": [3000, 0], "condition": condition, "horizon": 30})
    assert mode_of(config).run().infeasible_steps == 0
    reckless = mode_of(config.changed(braking_share=0)).run()
    assert reckless.infeasible_steps and reckless.violated


def test_the_margin_follows_the_live_covariance():
    config = load_config("wall.yaml")
    worse = config.changed(position_sensor_noise=3, velocity_sensor_noise=3)
    estimate = worse.settings().steady_estimate(worse.arena())
    live = mode_of(config).pipeline().filter.filter(estimate, np.zeros((1, 2))).stand_off
    assert 1.0 <= live / mode_of(worse).check().margins[0]["stand_off"] < 1.25


@pytest.mark.parametrize("name", ["swarm", "wall", "small_robots"])
def test_twice_the_configured_noise_is_flagged_within_two_seconds(name):
    config = load_config(
        f"{name}.yaml", {"horizon": 3, "true_process_scale": 2, "true_sensor_scale": 2}
    )
    assert evaluate(config, range(20)).summary()["noise_flag_time_max"] <= 2


def test_excess_process_noise_alone_is_flagged_too():
    run = mode_of(load_config("swarm.yaml", {"true_process_scale": 2})).start_run()
    assert any(Lapse.NOISE_CONTRADICTED in run.step()[1].lapses for _ in range(500))


def test_a_pass_between_two_samples_is_counted():
    before, after = np.zeros((2, 2, 2, 2))
    before[0, 0], after[0, 0] = [-50, 3], [50, 3]
    assert closest_pair(before, after, 0.0, np.ones(2), 10.0) == pytest.approx(3)


def test_gains_too_high_for_the_rate_are_refused():
    with pytest.raises(InputError, match="overshoot"):
        mode_of(load_config("wall.yaml", {"alpha_0": 60})).pipeline()


def test_without_process_noise_the_margin_still_covers_the_estimate_s_error():
    quiet = {"position_noise": 0, "velocity_noise": 0, "start_known": False, "starts": [60, 0]}
    assert not evaluate(load_config("wall.yaml", quiet), range(20)).failing_seeds


@pytest.mark.parametrize("noise", [0, 1e-4])
@pytest.mark.parametrize(
    "changes",
    [{"rate": 10}, {"agents": 20}, {"sidestep": 0}, {"rate": 10, "condition": "rcbf"}],
    ids=str,
)
def test_with_precise_sensing_the_margin_covers_holding_a_command(noise, changes):
    names = ["position_noise", "velocity_noise", "position_sensor_noise", "velocity_sensor_noise"]
    config = load_config("swarm.yaml", {**dict.fromkeys(names, noise), **changes})
    assert not evaluate(config, range(2)).failing_seeds
