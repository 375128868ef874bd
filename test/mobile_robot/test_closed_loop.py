"""The drop-in filter on the simulated robot."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from stoch_cbf_ros.evaluation.monte_carlo import evaluate
from stoch_cbf_ros.loading import load_config
from stoch_cbf_ros.mobile_robot.simulator.run import MobileRobotRun
from stoch_cbf_ros.modes import mode_of

CONFIG = load_config("diff_drive.yaml", {"horizon": 15})
RECTANGLE = (0.3, 0.2, -0.3, 0.2, -0.3, -0.2, 0.3, -0.2)
VARIANTS = [{}, {"condition": "rcbf"}, {"drive": "omnidirectional"}, {"footprint": RECTANGLE}]
SLUGGISH = {
    "max_speed": 1.5,
    "lag": 0.4,
    "command_delay": 0.3,
    "max_deceleration": 0.7,
    "lidar_rate": 5,
}


def drive(config, command, start_yaw=0.0):
    run = MobileRobotRun(config, planner=command)
    run.plant.pose[2] = run.plant.odometry_pose[2] = start_yaw
    while not run.plant.finished:
        run.step()
    return run.plant


@pytest.mark.parametrize("changes", [*VARIANTS, SLUGGISH], ids=str)
def test_flat_out_at_a_wall_it_stops_within_15_cm(changes):
    plant = drive(CONFIG.changed(world="wall", **changes), lambda _: (9, 0, 0, 0, 0, 0))
    assert 0 < plant.min_clearance <= plant.clearance < 0.15
    assert abs(plant.pose[1]) < 0.3 and abs(plant.twist[0]) < 0.02


@pytest.mark.parametrize("footprint", [(), RECTANGLE])
@pytest.mark.parametrize("start_yaw", [0.1, -0.2])
@pytest.mark.parametrize("seed", range(3))
def test_a_little_askew_it_still_stops_at_a_wall(footprint, start_yaw, seed):
    config = CONFIG.changed(world="wall", horizon=7, footprint=footprint, seed=seed)
    plant = drive(config, lambda _: (0.5, 0, 0, 0, 0, 0), start_yaw)
    assert 0 < plant.min_clearance <= plant.clearance < 0.15
    assert abs(plant.pose[2]) < 0.4 and abs(plant.twist[0]) < 0.02


@pytest.mark.parametrize("changes", VARIANTS, ids=str)
def test_at_an_angle_it_slides_along_the_wall(changes):
    plant = drive(CONFIG.changed(world="wall", **changes), lambda _: (0.5, 0, 0, 0, 0, 0), 0.8)
    assert plant.min_clearance > 0 and plant.pose[1] > 3  # it meets the wall at y = 1.8


@pytest.mark.parametrize("changes", VARIANTS, ids=str)
def test_it_passes_a_door_30_cm_wider_than_itself(changes):
    config = CONFIG.changed(
        world="door", door_width=0.7 if "footprint" in changes else 0.74, horizon=25, **changes
    )
    outcomes = evaluate(config, range(4)).outcomes
    assert all(outcome.arrived and not outcome.violated for outcome in outcomes)


@pytest.mark.parametrize("changes", [*VARIANTS, SLUGGISH], ids=str)
def test_wild_commands_in_clutter_touch_nothing(changes):
    for seed in range(4):
        commands = np.random.default_rng(seed).uniform([-1, -1, -3], [3, 1, 3], (100, 3))

        def wild(odometry, commands=commands):
            vx, vy, wz = commands[odometry.stamp // 700_000_000]
            return vx, vy, 0, 0, 0, wz

        assert drive(CONFIG.changed(seed=seed, horizon=30, **changes), wild).min_clearance > 0


@pytest.mark.slow
def test_in_clutter_the_risk_holds_where_the_planner_alone_collides():
    assert evaluate(CONFIG, range(60)).verdict == "confirmed"
    assert evaluate(CONFIG, range(10), "planner").verdict == "contradicted"
    assert mode_of(CONFIG).run().progress > 2 * mode_of(CONFIG).run("stop_zone").progress


def test_nothing_is_compiled_after_the_warm_up():
    script = Path(__file__).with_name("warm_up_check.py")
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    assert subprocess.run([sys.executable, script], env=environment, check=False).returncode == 0
