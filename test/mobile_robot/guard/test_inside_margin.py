"""A robot that is inside a margin may go wherever it comes no closer."""

import math

import numpy as np
import pytest

from stoch_cbf_ros.core.result import Lapse

from support.robot import NEAR, RECTANGLE, Robot, answer, propose, unsteered
from support.standard_messages import (
    grid,
    odometry,
    scan,
    wall,
)


@pytest.mark.parametrize("behind", [0.14, 0.23])
def test_escaping_one_obstacle_leaves_the_margin_of_another_whole(behind):
    assert answer(np.minimum(wall(behind, math.pi), wall(NEAR)), 0.3).command[0] == 0
    assert answer(wall(behind, math.pi), 0.3).command[0] == 0.3


def test_escaping_a_zone_s_wide_margin_leaves_the_scan_s_whole():
    robot = Robot(keep_out=["-0.6 -2 -3 -2 -3 2 -0.6 2"])
    robot.give("odom", odometry(robot.time, pose_variance=0.05))
    robot.give("scan", scan(robot.time, wall(NEAR)))
    assert robot.ask(0.3).command[0] == 0


def test_a_start_inside_the_margin_is_flagged():
    assert answer(wall(0.225), -0.2).lapses == (Lapse.START_OUTSIDE,)
    assert answer(wall(1.0), -0.2).lapses == ()


LEFT = math.pi / 2
SHAPES = [pytest.param({}, 0.22, id="round"), pytest.param({"footprint": RECTANGLE}, 0.2, id="box")]


@pytest.mark.parametrize("shape, half_width", SHAPES)
@pytest.mark.parametrize("gap", [0.015, 0.03, 0.05])
@pytest.mark.parametrize("speed", [0.1, -0.1])
def test_it_slides_between_two_walls_with_a_lapse(shape, half_width, gap, speed):
    walls = np.minimum(wall(half_width + gap, LEFT), wall(half_width + 0.055, -LEFT))
    result = unsteered(walls, speed, **shape)
    assert result.command[0] / speed > 0.5 and result.lapses == (Lapse.START_OUTSIDE,)


@pytest.mark.parametrize("slant", [0.3, 0.8, LEFT])
def test_it_does_not_head_inwards(slant):
    assert unsteered(wall(0.26, LEFT - slant), 0.1).command[0] == 0.0


def test_a_wall_across_its_way_keeps_its_whole_margin():
    def allowed(beside):
        return unsteered(np.minimum(wall(beside, LEFT), wall(0.285)), 0.1).command[0]

    assert allowed(0.24) <= allowed(2.0) < 0.02


@pytest.mark.parametrize("seed", range(3))
def test_noise_does_not_ratchet_it_into_a_wall_that_it_grazes(seed):
    rng = np.random.default_rng(seed)
    robot, slant, gap, along = propose(Robot(footprint=RECTANGLE)), 0.03, 0.045, 0.0
    nose_gap = gap
    for _ in range(300):  # unhindered, it would be 4.5 cm into the wall by then
        distance = nose_gap + 0.2 * math.cos(slant) + 0.4 * math.sin(slant)
        ranges = wall(distance, LEFT - slant) + rng.normal(0.0, 0.005, 360)
        robot.sense(ranges, pose=(along, 0.0, 0.0))
        step = 0.05 * robot.ask(0.2).command[0]
        along += step
        nose_gap -= step * math.sin(slant)
    assert along > 0.05 and nose_gap > gap - 0.02


def across_a_border(source, depth, slant, **shape):
    """Return what is let through at `slant` out of an area that its origin is `depth` inside."""
    way_out = complex(math.cos(0.6), math.sin(0.6))  # across the grid's cells
    if source == "zone":
        corners = [(depth + along) * way_out for along in (3j, -3j, -3 - 3j, -3 + 3j)]
        area = {"keep_out": [" ".join(f"{each.real} {each.imag}" for each in corners)]}
    else:
        area = {"grid_topics": ["map"]}
    robot = Robot(scan_topics=(), **area, **shape)
    robot.give("odom", odometry(robot.time, (0.0, 0.0, 0.6 + LEFT - slant)))
    if source == "grid":
        x, y = np.meshgrid(*[np.arange(-1.975, 2.0, 0.05)] * 2)
        cells = 100 * (x * way_out.real + y * way_out.imag < depth)
        robot.give("map", grid(cells, origin=(-2.0, -2.0, 0.0)))
    return robot.ask(0.1).command[0]


@pytest.mark.parametrize("source", ["zone", "grid"])
@pytest.mark.parametrize("shape", [{}, {"footprint": RECTANGLE}], ids=["round", "box"])
@pytest.mark.parametrize("depth", [-0.15, -0.05, -0.01, 0.01, 0.05, 0.5])
def test_it_leaves_a_zone_or_a_grid_at_any_slant_and_goes_no_deeper(source, shape, depth):
    for slant in (0.15, 0.5, 1.0, LEFT, 2.5, 3.0):
        assert across_a_border(source, depth, slant, **shape) > 0.05, slant
        assert across_a_border(source, depth, -slant, **shape) == 0.0, slant


def test_a_robot_that_is_pushed_further_in_before_it_has_moved_still_slides():
    robot = propose(Robot(footprint=RECTANGLE))
    for gap in (0.055, 0.025):
        robot.sense(wall(0.2 + gap, LEFT))
        robot.ask(0.0)
    assert robot.ask(0.1).command[0] > 0.05


def test_a_robot_at_the_very_edge_of_a_margin_is_not_pinned_there():
    stand_off = unsteered(wall(0.29, LEFT), 0.0).stand_off
    edge = 0.22 + stand_off - 0.02 + 1e-4  # the stand-off is two deviations beyond the margin
    assert unsteered(wall(edge, LEFT), 0.2).command[0] > 0.1
