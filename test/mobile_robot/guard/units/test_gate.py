"""`Guard` alone, with a view and a situation that are made by hand."""

import math

import numpy as np
import pytest

from stoch_cbf_ros.core.result import Lapse
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.guard.gate import Guard
from stoch_cbf_ros.mobile_robot.motion import LostPlace
from stoch_cbf_ros.mobile_robot.obstacle_points import BORDER

from support.guard_parts import BOX, StubView, log_of, obstacle, situation_of, vector

# The base goes on for 0.2 s after a new command, and for 0.15 s after a stop now.
PURE_LAG = {"command_delay": 0.05, "rate": 30, "lag": 0.1, "robot_radius": 0.25}
PURE_LAG |= {"max_deceleration": 1e3, "max_turn_acceleration": 1e3, "tracking_noise": 0.0}
EDGE = 0.25 + 0.1  # a point this far from the origin is on the edge of its margin [m]
LIMITS = np.array([[-1.0] * 4, [1.0] * 4])
BLIND_AHEAD = StubView({(1.0, 0.0, 0.0): 0.0})
LOST = situation_of(obstacle(1.0, kind=BORDER), lost_place=LostPlace(5.0, vector()))


def config(**parameters):
    return BaseConfig(**{**PURE_LAG, **parameters})


def guard_of(*sent, view=None, **parameters):
    return Guard(config(**parameters), view or StubView(), log_of(*sent))


def point(*place, **fields):
    return obstacle(*place, extent=0.1, **fields)


def verdict_on(command, *points, guard=None, **situation):
    twist = vector(*command)
    return (guard or guard_of()).check(twist, twist, LIMITS, situation_of(*points, **situation))


def test_a_refused_proposal_is_a_stop_with_the_reason():
    verdict = guard_of().check(vector(0.5), vector(0.4), LIMITS, situation_of())
    assert verdict.command.tolist() == [0.0] * 4 and verdict.lapses == (Lapse.STOPPED,)
    assert verdict.refusal == "steering proposed a command that adds motion that was not asked for"


def test_in_the_open_a_proposal_goes_out_as_floats_that_the_proposer_cannot_change():
    for proposal in (vector(1.0), np.array([1, 0, 0, 0])):
        verdict = guard_of().check(proposal, vector(1.0), LIMITS, situation_of(point(2.0)))
        proposal[0] = 3
        assert verdict.command.tolist() == [1.0, 0, 0, 0] and verdict.command.dtype == float
        assert (verdict.refusal, verdict.slowed_by, verdict.lapses) == ("", (), ())
        assert len(verdict.limited_by) == len(verdict.too_late_for) == 0
        assert verdict.closest == pytest.approx((1.75, 0.12, 0.0))


def test_the_verdict_names_the_point_that_limited_it():
    verdict = verdict_on((1.0,), point(-0.4), point(EDGE + 0.101, label=5), point(-0.4))
    assert verdict.command.tolist() == [0.5, 0, 0, 0] and verdict.lapses == ()
    assert verdict.limited_by["label"].tolist() == [5] and not len(verdict.too_late_for)


def test_too_late_to_stop_is_a_lapse_that_names_the_point():
    verdict = verdict_on((), point(EDGE + 0.01, label=5), twist=vector(1.0))
    assert verdict.lapses == (Lapse.INFEASIBLE,) and verdict.too_late_for["label"].tolist() == [5]


def test_a_point_that_only_its_own_speed_brings_within_reach_counts():
    guard = guard_of(obstacle_speed=0.5)
    assert verdict_on((1.0,), point(EDGE + 0.4), guard=guard).command[0] < 1.0


def test_the_points_are_those_within_the_whole_way_to_rest():
    fast, situation = vector(8.0), situation_of(point(EDGE + 1.5))
    assert guard_of().check(fast, fast, 8.0 * LIMITS, situation).command[0] <= 1.5 / 0.2


def test_the_commands_under_way_and_the_odometry_s_age_count():
    def is_too_late(*sent, **ages):
        guard = guard_of(*sent)
        verdict = verdict_on((), point(EDGE + 0.08), guard=guard, twist=vector(1.0), **ages)
        return Lapse.INFEASIBLE in verdict.lapses

    # The lag alone takes 0.1 m of the 0.13 m to the middle of the margin.
    assert not is_too_late(age=0.1, least_age=0.1)
    assert is_too_late(age=0.1, least_age=0.0) and is_too_late((5.0, vector(1.0)))


def test_the_final_command_is_slowed_for_unseen_space_and_for_an_unknown_place():
    unseen = verdict_on((0.5,), guard=guard_of(view=BLIND_AHEAD))
    assert unseen.command[0] == pytest.approx(0.1) and unseen.slowed_by == ("unseen space",)
    lost = guard_of().check(vector(0.5), vector(0.5), LIMITS, LOST)
    assert lost.command[0] == pytest.approx(0.05) and lost.slowed_by == ("the unknown place",)


