"""The region that given steps sweep, against sampled arcs and plain geometry."""

import math

import numpy as np
import pytest

from stoch_cbf_ros.mobile_robot.guard.region import Region, advance_of, distance_from, swept_region
from stoch_cbf_ros.mobile_robot.guard.response import Step

from support.guard_parts import vector

ROUND = np.empty((0, 2))
WAYS = np.exp(1j * np.linspace(0.0, math.tau, 256, endpoint=False))


def step(least=(), most=(), time=1.0, travel=0.0):
    return Step.one(time=time, least=vector(*least), most=vector(*most), travel=travel)


def swept(*steps, outline=ROUND, course=0.0, times=(1.0,)):
    return swept_region(outline, Step.joined(steps), course, np.array(times))


def reach(places, least=0.0, most=0.0):
    """Return how far the complex `places` reach each way, as they turn between two angles."""
    turned = np.outer(places, np.exp(1j * np.linspace(least, most, 200 if least < most else 1)))
    return np.outer(turned, WAYS.conjugate()).real.max(axis=0)


def assert_reach(found, expected, within=1e-5):
    np.testing.assert_allclose(found, expected, atol=within, rtol=0.0)


def test_without_steps_the_robot_stays_where_it_is():
    region = swept(times=(1.0, 2.0))
    assert [part.shape for part in region] == [(2, 256), (2, 2), (2,), (1, 256)]
    assert not any(part.any() for part in region)


def test_each_way_along_and_across_the_course_swings_through_the_turn_by_itself():
    region = swept(step((-0.1, -0.2, -0.3, -0.2), (0.7, 0.4, 0.5, 0.5)), course=1.0)
    ways = (-0.1, 0.7, -0.2j, 0.4j)
    assert_reach(region.origin[0], sum(reach([0.0, way], 0.8, 1.5) for way in ways))
    assert region.heights.tolist() == [[-0.3, 0.5]]


def test_more_than_a_whole_turn_sweeps_a_disc():
    assert_reach(swept(step((0, 0, 0, -4.0), (0.7, 0, 0, 5.0))).origin[0], 0.7)


def test_each_time_has_the_steps_that_began_before_it_and_the_last_has_all():
    steps = [step((0, -0.1, -0.2), (0.3, 0, 0.4), time, 0.5 * time) for time in range(1, 8)]
    region = swept(*steps, times=(2.0, 3.5, 5.0))
    for row, count in enumerate([2, 4, 7]):
        assert_reach(region.origin[row], count * reach([0, 0.3, -0.1j, 0.3 - 0.1j]))
        assert region.heights[row] == pytest.approx([-0.2 * count, 0.4 * count])
        assert region.travel[row] == 0.5 * count


def test_after_the_last_step_the_region_stays():
    region = swept(step((), (0.3,), travel=0.3), times=(2.0, 3.0))
    assert_reach(region.origin, [reach([0, 0.3])] * 2)
    assert region.travel.tolist() == [0.3, 0.3]


def test_early_steps_do_not_swing_through_later_turns():
    region = swept(*[step((0, 0, 0, -0.01), (1.0, 0, 0, 0.01))] * 5)
    # Steps are added up each time that the heading's bounds have widened by 0.03 rad.
    stages = [(2.0, 0.02), (2.0, 0.04), (1.0, 0.05)]
    assert_reach(region.origin[0], sum(reach([0, way], -turn, turn) for way, turn in stages))


def test_each_half_of_each_edge_swings_through_the_whole_turn():
    outline = np.array([[0.5, 0.2], [-0.3, 0.2], [-0.3, -0.1], [0.5, -0.1]])
    region = swept(step((0, 0, 0, -0.2), (0, 0, 0, 0.5)), outline=outline, course=1.0)
    corners, feet = outline @ (1.0, 1.0j), [0.5, 0.2j, -0.3, -0.1j]
    halves = [[feet[edge], corners[edge - end]] for edge in range(4) for end in range(2)]
    assert_reach(region.pieces, [reach(half, -0.2, 0.5) for half in halves])


# At its second time, the origin has been from x = 0 to 1 m, and from z = -0.2 to 0.3 m.
ORIGIN, HEIGHTS = np.array([reach([0]), reach([0, 1])]), np.array([[0.0, 0.0], [-0.2, 0.3]])
BALL = Region(ORIGIN, HEIGHTS, np.zeros(2), np.zeros((1, 256)))
PRONGS = BALL._replace(pieces=np.array([reach([0.5j, 0.2 + 0.5j]), reach([-0.4j, 0.3 - 0.4j])]))


@pytest.mark.parametrize(
    "region, start, end, distance",
    [
        (BALL, (1.3, 0.4, 0.0), None, 0.5),
        (BALL, (-0.4, -0.3, 0.3), None, 0.5),
        (BALL, (0.5, 0.0, 0.7), None, 0.4),
        (BALL, (1.3, 0.0, -0.6), None, 0.5),
        (BALL, (1.5, 3.0, 0.0), (1.5, -2.0, 0.0), 0.5),
        (BALL, (0.2, 0.0, 2.0), (0.8, 0.0, 0.5), 0.2),
        (BALL, (0.2, 0.0, -2.0), (0.8, 0.0, -0.5), 0.3),
        (PRONGS, (0.5, 0.2, 0.0), None, 0.3),
        (PRONGS, (0.5, -0.2, 0.0), None, 0.2),
        (BALL._replace(pieces=np.full((1, 256), 0.3)), (0.5, 0.1, 0.3), None, -0.2),
        (BALL._replace(pieces=np.full((1, 256), 0.3)), (0.5, 0.1, 0.4), None, 0.1),
    ],
)
def test_the_distance_of_a_line_is_never_overstated(region, start, end, distance):
    for ends in ((start, end or start), (end or start, start)):
        assert -1e-12 <= distance - distance_from(region, 1, *ends, math.inf) < 1e-4


def test_every_direction_is_tried():
    for way in WAYS[[0, 1, 159, 255]].tolist():
        point = 2.0 * way.real, 2.0 * way.imag, 0.0
        assert distance_from(BALL, 0, point, point, math.inf) == pytest.approx(2.0, abs=1e-12)


def test_a_search_that_ends_early_still_shows_that_there_is_enough():
    point = 1.3, 0.4, 0.0
    assert 0.4 <= distance_from(BALL, 1, point, point, 0.4) <= 0.5


@pytest.mark.parametrize(
    "normal, of_origin, of_outline",
    [
        ((1.0, 0.0, 0.0), 1.0, 1.3),
        ((0.0, 1.0, 0.0), 0.0, 0.5),
        ((0.0, -1.0, 0.0), 0.0, 0.4),
        ((0.6, 0.0, 0.8), 0.6 + 0.8 * 0.3, 0.6 * 1.3 + 0.8 * 0.3),
        ((0.6, 0.0, -0.8), 0.6 + 0.8 * 0.2, 0.6 * 1.3 + 0.8 * 0.2),
    ],
)
def test_the_advance_along_one_of_the_directions_is_exact(normal, of_origin, of_outline):
    assert advance_of(PRONGS, 1, vector(*normal), False) == pytest.approx(of_origin)
    assert advance_of(PRONGS, 1, vector(*normal), True) == pytest.approx(of_outline)


@pytest.mark.parametrize("side", [0.8, -0.8])
def test_between_two_directions_the_advance_is_the_greater(side):
    assert 0.6 <= advance_of(BALL, 1, vector(0.6, side), False) < 0.6 + 0.8 * math.tau / 256
