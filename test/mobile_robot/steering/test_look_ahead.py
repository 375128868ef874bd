"""The filter starts early, changes little, and keeps to its choice of side."""

import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from stoch_cbf_ros import Status, load_config
from stoch_cbf_ros.mobile_robot.simulator.run import MobileRobotRun
from stoch_cbf_ros.mobile_robot.simulator.world import cast_rays

from support.people import NO_WALLS
from support.robot import RECTANGLE, Robot, answer
from support.standard_messages import wall

WALL = [[[-1.0, 0.5], [30.0, -8.5]]]  # the robot meets it at 0.28 rad


def posts(*discs):
    return cast_rays(NO_WALLS, np.array(discs, float), np.zeros(3), 360)


def commands_past(speed, discs=(), segments=(), **changes):
    """Return the commands of a robot that is told to drive 4 m straight on, and its plant."""
    config = load_config("diff_drive.yaml", {"world": "empty", "horizon": 4 / speed, **changes})
    run = MobileRobotRun(config, planner=lambda _: (speed, 0, 0, 0, 0, 0))
    run.plant.world.discs = np.array(discs, float).reshape(-1, 3)
    run.plant.world.segments = np.array(segments, float).reshape(-1, 2, 2) + np.array([0.0, 0.3])
    commands = []
    while not run.plant.finished:
        run.step()
        commands.append(run.result.command)
    return np.array(commands)[10:], run.plant


@pytest.mark.parametrize("speed", [0.1, 0.25, 0.5])
@pytest.mark.parametrize(
    "scene", [{"discs": [1.5, 0.1, 0.15]}, {"segments": WALL}], ids=["post", "wall"]
)
def test_it_passes_without_a_jerk_and_turns_in_proportion_to_its_speed(speed, scene):
    commands, plant = commands_past(speed, **scene)
    vx, wz = commands[:, 0], commands[:, 3]
    assert plant.min_clearance > 0.05 and vx.min() > 0.5 * speed
    assert 0 < np.abs(wz).max() < 4 * speed and np.abs(np.diff(wz)).sum() < 13 * speed


@pytest.mark.parametrize("seed", range(3))
def test_it_keeps_to_one_side_of_a_post_that_is_dead_ahead(seed):
    commands, plant = commands_past(0.4, [1.8, 0.0, 0.1], seed=seed)
    first_turns = commands[commands[:, 3] != 0, 3][:25]
    assert abs(np.sign(first_turns).sum()) == 25
    assert plant.pose[0] > 1.8 + 0.1 + 0.22  # it is wholly past the post


@pytest.mark.parametrize(
    "scene",
    [{"discs": [1.5, 0.0, 0.35]}, {"segments": [[1.5, -0.6], [1.5, 0.0]]}],
    ids=["drum", "panel"],
)
def test_it_goes_round_something_wider_than_itself_that_is_squarely_in_the_way(scene):
    _, plant = commands_past(0.4, **scene)
    assert plant.min_clearance > 0.05 and plant.pose[0] > 1.9


@pytest.mark.parametrize("seed", range(3))
def test_it_clears_the_far_side_of_a_low_drum_that_it_has_never_seen(seed):
    high_lidar = {
        "scan_topics": "",
        "cloud_topics": ["cloud"],
        "sensor_poses": ["cloud 0 0 0.5 0 0 0"],
    }
    changes = {"world": "empty", "horizon": 9, "seed": seed, **high_lidar}
    run = MobileRobotRun(load_config("diff_drive.yaml", changes))
    run.plant.world.discs = np.array([[1.8, 0.05, 0.25]])
    while not run.plant.finished:
        run.step()
    assert run.plant.min_clearance > 0.07


def test_a_detour_does_not_hold_back_a_turn_that_goes_nowhere():
    robot = Robot()
    robot.sense(posts([0.6, 0.1, 0.1], [0.1, 0.45, 0.1]))
    assert robot.ask(0.3).command[3] < 0
    assert robot.ask(0.01, 0.7).status is Status.PASSED


def test_a_live_parameter_does_not_end_a_detour():
    robot = Robot()
    robot.sense(posts([0.6, 0.1, 0.1]))
    robot.ask(0.3)
    robot.pipeline.reconfigure(robot.pipeline.config.changed(max_speed=0.4))
    assert robot.pipeline.filter.steering._choice["active"]


@settings(max_examples=100)
@given(
    st.floats(0.05, 0.5), st.floats(-1.5, 1.5), st.floats(0.3, 1.5), st.floats(-math.pi, math.pi)
)
def test_a_command_whose_own_arc_is_clear_passes_unchanged(speed, curvature, distance, bearing):
    post = distance * np.array([math.cos(bearing), math.sin(bearing)])
    lengths = np.linspace(0.0, 1.5, 150)
    steps = 0.01 * np.column_stack([np.cos(curvature * lengths), np.sin(curvature * lengths)])
    assume(np.hypot(*(np.cumsum(steps, axis=0) - post).T).min() > 0.22 + 0.1 + 0.12)
    assert answer(posts([*post, 0.1]), speed, speed * curvature).status is Status.PASSED


def test_a_stop_ends_a_detour():
    robot = Robot()
    robot.sense(posts([0.6, 0.1, 0.1]))
    assert robot.ask(0.3).command[3] < 0
    robot.wait(1.0)
    for _ in range(30):
        robot.sense(posts([0.6, 0.46, 0.1]))
    assert robot.ask(0.3).status is Status.PASSED


def test_a_gap_that_the_path_passes_cleanly_does_not_slow_the_robot():
    assert answer(posts([0.2, 0.42, 0.1], [0.2, -0.42, 0.1]), 0.5).status is Status.PASSED


@pytest.mark.parametrize("turn_rate", [0.15, -0.15])
def test_it_goes_round_on_the_side_to_which_the_planner_turns(turn_rate):
    assert answer(posts([0.8, 0.0, 0.1]), 0.5, turn_rate).command[3] / turn_rate > 2


@pytest.mark.parametrize("footprint", [(), RECTANGLE])
@pytest.mark.parametrize("distance", [0.55, 0.7, 0.9, 1.0, 1.1, 1.3])
def test_it_does_not_veer_from_a_wall_that_it_faces(footprint, distance):
    assert answer(wall(distance, 0.05), 0.5, footprint=footprint).command[3] > -0.05


def test_how_far_the_command_gets_shrinks_evenly_as_a_wall_comes_near():
    def blocked_at(distance):
        robot = Robot()
        robot.sense(wall(distance))
        robot.ask(0.5)
        return robot.pipeline.filter.steering._choice["blocked_at"][0]

    steps = np.diff([blocked_at(distance) for distance in np.arange(0.6, 0.9, 0.005)])
    assert steps == pytest.approx(np.full_like(steps, steps.mean()), rel=0.1)


def test_a_slow_approach_to_a_goal_before_a_post_is_left_alone():
    assert answer(posts([0.7, 0.05, 0.1]), 0.07).status is Status.PASSED
    assert answer(posts([0.7, 0.05, 0.1]), 0.4).command[3] < 0
