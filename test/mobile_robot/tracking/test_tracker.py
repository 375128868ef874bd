"""What moves is tracked, and nothing else is."""

import numpy as np
import pytest

from support.people import NO_WALLS, ROOM, Watcher, legs, walker


@pytest.mark.parametrize("sensor", ["scan", "cloud"])
@pytest.mark.parametrize("walls", [NO_WALLS, ROOM], ids=["open space", "room"])
@pytest.mark.parametrize("velocity", [(0, 1.2), (-1.0, 0), (0.8, 0), (0, 0.4)], ids=str)
def test_a_person_is_tracked_whichever_way_they_walk(sensor, walls, velocity):
    (track,) = Watcher(walker(2.8, -0.5, *velocity), walls=walls, sensor=sensor).watch(1.5)[-1]
    np.testing.assert_allclose(track[:2], (2.8, -0.5) + 1.5 * np.array(velocity), atol=0.15)
    np.testing.assert_allclose(track[2:4], velocity, atol=0.15)


def test_someone_who_crosses_is_a_mover_within_half_a_second():
    assert len(Watcher(walker(2, -1, 0, 1.2), walls=ROOM).watch(0.5)[-1]) == 1


def test_the_robot_s_own_motion_is_taken_out():
    robot = Watcher(walker(3, -1, 0, 1.0), walls=ROOM)
    (track,) = robot.watch(2.0, 0.5, np.pi / 4)[-1]
    np.testing.assert_allclose(track[2:4], (1.0, 0.0), atol=0.15)  # it now faces that way


@pytest.mark.parametrize("velocity", [(0, 1.2), (-0.9, 0.3)], ids=str)
def test_two_legs_are_one_person(velocity):
    seen = Watcher(legs(3, -1, *velocity), walls=ROOM).watch(2.0)[10:]
    assert {len(tracks) for tracks in seen} == {1}
    np.testing.assert_allclose(np.mean(seen, axis=0)[0, 2:4], velocity, atol=0.15)


def test_people_who_meet_and_part_keep_their_velocities():
    robot = Watcher(walker(2, -2, 0, 1), walker(2.5, 2, 0, -1), walls=ROOM)
    near, far = sorted(robot.watch(3.2)[-1].tolist())
    assert near[3] == pytest.approx(1, abs=0.15) and far[3] == pytest.approx(-1, abs=0.15)


@pytest.mark.parametrize("sideways", [0.0, 0.1, -0.1])
def test_people_whose_legs_mingle_as_they_cross_keep_their_tracks(sideways):
    robot = Watcher(legs(2, -1.8, 0, 1.2), legs(3.5, 0.3 + sideways, -1, 0), walls=ROOM)
    coming = min(robot.watch(2.0)[-1].tolist())
    np.testing.assert_allclose(coming[2:4], (-1, 0), atol=0.3)


def test_a_group_that_splits_gets_a_track_for_each_member():
    def leaver(time):
        return [[2.0 + 0.8 * max(time - 1.5, 0.0), -3.4 + time, 0.2]]

    tracks = Watcher(walker(2, -3, 0, 1), leaver, walls=ROOM).watch(3.3)[-1]
    np.testing.assert_allclose(sorted(tracks[:, 2]), (0.0, 0.8), atol=0.2)


def test_a_track_outlasts_a_short_occlusion():
    robot = Watcher(walker(3, -2, 0, 1.2), walker(1.5, 0, 0, 0, radius=0.15), walls=ROOM)
    seen = robot.watch(2.6)[8:]
    assert all(len(tracks) == 1 and abs(tracks[0, 3] - 1.2) < 0.45 for tracks in seen)


def test_someone_who_has_stopped_is_no_mover_any_more():
    robot = Watcher(lambda time: [[2.0, min(time - 1.5, 0.0), 0.2]], walls=ROOM)
    assert len(robot.watch(1.5)[-1]) == 1 and len(robot.watch(1.5)[-1]) == 0


@pytest.mark.parametrize("sensor", ["scan", "cloud"])
@pytest.mark.parametrize("speed, turn_rate", [(1.0, 0.0), (0.0, 1.5), (0.8, 0.7)])
def test_walls_corners_and_posts_never_move(sensor, speed, turn_rate):
    posts = np.random.default_rng(1).uniform((-4, -4, 0.02), (4, -0.6, 0.2), (25, 3))
    corner = [[[1, 3], [3, 3]], [[3, 3], [3, 1]]]
    robot = Watcher(lambda _: posts, walls=[*ROOM, *corner], sensor=sensor)
    assert not any(map(len, robot.watch(4.0, speed, turn_rate)))


@pytest.mark.parametrize("parameters", [{"mover_speed": 0.0}, {"drive": "drone"}], ids=str)
def test_without_a_mover_speed_or_in_the_air_nothing_is_tracked(parameters):
    assert not any(map(len, Watcher(walker(2, -1, 0, 1), walls=ROOM, **parameters).watch(1.5)))
