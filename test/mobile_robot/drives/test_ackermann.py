"""Every command must be one that a car can follow."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stoch_cbf_ros import Status, evaluate, load_config
from stoch_cbf_ros.mobile_robot.simulator.run import MobileRobotRun

from support.robot import RECTANGLE, Robot, answer
from support.standard_messages import OPEN, wall

CAR = {"drive": "ackermann", "min_turning_radius": 0.8, "footprint": RECTANGLE}
CONFIG = load_config("ackermann.yaml", {"horizon": 20})
walls = st.builds(wall, st.floats(0.25, 1.5), st.floats(-math.pi, math.pi))


@settings(max_examples=200)
@given(walls, st.floats(-1, 1), st.floats(-3, 3), st.sampled_from([20.0, 0.5]))
def test_no_command_is_tighter_than_the_turning_radius(ranges, vx, wz, max_turn_acceleration):
    command = answer(
        ranges, vx, wz, 0.2, max_turn_acceleration=max_turn_acceleration, **CAR
    ).command
    assert abs(command[3]) * 0.8 <= abs(command[0]) + 1e-9
    assert command[1] == 0 and command[0] * vx >= 0


def test_a_curve_that_it_can_follow_passes_and_a_tighter_one_is_opened():
    assert answer(OPEN, -0.4, 0.5, **CAR).status is Status.PASSED
    tight = answer(OPEN, 0.4, 1.5, **CAR)
    assert tight.command.tolist() == [0.4, 0, 0, 0.5] and tight.binding == ["limits"]
    assert not answer(OPEN, 0.0, 1.0, **CAR).command.any()


def test_it_drives_on_when_its_steering_changes_side():
    robot = Robot(drive="ackermann", max_speed=1.0)
    for turn_rate in [-1.8] * 20 + [0.1]:
        robot.sense(OPEN)
        result = robot.ask(0.9, turn_rate)
    assert result.status is Status.PASSED


def test_it_steers_along_a_wall_that_it_meets_at_a_slant():
    run = MobileRobotRun(CONFIG.changed(world="wall"), planner=lambda _: (0.6, 0, 0, 0, 0, 0))
    run.plant.pose[2] = run.plant.odometry_pose[2] = 0.9
    while not run.plant.finished:
        run.step()
    assert run.plant.min_clearance > 0 and run.plant.pose[1] > 8


@pytest.mark.parametrize("seed", range(3))
def test_wild_commands_in_clutter_touch_nothing(seed):
    commands = np.random.default_rng(seed).uniform([-1, -3], [2, 3], (40, 2))

    def wild(odometry):
        vx, wz = commands[odometry.stamp // 700_000_000]
        return vx, 0, 0, 0, 0, wz

    run = MobileRobotRun(CONFIG.changed(seed=seed, max_speed=1.5), planner=wild)
    while not run.plant.finished:
        run.step()
        assert abs(run.plant.twist[2]) * CONFIG.min_turning_radius <= abs(run.plant.twist[0]) + 1e-9
    assert run.plant.min_clearance > 0


def test_it_crosses_the_hall():
    (outcome,) = evaluate(CONFIG.changed(world="hall"), range(1)).outcomes
    assert outcome.arrived and not outcome.violated
