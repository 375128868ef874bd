"""The stopping check, for a base whose stop has a closed form."""

import math

import numpy as np
import pytest

from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.guard.nearby import NONE, NearbyPoint, nearby_points
from stoch_cbf_ros.mobile_robot.guard.params import filter_params
from stoch_cbf_ros.mobile_robot.guard.stopping import _leaves, reach_of, stoppable

from support.guard_parts import BOX, model, obstacle, past_of, situation_of, vector

# The hold and the delay are 0.05 s each. So with its lag the base goes on for 0.2 s after a new
# command, and for 0.15 s after a stop now. From 1 m/s it is at rest after 0.575 s.
PURE_LAG = {"command_delay": 0.05, "rate": 30, "lag": 0.1, "robot_radius": 0.25}
PURE_LAG |= {"max_deceleration": 1e3, "max_turn_acceleration": 1e3, "tracking_noise": 0.0}
AT_REST_BY = 0.575
EDGE = 0.25 + 0.1  # a point this far from the origin is on the edge of its margin [m]
FAR = obstacle(-9.0)
FORK = (0.8, 0.3, -0.3, 0.3, -0.3, -0.3, 0.8, -0.3, 0.8, -0.2, 0.2, -0.2, 0.2, 0.2, 0.8, 0.2)


def point(*place, **fields):
    return obstacle(*place, **{"extent": 0.1, **fields})


def checked(command, *points, moving=(), **parameters):
    """Return the twist that passes, the point that limited it, and the one that is too near."""
    parameters = {**PURE_LAG, **parameters}
    params, outline = filter_params(BaseConfig(**parameters)), model(**parameters).outline
    nearby, _ = nearby_points(params, outline, situation_of(*points), 100.0)
    past = past_of(moving, (5.0, vector(*moving)))
    twist, *indices = stoppable(params, outline, nearby, past, vector(*command))
    return twist.tolist(), *indices


def passes(command, *points, **options):
    twist, limited_by, _ = checked(command, *points, **options)
    assert (twist == vector(*command).tolist()) == (limited_by == NONE)
    return limited_by == NONE


def test_the_reach_is_the_outline_s_way_to_rest():
    way, time = reach_of(filter_params(BaseConfig(**PURE_LAG)), past_of(), vector(0.5, wz=2.0))
    assert way == pytest.approx(0.2 * (0.5 + 2.0 * 0.25), rel=0.004)
    assert time == pytest.approx(AT_REST_BY)


def test_the_reach_of_a_creep_is_exact():
    way, _ = reach_of(filter_params(BaseConfig(**PURE_LAG)), past_of(), vector(0.005))
    assert way == pytest.approx(0.2 * 0.005)


def test_a_command_that_stops_short_of_the_margin_passes_whole():
    assert checked((1.0,), point(EDGE + 0.201)) == ([1.0, 0.0, 0.0, 0.0], NONE, NONE)


@pytest.mark.parametrize("axis, sixty_fourths", [(0, 63), (1, 21), (2, 42)])
def test_otherwise_it_is_slowed_to_the_last_64th_that_does(axis, sixty_fourths):
    way = np.eye(3)[axis]
    near = point(*way * (EDGE + 0.2 * (sixty_fourths + 0.8) / 64))
    expected = vector(*way * sixty_fourths / 64).tolist()
    assert checked(way, FAR, near, FAR, drive="drone") == (expected, 1, NONE)


def test_the_slowing_heeds_every_point_and_not_only_the_first_that_objects():
    points = point(EDGE + 0.15), FAR, point(EDGE + 0.051)
    assert checked((1.0,), *points)[0] == [0.25, 0.0, 0.0, 0.0]


@pytest.mark.parametrize(
    "growth, grown",
    [({"obstacle_speed": 0.2}, 0.2 * AT_REST_BY), ({"tracking_noise": 0.1}, 0.2 * math.sqrt(0.2))],
)
def test_the_margin_is_that_at_the_end_of_the_stop(growth, grown):
    assert passes((1.0,), point(EDGE + 0.201 + grown, quantile=2.0), **growth)
    assert not passes((1.0,), point(EDGE + 0.199 + grown, quantile=2.0), **growth)


def test_a_turn_that_is_safe_alone_is_kept_unless_the_robot_keeps_its_curve():
    near = point(EDGE + 0.101)
    assert checked((1.0, 0, 0, 0.04), near)[0] == [0.5, 0.0, 0.0, 0.04]
    assert checked((1.0, 0, 0, 0.04), near, max_deflection=0)[0] == [0.5, 0.0, 0.0, 0.02]