def test_what_is_allowed_names_each_limit_that_acts():
    guard = guard_of(view=BLIND_AHEAD)
    twist, names = guard.allowed(vector(-0.5), LIMITS, situation_of())
    assert (twist[0], names) == (-0.5, ())
    twist, names = guard.allowed(vector(2.0), LIMITS, LOST)
    assert twist[0] == pytest.approx(0.05)
    assert names == ("limits", "unseen space", "the unknown place")


@pytest.mark.parametrize(
    "asked, share",
    [((0.02, 0.04, 0.04, 0.1), 5 / 6), ((0.03, 0, 0, -0.4), 0.5), ((0.03, 0.04, 0, 0.2), 1.0)],
)
def test_with_contact_allowed_the_outline_creeps_even_where_nothing_sees(asked, share):
    guard = guard_of(view=StubView({(1.0, 0.0, 0.0): 0.0}), drive="drone", unseen_speed=0.0)
    guard.contact.grant(0, 1.0)
    expected = pytest.approx(share * vector(*asked)), ("contact_speed",) * (share < 1.0)
    assert guard.allowed(vector(*asked), LIMITS, situation_of()) == expected
    verdict = verdict_on(asked, guard=guard)
    assert (verdict.command, verdict.slowed_by) == expected
    assert verdict.lapses == (Lapse.CONTACT_ALLOWED,)


def test_the_closest_point_needs_no_command():
    assert guard_of().closest(situation_of(point(2.0))) == pytest.approx((1.75, 0.12, 0.0))


WALL = point(0.0, 0.34), point(0.05, 0.34)  # on the left, and 1 cm inside the margin


def test_a_waiver_that_lets_it_slide_along_a_wall_is_a_lapse():
    verdict = verdict_on((1.0,), *WALL)
    assert verdict.command[0] == 1.0 and verdict.lapses == (Lapse.START_OUTSIDE,)
    assert not len(verdict.limited_by)


def test_a_floor_is_in_use_from_when_it_lets_a_command_pass():
    guard, wall = guard_of(), (point(0.0, 0.29), point(0.1, 0.29))
    for command, in_use in [((), False), ((1.0,), True), ((), True)]:
        verdict_on(command, *wall, guard=guard, twist=vector(1.0))
        assert guard.inside_margin.in_use == in_use


def test_the_waiver_is_not_for_a_robot_that_heads_inwards():
    verdict = verdict_on((0.5, 0.1), *WALL, guard=guard_of(drive="omnidirectional"))
    assert not verdict.command.any() and verdict.lapses == ()


def test_the_waiver_is_used_only_where_it_gains_speed_whatever_the_turn():
    assert verdict_on((0.3, 0, 0, -1.0), *WALL).command.tolist() == [0.3, 0, 0, -1.0]
    head_on = verdict_on((0.3, 0, 0, -1.0), point(0.34))
    assert head_on.command.tolist() == [0, 0, 0, -1.0] and head_on.lapses == ()


def test_a_drone_may_slide_upwards():
    wall = point(0.34), point(0.34, 0.0, 0.05)
    assert verdict_on((0, 0, 1.0), *wall, guard=guard_of(drive="drone")).command[2] == 1.0


def test_leaving_is_a_lapse_only_from_deeper_than_noise_explains():
    assert verdict_on((-0.5,), point(0.34)).lapses == ()
    assert verdict_on((-0.5,), point(0.32)).lapses == (Lapse.START_OUTSIDE,)


def test_a_stop_along_a_wall_is_not_too_late_for_that_wall():
    wall = point(0.0, 0.29), point(0.1, 0.29)
    assert verdict_on((), *wall, twist=vector(1.0)).lapses == (Lapse.START_OUTSIDE,)
    inwards = verdict_on((), *wall, twist=vector(1.0, 0.11))
    assert inwards.lapses == (Lapse.START_OUTSIDE, Lapse.INFEASIBLE)


@pytest.mark.parametrize(
    "change, keeps_floors",
    [({"range_noise": 0.05}, True), ({"robot_radius": 0.26}, False), ({"footprint": BOX}, False)],
)
def test_only_a_new_outline_starts_the_floors_afresh(change, keeps_floors):
    guard = guard_of()
    verdict_on((), *WALL, guard=guard)
    guard.reconfigure(config(**change))
    assert bool(guard.inside_margin.floors) == keeps_floors


def test_a_raised_noise_reaches_the_stopping_check():
    guard, ahead = guard_of(), point(EDGE + 0.21, quantile=2.0)
    assert verdict_on((1.0,), ahead, guard=guard).command[0] == 1.0
    guard.reconfigure(config(tracking_noise=0.1))
    way = 0.2 * verdict_on((1.0,), ahead, guard=guard).command[0]
    assert 0.2 < way + 2.0 * 0.1 * math.sqrt(way) <= 0.21
