"""Maps and keep-out masks."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stoch_cbf_ros.core.result import Status
from stoch_cbf_ros.mobile_robot.obstacle_points import positions_of

from support.bag_files import WALL_CLOCK, Entry, findings_of, straight_run
from support.robot import LineRobot, Robot, other_source
from support.standard_messages import OPEN, SECOND, grid, odometry, scan, transform

MAP = {"grid_topics": ["map"], "max_deflection": 0.0}


def wall_map(value=100, resolution=0.05, frame="odom"):
    """8 m square around the origin, and filled with `value` from x = 1 on."""
    side = round(8 / resolution)
    cells = np.zeros((side, side))
    cells[:, side * 5 // 8 :] = value
    return grid(cells, resolution, (-4.0, -4.0, 0.0), frame)


def speed_at(x, message, speed=0.3, **parameters):
    result = other_source("map", message, speed, pose=(x, 0.0, 0.0), **MAP, **parameters)
    return result.command[0]


@pytest.mark.parametrize("resolution", [0.01, 0.05, 1.0])
def test_the_robot_stops_at_the_border_whatever_the_resolution(resolution):
    robot = LineRobot(**MAP)
    robot.give("map", wall_map(resolution=resolution))  # once, and before the odometry
    robot.drive(6.0, 0.5, lambda robot: scan(robot.time, OPEN))
    assert 0.0 < robot.gap_to(1.0) < 0.12
    assert robot.result.binding == ["map"]


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.sampled_from([0.02, 0.05, 0.3]), st.floats(-3.0, 3.0))
def test_the_points_cover_every_blocked_cell_of_a_turned_grid(seed, resolution, yaw):
    rng = np.random.default_rng(seed)
    blocked = rng.random((7, 11)) < 0.2
    blocked[0, 0] = True
    rows, columns = np.nonzero(blocked)
    centres = (np.column_stack([columns, rows]) + 0.5) * resolution
    place = rng.uniform(-0.3, 0.6, 2)  # in the grid's frame
    true = np.linalg.norm(np.maximum(np.abs(centres - place) - resolution / 2, 0), axis=1).min()
    x, y = np.array([[np.cos(yaw), -np.sin(yaw)], [np.sin(yaw), np.cos(yaw)]]) @ place + (5, -2)

    robot = Robot(scan_topics=(), **MAP)
    robot.give("odom", odometry(robot.time, (x, y, 0.0)))
    robot.give("map", grid(100 * blocked, resolution, (5.0, -2.0, yaw)))
    points = robot.pipeline.surroundings.points(round(robot.time * SECOND))

    distances = np.linalg.norm(positions_of(points) - (x, y, 0.0), axis=1)
    assert (distances - points["extent"]).min() <= true + 1.001e-3
    assert distances.min() >= true - 1e-9


@pytest.mark.parametrize(
    "value, parameters, passes",
    [
        (64, {}, True),
        (65, {}, False),
        (99, {"grid_threshold": 100}, True),
        (-1, {}, True),
        (-1, {"grid_unknown_is_blocked": True}, False),
    ],
)
def test_which_cells_block(value, parameters, passes):
    assert speed_at(0.75, wall_map(value), **parameters) == (0.3 if passes else 0.0)


def test_outside_the_grid_counts_as_unknown():
    assert speed_at(3.75, wall_map(0)) == 0.3
    assert speed_at(3.75, wall_map(0), grid_unknown_is_blocked=True) == 0.0


@pytest.mark.parametrize("depth", [0.002, 1.4])
def test_a_robot_in_a_blocked_area_may_only_leave(depth):
    assert speed_at(1.0 + depth, wall_map(), 0.3, max_speed=0.3) == 0.0
    assert speed_at(1.0 + depth, wall_map(), -0.3, max_speed=0.3) < 0.0


def test_it_is_placed_by_tf_and_named_if_it_cannot_be():
    robot = Robot(scan_topics=(), **MAP)
    robot.give("odom", odometry(robot.time))
    assert robot.ask(0.3).reason == "no map received yet"
    robot.give("map", wall_map(frame="map"))
    assert "map cannot be placed: no transform from 'map' to 'odom'" in robot.ask(0.3).reason
    robot.tree.add(transform(robot.time, "map", "odom", x=0.75, yaw=math.pi), static=False)
    assert (robot.ask(0.3).command[0], robot.ask(-0.3).command[0]) == (0.3, 0.0)


def test_it_outlasts_a_clock_jump_and_is_kept_up_to_date_while_switched_off():
    robot = Robot(disabled_sources=["map"], **MAP)
    robot.give("map", wall_map())
    robot.sense(pose=(0.75, 0.0, 0.0))
    assert robot.ask(0.3).status is Status.PASSED
    robot.time -= 50.0
    robot.sense(pose=(0.75, 0.0, 0.0))
    robot.pipeline.reconfigure(robot.pipeline.config.changed(disabled_sources=()))
    assert robot.ask(0.3).binding == ["map"]


@pytest.mark.parametrize(
    "field, value, cause",
    [
        ("width", 3, "25600 cells for a size of 3×160"),
        ("resolution", 0.0, "its resolution is 0 m"),
        ("resolution", math.nan, "its resolution is nan m"),
    ],
)
def test_a_bad_grid_stops_the_robot(field, value, cause):
    message = wall_map()
    setattr(message.info, field, value)
    result = other_source("map", message, 0.3, **MAP)
    assert result.status is Status.STOPPED and cause in result.reason


def test_a_grid_without_a_free_cell_stops_the_robot():
    result = other_source("map", grid([[-1]]), 0.3, grid_unknown_is_blocked=True, **MAP)
    assert result.reason == "map cannot be placed: it has no free cell"


@pytest.mark.parametrize("seconds, verdict", [(2.0, "safe"), (4.0, "violated")])
def test_replay_finds_the_map_and_judges_the_run_by_it(tmp_path, seconds, verdict):
    entries = [Entry(WALL_CLOCK - 0.01, "/map", wall_map(frame="map"))]
    for entry in straight_run(lambda x, step: OPEN, seconds):
        if entry.topic == "/odom":
            link = transform(entry.recorded, "map", "odom", x=0.1)
            entries.append(Entry(entry.recorded - 0.001, "/tf", link))
        entries.append(entry._replace(topic=entry.topic.replace("scan", "base_scan")))
    findings = findings_of(tmp_path, entries, **MAP)
    assert findings.verdict == verdict
    assert findings.closest.source == "map"
    (warning,) = findings.warnings
    assert warning.startswith("the margins leave out the localiser's error in 'map'")
    assert not findings.dropouts.count