def test_a_turn_that_is_not_safe_alone_is_slowed_until_the_side_keeps_the_margin():
    twist, _, _ = checked((0, 0, 0, 1.0), point(0.3, 0.43), footprint=BOX)
    # After a turn by `a`, the point is 0.43 cos a - 0.3 sin a to the side.
    angle = math.acos(0.4 / math.hypot(0.3, 0.43)) - math.atan2(0.3, 0.43)
    assert twist[:3] == [0.0] * 3 and 0.9 * angle < 0.2 * twist[3] <= angle


@pytest.mark.parametrize("moving, command", [((0.6, 0.8), (0.3, 0.4)), ((0.6, -0.8), (0.6, -0.8))])
def test_a_slanted_course_needs_no_room_beside_it(moving, command):
    x, y = moving
    beside = point(0.1 * x - (EDGE + 0.002) * y, 0.1 * y + (EDGE + 0.002) * x)
    assert passes(command, beside, moving=moving, drive="omnidirectional")


def test_inside_a_margin_it_may_leave_but_come_no_closer():
    assert passes((-1.0,), point(0.3))
    assert checked((1.0,), point(0.3)) == ([0.0] * 4, 0, NONE)


def test_a_point_that_it_leaves_does_not_excuse_it_from_the_others():
    assert checked((1.0,), point(-0.3), point(EDGE + 0.101)) == ([0.5, 0, 0, 0], 1, NONE)


@pytest.mark.parametrize(
    "speed, clearance, is_too_late",
    [(1.0, 0.201, False), (1.0, 0.199, True), (0.06, 0.03, False), (0.07, 0.03, True)],
)
def test_it_is_too_late_if_a_stop_loses_half_the_margin_and_1_cm(speed, clearance, is_too_late):
    _, limited_by, too_late_for = checked((), FAR, point(0.25 + clearance), moving=(speed,))
    assert (limited_by, too_late_for) == (NONE, 1 if is_too_late else NONE)


@pytest.mark.parametrize("speed, too_late_for", [(0.06, NONE), (0.07, 0)])
def test_the_same_holds_for_a_point_that_a_stop_reaches(speed, too_late_for):
    assert checked((), point(0.403), moving=(speed,), footprint=BOX)[2] == too_late_for


def test_it_may_pass_a_point_sooner_than_a_stop_would_if_no_closer():
    weak = {"max_deceleration": 0.1}
    past = past_of((1.0,), (5.0, vector(1.0)))
    halt, _ = reach_of(filter_params(BaseConfig(**PURE_LAG | weak)), past, vector())
    assert passes((1.0,), point(halt - 0.01, 0.33), moving=(1.0,), **weak)


def test_a_point_that_it_rolls_towards_does_not_hinder_a_slowed_retreat():
    points = point(EDGE - 0.01), point(-EDGE - (0.03 * 0.1 + 0.03**2 / (2 * 0.05)))
    twist, _, _ = checked((-0.06,), *points, moving=(0.05,), max_deceleration=0.05)
    assert -0.03 <= twist[0] < -0.025


def test_a_point_between_two_prongs_is_kept_from_the_farther_one_too():
    between = point(0.6, 0.05, extent=0.05)
    twist, _, _ = checked((0, 2.0), between, footprint=FORK, drive="omnidirectional")
    assert 0.19 < 0.2 * twist[1] <= 0.25 - 0.05


def test_when_it_is_too_late_it_may_back_or_turn_but_not_drive_on():
    near = point(0.35)
    assert checked((0.001,), near, moving=(1.0,)) == ([0.0] * 4, 0, 0)
    assert checked((-0.2,), near, moving=(1.0,)) == ([-0.2, 0, 0, 0], NONE, 0)


def test_a_region_that_has_passed_a_point_may_not_go_on_towards_it():
    passed = point(0.1, 0.26)
    assert not passes((0.5,), passed, moving=(1.0,))
    assert passes((0.5,), point(-0.001, 0.26), moving=(1.0,))


@pytest.mark.parametrize("shape, x", [({}, 0.2), ({"footprint": BOX}, 0.35)])
def test_a_point_inside_the_outline_stands_for_a_wall(shape, x):
    assert passes((-0.5,), point(x), **shape)
    assert checked((0.5,), point(x), **shape)[0] == [0.0] * 4


def test_a_turn_pushes_such_a_wall_unless_the_point_is_at_the_origin():
    assert passes((0, 0, 0, 1.0), point(0.006, 0.007), footprint=BOX)
    assert not passes((0, 0, 0, 1.0), point(0.007, 0.008), footprint=BOX)


