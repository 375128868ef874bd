"""What the filter makes of tracks."""

import numpy as np
import pytest

from stoch_cbf_ros import Status, evaluate, load_config
from stoch_cbf_ros.mobile_robot.simulator.run import MobileRobotRun

from support.people import ROOM, Watcher, walker
from support.robot import LineRobot
from support.standard_messages import scan, wall

BRAKING = {"max_deflection": 0.0}


def speed_allowed(person, seconds=1.0, **parameters):
    robot = Watcher(person, walls=ROOM, **parameters)
    robot.watch(seconds)
    return robot.ask(0.5)


def test_it_brakes_for_someone_who_is_about_to_cross():
    crossing = walker(0.6, -2.6, 0, 1.4)
    result = speed_allowed(crossing, **BRAKING)
    assert result.command[0] < 0.3 and result.binding == ["scan (moving)"]
    assert speed_allowed(crossing, mover_speed=0.0, **BRAKING).status is Status.PASSED


@pytest.mark.parametrize("person", [walker(0.6, 0, 0, 1.4), walker(-1.5, -2.6, 0, 1.4)])
def test_someone_who_has_passed_or_will_pass_behind_changes_nothing(person):
    assert speed_allowed(person).status is Status.PASSED


def test_it_gives_way_seconds_before_a_meeting():
    result = speed_allowed(walker(1.2, -3.6, 0, 1.1))
    assert result.status is Status.MODIFIED and result.binding == ["scan (moving)"]


def braking_distance(age=1.0, **parameters):
    """Return at what distance someone who comes head-on, seen for `age` [s], slows the robot."""
    for distance in np.arange(3.6, 1.0, -0.1):
        person = walker(distance + age, 0, -1, 0)
        if speed_allowed(person, age, **BRAKING, **parameters).command[0] < 0.5:
            return distance
    return 0.0


def test_a_new_track_is_given_more_room_than_an_old_one():
    assert braking_distance(0.3) > braking_distance(1.0) > 1.2


@pytest.mark.parametrize("careful", [{"risk": 1e-4}, {"mover_acceleration": 2.0}], ids=str)
def test_a_lower_risk_or_nimbler_people_widen_a_track_s_margin(careful):
    assert braking_distance(**careful) > braking_distance() + 0.15


def test_someone_who_steps_out_brakes_the_robot_from_the_first_reading():
    def person(time):
        return [[1.2, 0.0, 0.2]] if time > 0.95 else []

    result = speed_allowed(person)
    assert result.command[0] < 0.4 and "scan (moving)" in result.binding


def test_the_surface_of_a_mover_stays_guarded():
    """The track says that they will have gone by the time that the robot arrives."""
    assert speed_allowed(walker(0.2, 0, 0.4, 0), 0.9, **BRAKING).command[0] < 0.4


def test_a_robot_that_is_told_to_stand_stands():
    robot = Watcher(walker(2, 0, -1, 0), walls=ROOM)
    for _ in range(15):
        robot.watch(0.1)
        result = robot.ask(0.0)
        assert result.status is Status.PASSED and not result.command.any()


def test_someone_who_stood_in_open_space_leaves_nothing_behind():
    robot = Watcher(lambda time: [[0.6, max(time - 3.0, 0.0), 0.2]])
    robot.watch(5.5)
    assert robot.ask(0.5).status is Status.PASSED


def test_a_passer_by_does_not_wipe_out_a_post_that_has_just_left_the_view():
    post = walker(1.1, -0.5, 0, 0, radius=0.03)
    robot = Watcher(post, walker(0.85, 2.0, 0, -1), walls=ROOM, memory=2.0, invalid_is_unseen=True)
    robot.watch(2.0, 0.3)
    robot.blind = slice(300, 330)  # the degrees in which the post now lies
    robot.watch(5.0)
    points = robot.pipeline.surroundings.sources["scan"].points(0)
    assert (np.hypot(points["x"] - 1.1, points["y"] + 0.5) < 0.06).any()


@pytest.mark.parametrize("seed", range(4))
def test_a_wall_that_is_grazed_on_slipping_wheels_never_becomes_a_mover(seed):
    config = load_config("diff_drive.yaml", {"world": "wall", "horizon": 8, "seed": seed})
    run = MobileRobotRun(config, planner=lambda _: (0.5, 0, 0, 0, 0, 0))
    run.plant.pose[:] = run.plant.odometry_pose[:] = 1.4, 0.0, 1.3
    while not run.plant.finished:
        run.step()
        assert not len(run.tracks())


@pytest.mark.parametrize("offset", [-0.9, -0.4])
def test_a_wall_does_not_move_when_the_scan_s_clock_is_behind(offset):
    robot = LineRobot(max_speed=1.0, source_timeout=2.0)
    for _ in range(100):
        robot.drive(0.05, 1.0, lambda _: scan(robot.time + offset, wall(3.0 - robot.x)))
        assert not len(robot.pipeline.surroundings.sources["scan"].tracks)


def test_a_corner_does_not_swing_into_someone_who_is_coming():
    def turn_allowed(**shape):
        robot = Watcher(walker(0.3, 2.0, 0, -1.2), walls=ROOM, **shape)
        robot.watch(1.0)
        return robot.ask(0.0, 1.0).command[3]

    assert turn_allowed(footprint=[0.4, 0.2, -0.4, 0.2, -0.4, -0.2, 0.4, -0.2]) < 0.5
    assert turn_allowed(robot_radius=0.3) == 1.0


def test_among_walkers_only_the_tracker_keeps_the_robot_from_blame():
    config = load_config("walkers.yaml", {"horizon": 20, "walkers": 10})
    outcomes = evaluate(config, range(6)).outcomes
    assert not any(outcome.violated for outcome in outcomes)
    assert np.median([outcome.progress for outcome in outcomes]) > 3
    untracked = evaluate(config.changed(mover_speed=0.0), range(6)).outcomes
    assert any(outcome.violated for outcome in untracked)
