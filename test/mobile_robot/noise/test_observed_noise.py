"""The drop-in's margin allows for a declared bias, and follows noise that was not declared."""

import re

import numpy as np
import pytest

from stoch_cbf_ros import Lapse, evaluate, load_config
from stoch_cbf_ros.mobile_robot.simulator.run import MobileRobotRun

from support.robot import Robot, answer
from support.standard_messages import scan, wall


def driven(**changes):
    run = MobileRobotRun(load_config("diff_drive.yaml", {"horizon": 12, **changes}))
    ever_raised = False
    while not run.plant.finished:
        run.step()
        ever_raised |= run.pipeline.noise.is_raised
    return run, ever_raised


def in_force(run, name):
    return getattr(run.pipeline.noise.raised_config(), name)


def stand(robot, noise, readings=30):
    generator = np.random.default_rng(0)
    for _ in range(readings):
        robot.wait(0.1)
        robot.sense(generator.normal(2.0, noise, 360))
    return robot.ask(0.1)


def test_a_bias_that_all_beams_share_is_not_averaged_away():
    with_bias = answer(wall(0.8), 0.1, range_noise=0.03, range_bias=0.04, tracking_noise=0.0)
    white = answer(wall(0.8), 0.1, range_noise=0.05, tracking_noise=0.0)
    assert with_bias.gamma == pytest.approx(white.gamma) and white.gamma > 4 * 0.05


def test_a_declared_bias_keeps_the_robot_from_a_wall_that_an_undeclared_one_does_not():
    def least(name):
        runs = [driven(world="wall", horizon=5, seed=seed, **{name: 0.2}) for seed in range(8)]
        return min(run.plant.min_clearance for run, _ in runs)

    assert least("undeclared_range_bias") < 0.0 < least("range_bias")


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"world": "wall"},
        {"world": "hall", "walkers": 8},
        {"range_bias": 0.02, "bias_time": 0.3},
    ],
    ids=str,
)
def test_the_right_noise_is_left_alone(changes):
    assert not driven(**changes)[1]


@pytest.mark.parametrize(
    ("changes", "name", "truth"),
    [
        ({"true_sensor_scale": 2.0}, "range_noise", 0.02),
        ({"true_process_scale": 2.0}, "tracking_noise", 0.04),
        ({"undeclared_range_bias": 0.03, "bias_time": 0.1}, "range_noise", 0.032),
    ],
    ids=str,
)
def test_more_noise_is_found_and_named(changes, name, truth):
    run, _ = driven(**changes)
    assert in_force(run, name) == pytest.approx(truth, rel=0.25)
    assert Lapse.NOISE_CONTRADICTED in run.result.lapses and name in run.result.reason


@pytest.mark.parametrize(("scale", "flagged_runs"), [(1.0, 0), (4.0, 1)])
def test_an_evaluation_counts_the_runs_whose_noise_was_contradicted(scale, flagged_runs):
    config = load_config("diff_drive.yaml", {"horizon": 3, "true_sensor_scale": scale})
    assert evaluate(config, range(1)).summary()["noise_flagged_runs"] == flagged_runs


def test_the_margin_widens_with_the_noise_and_returns_to_the_configured_one():
    robot = Robot()
    configured = stand(robot, 0.01).gamma
    assert stand(robot, 0.03).gamma == pytest.approx(3 * configured, rel=0.15)
    quiet = stand(robot, 0.002, readings=80)
    assert quiet.gamma == pytest.approx(configured) and not quiet.lapses
    assert robot.pipeline.config.range_noise == 0.01


def test_the_notice_gives_the_value_to_configure_beside_a_declared_bias():
    reason = stand(Robot(range_bias=0.03), 0.04, readings=60).reason
    shown = re.search(r"range_noise of ([\d.]+)", reason)
    assert float(shown[1]) == pytest.approx(0.04, rel=0.1)


def test_without_widening_it_is_only_flagged():
    result = stand(Robot(widen_to_noise=False), 0.03)
    assert result.lapses == (Lapse.NOISE_CONTRADICTED,)
    assert result.gamma == pytest.approx(stand(Robot(), 0.01).gamma)


def test_a_rough_surface_is_no_noise():
    hedge = np.random.default_rng(1).normal(2.0, 0.05, 360)
    robot = Robot()
    for _ in range(30):
        robot.wait(0.1)
        robot.sense(hedge)
    assert not robot.pipeline.noise.is_raised


@pytest.mark.parametrize("sway", [0.0, 0.003])
def test_a_standing_robot_whose_odometry_jitters_shows_no_slip(sway):
    generator = np.random.default_rng(0)
    robot = Robot()
    for _ in range(100):
        ahead, left = generator.normal(0.0, sway, 2)
        distances = 2.0 - ahead, 1.5 - left, 2.0 + ahead, 1.5 + left
        room = np.min([wall(far, side * np.pi / 2) for side, far in enumerate(distances)], axis=0)
        jitter = tuple(generator.normal(0.0, 1e-6, 3))
        robot.sense(room + generator.normal(0.0, 0.01, 360), jitter, step=0.2)
        assert not robot.pipeline.noise.is_raised


def test_a_noisy_scanner_widens_the_margin_only_while_it_is_switched_on():
    generator = np.random.default_rng(0)
    robot = Robot(scan_topics=("scan", "noisy"))
    config = robot.pipeline.config

    def answer_without(*disabled, readings):
        robot.pipeline.reconfigure(config.changed(disabled_sources=disabled))
        for _ in range(readings):
            robot.sense(generator.normal(2.0, 0.01, 360), step=0.1)
            robot.give("noisy", scan(robot.time, generator.normal(2.0, 0.05, 360)))
        return robot.ask(0.1)

    configured = answer_without("noisy", readings=1).gamma
    assert answer_without(readings=30).gamma > 4 * configured
    switched_off = answer_without("noisy", readings=1)
    assert switched_off.gamma == pytest.approx(configured, rel=0.05) and not switched_off.lapses
    assert answer_without(readings=1).gamma > 4 * configured