def mover(way, distance, speed):
    """Return a point that is `distance` [m] along `way`, and moves along it at `speed` [m/s]."""
    vx, vy, vz = speed * np.array(way)
    return point(*distance * np.array(way), vx=vx, vy=vy, vz=vz)


@pytest.mark.parametrize("way", [*-np.eye(3), (6 / 7, 3 / 7, 2 / 7)])
@pytest.mark.parametrize("speed", [0.4, 3.0])
def test_a_mover_that_comes_head_on_takes_its_own_way_from_the_room(way, speed):
    needed = EDGE + 0.2 + speed * AT_REST_BY
    assert passes(way, mover(way, needed + 0.002, -speed), drive="drone")
    assert not passes(way, mover(way, needed - 0.002, -speed), drive="drone")


def test_a_mover_comes_on_for_the_whole_of_a_long_stop():
    needed = EDGE + 0.5 + 0.4 * (0.1 + 0.4 * math.log(100.0))
    assert not passes((1.0,), point(needed - 0.002, vx=-0.4), lag=0.4)


@pytest.mark.parametrize("way", np.eye(3))
def test_a_mover_that_goes_ahead_is_judged_span_by_span(way):
    # The robot has gained the most by the end of the third span, in the step that ends at 0.3 s.
    # The point is taken to be where that span began.
    needed = EDGE + 0.2 - 0.1 * math.exp(-2.0) - 0.2 * AT_REST_BY * 2 / 6
    assert passes(way, mover(way, needed + 0.002, 0.2), drive="drone")
    assert not passes(way, mover(way, needed - 0.002, 0.2), drive="drone")


def test_a_fast_mover_that_goes_ahead_counts_in_the_first_span_from_where_it_is():
    assert passes((1.0,), point(EDGE + 0.101, vx=2.0))
    assert not passes((1.0,), point(EDGE + 0.099, vx=2.0))


def test_a_mover_that_crosses_counts_only_if_it_is_there_when_the_robot_is():
    assert passes((1.0,), point(EDGE + 0.15, vy=4.0))
    assert not passes((1.0,), point(EDGE + 0.15, -2.0, vy=4.0))


def test_a_follower_does_not_get_ahead_by_passing_through_the_robot():
    follower = point(-0.6, vx=3.0, body_radius=0.1)
    assert checked((1.0,), follower) == ([1.0, 0, 0, 0], NONE, NONE)
    assert checked((), follower, moving=(1.0,))[2] == NONE


def test_a_mover_from_the_side_counts_until_it_would_reach_a_robot_that_stands():
    assert not passes((1.0,), point(0.0, 0.75, vx=0.5, vy=-4.5))


def test_what_arrives_after_a_slower_command_has_ended_does_not_count():
    twist, _, _ = checked((1.0,), point(EDGE + 1.05, vx=-2.0))
    # From a speed v it goes 0.2 v, and is at rest by 0.1 + 0.1 ln(100 v) s or up to a step later.
    speed = twist[0]
    used = 0.2 * speed + 2.0 * (0.1 + 0.1 * math.log(100.0 * speed))
    assert 1.05 - 2.0 * 0.025 - 0.02 < used <= 1.05


@pytest.mark.parametrize(
    "command, goes_on", [((0.5,), False), ((-0.5,), True), ((0.0, 0.0, 0.1), True)]
)
def test_a_fork_that_is_too_late_for_a_point_beside_a_prong_may_only_leave_it(command, goes_on):
    twist, _, too_late_for = checked(command, point(0.3, 0.15), moving=(1.0,), footprint=FORK)
    assert too_late_for == 0 and (twist == vector(*command).tolist()) == goes_on


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("place", [0.3, -0.3])
@pytest.mark.parametrize("speed", [0.5, 0.0, -0.5])
def test_a_twist_leaves_a_point_only_if_the_origin_does_not_head_for_it(axis, place, speed):
    near = NearbyPoint.one(**{"xyz"[axis]: place})[0]
    assert _leaves(near, speed * np.eye(4)[axis]) == (place * speed <= 0.0)


@pytest.mark.parametrize("fields", [{"closing": (0.0, 0.0, 0.0, 0.1)}, {"vx": 0.1}])
def test_no_twist_leaves_a_point_that_a_corner_nears_or_that_moves(fields):
    assert not _leaves(NearbyPoint.one(x=-1.0, **fields)[0], vector(0.5, wz=1.0))
