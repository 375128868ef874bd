"""The speed towards what is not known."""

import numpy as np
import pytest

from stoch_cbf_ros.mobile_robot.guard.unseen_space import (
    failure_ahead,
    slowed_for_lost_place,
    slowed_for_unseen,
)
from stoch_cbf_ros.mobile_robot.motion import LostPlace
from stoch_cbf_ros.mobile_robot.obstacle_points import BORDER, SEEN

from support.guard_parts import StubView, model, obstacle, situation_of, vector

# It reacts within 0.5 s and brakes at 1 m/s², so it stops from 0.4 m/s within 0.28 m.
SLOW = {"command_delay": 0.15, "lag": 0.2, "rate": 10, "robot_radius": 0.25, "drive": "drone"}
ROBOT = model(**SLOW)
STOP = 0.4 * 0.5 + 0.4**2 / 2
SLANT, UP, DOWN = (0.6, -0.8, 0.0), (0.0, 0.0, 1.0), (0.0, 0.0, -1.0)


def test_a_failure_counts_only_in_the_direction_of_the_motion():
    view = StubView(failures={SLANT: "blinded", DOWN: "stale"})
    assert failure_ahead(vector(0.3, -0.4, 0.2), view) == "blinded"
    assert failure_ahead(vector(0.3, 0.4, -0.2), view) == "stale"
    assert failure_ahead(vector(0.3, 0.4, 0.2), view) == failure_ahead(vector(wz=1), view) == ""
    assert not slowed_for_unseen(vector(0.3, -0.4), view, ROBOT, 0.1).any()


@pytest.mark.parametrize("way", [SLANT, UP, DOWN])
def test_it_can_stop_within_half_of_what_it_sees(way):
    view = StubView({way: 0.25 + 2.0 * STOP})
    slowed = slowed_for_unseen(vector(*(0.8 * np.array(way)), 0.6), view, ROBOT, 0.1)
    assert slowed == pytest.approx([*(0.4 * np.array(way)), 0.6])
    at_the_limit = vector(*(0.4 * np.array(way)))
    assert slowed_for_unseen(at_the_limit, view, ROBOT, 0.1) is at_the_limit


def test_where_it_sees_nothing_it_keeps_to_unseen_speed_and_to_its_curve():
    robot = model(**SLOW, max_deflection=0)
    slowed = slowed_for_unseen(vector(0.3, -0.4, 0.2, 1.0), StubView({SLANT: 0.0}), robot, 0.1)
    assert slowed == pytest.approx([0.06, -0.08, 0.04, 0.2])


def lost(room, probed=(), kind=BORDER):
    """Return a situation with this much room [m] beyond the margin of a point that is 3 m away."""
    margin = {"extent": 0.1, "body_radius": 0.2, "quantile": 3.0, "variance": 0.01}
    near, far = obstacle(2.0, 4.0, 5.0, kind=kind, **margin), obstacle(50.0, kind=kind)
    place = LostPlace(3.0 - 0.6 - 0.25 - room, vector(*probed))
    return situation_of(near, far, x=1.0, y=2.0, z=3.0, lost_place=place)


def test_in_an_unknown_place_it_can_stop_short_of_the_nearest_point_in_any_direction():
    slowed = slowed_for_lost_place(vector(-0.48, 0.0, -0.64, 0.6), lost(STOP), ROBOT)
    assert slowed == pytest.approx([-0.24, 0.0, -0.32, 0.6])


@pytest.mark.parametrize(
    "twist, situation",
    [
        (vector(2.0), situation_of(obstacle(0.3, kind=BORDER))),
        (vector(2.0), lost(0.0, kind=SEEN)),
        (vector(wz=2.0), lost(STOP)),
        (vector(0.03, 0.04), lost(0.0)),
    ],
    ids=["known place", "in view", "turn with room", "creep"],
)
def test_what_an_unknown_place_leaves_alone(twist, situation):
    assert slowed_for_lost_place(twist, situation, ROBOT) is twist


def test_without_room_its_outline_creeps_at_5_cm_a_second():
    twist = vector(0.02, 0.04, -0.04, 0.18)  # its outline moves at 7.5 cm/s
    assert slowed_for_lost_place(twist, lost(0.0), ROBOT) == pytest.approx(twist / 1.5)


def test_it_creeps_no_further_than_2_cm_each_way():
    probed = lost(0.0, (-0.02, 0.019))
    assert slowed_for_lost_place(vector(-0.01, 0.01), probed, ROBOT).tolist() == [0.0] * 4
    assert slowed_for_lost_place(vector(0.01, 0.01), probed, ROBOT).tolist() == [0.01, 0.01, 0, 0]
