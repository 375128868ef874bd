"""The permission to touch, and the floors of a robot that is inside a margin."""

import math

import numpy as np
import pytest

from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.mobile_robot.guard.nearby import NearbyPoint
from stoch_cbf_ros.mobile_robot.guard.waivers import ContactPermit, InsideMargin
from stoch_cbf_ros.mobile_robot.obstacle_points import (
    BORDER,
    PEER,
    REMEMBERED,
    SEEN,
    ObstaclePoint,
)

from support.guard_parts import BOX, model, obstacle, vector
from support.standard_messages import SECOND

ROBOT = model(robot_radius=0.25, range_noise=0.01)  # a range may be off by 2 cm
SENSED = -1
ZONE = {"kind": BORDER, "label": 3}


def test_contact_is_allowed_from_the_grant_for_just_its_duration():
    permit = ContactPermit()
    assert not permit.holds and permit.notice() == ""
    permit.advance(0)
    assert not permit.holds
    permit.grant(10 * SECOND, 2.5)
    assert permit.holds and permit.notice() == "contact is allowed for another 2.5 s"
    permit.advance(25 * SECOND // 2 - 1)
    assert permit.holds
    permit.advance(25 * SECOND // 2)
    assert not permit.holds


def test_a_grant_replaces_the_last_and_lasts_from_0_to_600_s():
    permit = ContactPermit()
    permit.grant(0, 600.0)
    permit.grant(0, 0.0)
    for duration in (-0.1, 600.1, math.nan):
        with pytest.raises(InputError, match="from 0 to 600 s"):
            permit.grant(0, duration)
    assert not permit.holds


def test_contact_waives_only_what_the_sensors_show():
    kinds = [SEEN, REMEMBERED, BORDER, PEER]
    permit, points = ContactPermit(), ObstaclePoint.joined([obstacle(1, kind=k) for k in kinds])
    assert permit.heeded(points)["kind"].tolist() == kinds
    permit.grant(0, 1.0)
    assert permit.heeded(points)["kind"].tolist() == [BORDER, PEER]


def at(x, y=0.0, z=0.0, margin=0.125, fixed_margin=0.0, **fields):
    """Return a point near a ball of radius 0.25 m."""
    distance = math.hypot(x, y, z)
    fields |= {"clearance": distance - 0.25, "closing": vector(x, y, z) / distance}
    return NearbyPoint.one(x=x, y=y, z=z, margin=margin, fixed_margin=fixed_margin, **fields)


def observed(*readings, robot=ROBOT, used_after=None):
    """Return the waiver after `readings`. A command passes by its floors after one of them."""
    waiver = InsideMargin()
    for index, points in enumerate(readings):
        waiver.observe(NearbyPoint.joined(points), robot)
        waiver.in_use |= index == used_after
    return waiver


@pytest.mark.parametrize(
    "readings", [[], [[at(0.3781)]], [[at(0.3, is_track=True)]], [[at(0.3)], [at(0.4)]]]
)
def test_outside_every_margin_nothing_is_waived(readings):
    waiver = observed(*readings)
    assert waiver.floors == {} and waiver.is_deep is False and waiver.in_use is False


def test_it_is_deep_inside_once_noise_cannot_explain_it():
    assert not observed([at(0.356)]).is_deep
    assert observed([at(0.37), at(0.354)]).is_deep


@pytest.mark.parametrize(
    "points, floors",
    [
        ([at(0.35), at(0.36, kind=REMEMBERED, label=1)], {SENSED: 0.1 - 0.02}),
        ([at(0.3779)], {SENSED: 0.1279 - 0.02}),
        ([at(0.35), at(0.33, margin=0.05), at(0.3, is_track=True)], {SENSED: 0.08 - 0.02}),
        ([at(0.3)], {SENSED: 0.7 * 0.05}),
        ([at(0.2)], {SENSED: 1.3 * -0.05}),
        ([at(0.35, **ZONE), at(0.36), at(0.27, kind=PEER, label=4)], {3: 0.09, -1: 0.09, 4: 0.014}),
        ([at(0.24, **ZONE)], {3: -0.01 - 0.01}),
        ([at(0.25, **ZONE)], {3: 0.0}),
        ([at(0.35), at(0.3, brakes_only=True)], {SENSED: 0.08}),
        ([at(0.35, brakes_only=True), at(0.5)], {SENSED: 0.08}),
    ],
)
def test_a_floor_is_the_least_clearance_less_what_noise_can_take(points, floors):
    assert observed(points).floors == pytest.approx(floors)


def test_even_an_exact_sensor_is_allowed_1_cm():
    exact = model(range_noise=0.0)
    assert observed([at(0.35)], robot=exact).floors == pytest.approx({SENSED: 0.09})


@pytest.mark.parametrize(
    "then, floor", [(0.36, 0.09), (0.34, 0.08), (0.291, 0.08), (0.289, 0.7 * 0.039)]
)
def test_noise_only_raises_a_used_floor_but_a_push_starts_it_afresh(then, floor):
    waiver = observed([at(0.35)], [at(0.35)], [at(then)], used_after=0)
    assert waiver.floors == pytest.approx({SENSED: floor})


def test_a_floor_follows_the_clearance_until_it_is_used_and_again_after_the_robot_has_left():
    assert observed([at(0.35)], [at(0.34)]).floors == pytest.approx({SENSED: 0.07})
    waiver = observed([at(0.36)], [], [at(0.35)], [at(0.34)], used_after=0)
    assert waiver.floors == pytest.approx({SENSED: 0.07})


def margins_after(command, *points):
    """Return the relaxed margins, and check that their fixed parts have shrunk by as much."""
    nearby = NearbyPoint.joined(points)
    relaxed = observed(points).relaxed(nearby, vector(*command), ROBOT)
    shrunk = nearby["margin"] - relaxed["margin"]
    assert nearby["fixed_margin"] - relaxed["fixed_margin"] == pytest.approx(shrunk)
    return relaxed["margin"].tolist()


@pytest.mark.parametrize("sine, margin", [(-1.0, 0.08), (0.099, 0.08), (0.101, 0.125)])
@pytest.mark.parametrize("axis", [1, 2])
def test_only_a_surface_that_it_leaves_or_grazes_shrinks_to_the_floor(axis, sine, margin):
    normal = np.eye(3)[axis]
    command = vector(*0.5 * (sine * normal + (math.sqrt(1.0 - sine**2), 0, 0)), 3.0)
    assert margins_after(command, at(*0.35 * normal)) == pytest.approx([margin])


def test_a_surface_is_all_of_its_group_that_is_on_or_behind_its_plane():
    left, right = at(0.0, 0.35), at(0.0, -0.36)
    on_it = [left, right, at(1, 0.331), at(1, 0.301, fixed_margin=0.03), at(1, -0.341)]
    others = [at(1, 0.329), at(1, 0.4, **ZONE), at(1, 0.4, is_track=True)]
    narrow = at(1, 0.4, margin=0.05)
    expected = [0.08] * 5 + [0.125] * 3 + [0.05]
    assert margins_after((0.5,), *on_it, *others, narrow) == pytest.approx(expected)


def test_a_surface_whose_margin_is_kept_is_not_waived_for_the_sake_of_another():
    assert margins_after((0.5,), at(0, 0.35), at(0, -0.4)) == pytest.approx([0.08, 0.125])


def test_each_group_has_its_own_floor_and_its_own_noise():
    points = at(0, 0.35), at(0, -0.35, **ZONE), at(1, -0.341, **ZONE), at(1, -0.339, **ZONE)
    assert margins_after((0.5,), *points) == pytest.approx([0.08, 0.09, 0.09, 0.125])


def test_nothing_new_may_come_inside_the_outline():
    points = at(0, 0.2), at(0, 0.25), at(1, 0.2)
    assert margins_after((0.5,), *points) == pytest.approx([-0.065, 0.0, 0.0])


@pytest.mark.parametrize("outwards, margin", [(0.01, -0.06), (0.0, 0.125), (-0.01, 0.125)])
def test_a_border_under_the_robot_is_left_only_by_heading_out(outwards, margin):
    assert margins_after((0.5, -outwards), at(0, 0.2, **ZONE)) == pytest.approx([margin])


def border(distance, along, **fields):
    """Return a point of a line that is `distance` [m] away, in the direction (0.6, 0.8)."""
    return at(0.6 * distance - 0.8 * along, 0.8 * distance + 0.6 * along, **{**ZONE, **fields})


@pytest.mark.parametrize("robot, reach", [(ROBOT, 0.25), (model(footprint=BOX), 0.48)])
def test_a_straight_border_under_the_robot_becomes_one_wall(robot, reach):
    stretch = [border(0.15, along) for along in (-0.28, -0.13, 0.02, 0.17, 0.32)]
    stretch += [border(0.051, 2.0), border(1.0, 0.0)]
    others = [border(0.049, 2.0), border(0.02, 0.0, kind=SEEN, label=0)]
    found = InsideMargin().observe(NearbyPoint.joined(others + stretch), robot)
    assert found[:-1].tobytes() == NearbyPoint.joined(others).tobytes()
    wall = found[-1]
    assert (wall["x"], wall["y"]) == (stretch[2]["x"][0], stretch[2]["y"][0])
    assert wall["clearance"] == pytest.approx(0.15 - reach)
    assert wall["closing"] == pytest.approx([0.6, 0.8, 0.0, 0.0])


def test_each_border_under_the_robot_becomes_a_wall_of_its_own():
    alongs = -0.3, -0.15, 0.0, 0.15, 0.3
    points = [border(0.1, a) for a in alongs] + [border(-0.2, a, label=4) for a in alongs]
    walls = InsideMargin().observe(NearbyPoint.joined(points), ROBOT)
    found = {wall["label"]: wall["clearance"] for wall in walls}
    assert len(walls) == 2 and found == pytest.approx({3: -0.15, 4: -0.05})


def test_a_corner_that_pokes_into_the_outline_is_left_as_it_is():
    corner = NearbyPoint.joined([at(0.2 + abs(y), y, **ZONE) for y in (-0.2, -0.1, 0, 0.1, 0.2)])
    assert InsideMargin().observe(corner, ROBOT).tobytes() == corner.tobytes()
