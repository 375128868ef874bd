"""What no command may do."""

import math

import numpy as np
import pytest

from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.guard.limits import (
    TwistLimits,
    clipped,
    objection,
    turn_rates_for,
    within_limits,
)

from support.guard_parts import model, vector

WIDE = np.array([[-9.0] * 4, [9.0] * 4])
UNEVEN = np.array([[-0.1, -0.2, -0.3, -0.4], [0.5, 0.6, 0.7, 0.8]])
# The output may lead its reference by 0.2 s of acceleration: the lag and one tick.
NIMBLE = {"lag": 0.1, "rate": 10, "max_acceleration": 2, "max_turn_acceleration": 3}
FAST = {**NIMBLE, "max_speed": 1.5, "max_turn_rate": 2.5}


def test_from_rest_each_axis_of_the_drive_may_lead_by_its_acceleration():
    drone = TwistLimits(BaseConfig(drive="drone", **FAST)).current(vector(), 0.1)
    np.testing.assert_allclose(drone, [[-0.4, -0.4, -0.4, -0.6], [0.4, 0.4, 0.4, 0.6]])
    wheeled = TwistLimits(BaseConfig(**FAST)).current(vector(), 0.1)
    np.testing.assert_allclose(wheeled, [[-0.4, 0, 0, -0.6], [0.4, 0, 0, 0.6]])


@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_the_limits_follow_the_output_up_to_the_top_speed_and_always_hold_zero(sign):
    limits = TwistLimits(BaseConfig(**FAST))

    def after(output, elapsed):
        return np.sort(sign * limits.current(sign * output, elapsed)[:, [0, 3]].T).ravel()

    assert after(vector(1.4, wz=2.4), 0.1) == pytest.approx([-0.2, 0.6, -0.3, 0.9])
    assert after(vector(1.4, wz=2.4), 0.2) == pytest.approx([0.0, 1.0, 0.0, 1.5])
    assert after(vector(0.7, wz=0.8), 0.2) == pytest.approx([0.0, 1.1, 0.0, 1.4])
    assert after(vector(1.4, wz=2.4), 5.0) == pytest.approx([0.0, 1.5, 0.0, 2.5])


@pytest.mark.parametrize("sign", [1.0, -1.0])
@pytest.mark.parametrize("top, other_way", [(2.5, 0.6), (0.5, 0.5)])
def test_a_robot_that_keeps_its_curve_may_always_turn_the_other_way(sign, top, other_way):
    limits = TwistLimits(BaseConfig(**NIMBLE, max_turn_rate=top, max_deflection=0))
    turns = limits.current(vector(wz=sign * top), 5.0)[:, 3]
    assert np.sort(sign * turns) == pytest.approx([-other_way, top])


def test_clipping_is_by_axis():
    assert clipped(vector(1, -1, 0.1, -1), UNEVEN).tolist() == [0.5, -0.2, 0.1, -0.4]


@pytest.mark.parametrize(
    "twist, parameters, expected",
    [
        ((0.2, 0.1, 0.1, 0.3), {"drive": "drone"}, (0.2, 0.1, 0.1, 0.3)),
        ((1.0, 0.4, 0.2, 0.6), {"drive": "drone"}, (0.5, 0.2, 0.1, 0.6)),
        ((0.2, 0.0, -0.6, 3.0), {"drive": "drone"}, (0.1, 0.0, -0.3, 0.8)),
        ((0.2, 0.3, 0.0, 1.6), {}, (0.2, 0.0, 0.0, 0.8)),
        ((0.2, 0.0, 0.0, 1.6), {"max_deflection": 0}, (0.1, 0.0, 0.0, 0.8)),
        ((1.0, 0.0, 0.0, 0.6), {"max_deflection": 0}, (0.5, 0.0, 0.0, 0.3)),
    ],
)
def test_a_twist_is_scaled_into_the_limits_on_its_own_course(twist, parameters, expected):
    assert within_limits(vector(*twist), UNEVEN, model(**parameters)) == pytest.approx(expected)


def test_an_added_turn_moves_the_rim_at_most_half_as_fast_again_as_the_speed():
    assert turn_rates_for(0.2, 0.5, 0.25) == pytest.approx((-1.2, 1.7))
    assert turn_rates_for(0.2, -0.5, 0.25) == pytest.approx((-1.7, 1.2))


@pytest.mark.parametrize("proposal", [[0.0] * 3, [[0.0] * 4], [0, math.nan, 0, 0], [math.inf] * 4])
def test_what_is_no_finite_twist_is_refused(proposal):
    assert objection(np.array(proposal), vector(), WIDE, model()) == "is not a finite twist"


@pytest.mark.parametrize("axis", range(4))
@pytest.mark.parametrize("side", range(2))
def test_a_limit_may_be_reached_but_not_passed(axis, side):
    twist, drone = np.eye(4)[axis] * UNEVEN[side], model(drive="drone")
    assert objection(twist, twist, UNEVEN, drone) == ""
    assert objection(1.0001 * twist, 2.0 * twist, UNEVEN, drone) == "is beyond the limits"


def slanted(angle):
    return vector(0.3 * math.cos(angle), 0.3 * math.sin(angle))


TIGHT = "turns more tightly than the drive can"
ADDED = "adds motion that was not asked for"
ASIDE = "changes the course by more than max_deflection"
OMNI = {"drive": "omnidirectional", "max_deflection": 0.4}
ROUND = {"robot_radius": 0.25}


@pytest.mark.parametrize(
    "parameters, asked, allowed, beyond, cause",
    [
        ({"drive": "ackermann"}, vector(0.3), vector(0.2, wz=-0.4), vector(wz=-1e-6), TIGHT),
        ({}, vector(0.3, 0.4), vector(0.3), vector(1e-6), ADDED),
        ({}, vector(), vector(), vector(wz=1e-6), ADDED),
        (ROUND, vector(0.2, wz=0.5), vector(0.1, wz=1.7), vector(wz=1e-6), ADDED),
        (ROUND, vector(0.2, wz=0.5), vector(0.1, wz=-1.2), vector(wz=-1e-6), ADDED),
        ({}, vector(0.3), vector(), vector(-1e-6), ASIDE),
        ({"max_deflection": 0}, vector(0.3), vector(), vector(-1e-6), ASIDE),
        ({"max_deflection": 0}, vector(0.4, wz=1), vector(0.2, wz=0.5), vector(wz=1e-6), ASIDE),
        (OMNI, slanted(0.5), 0.5 * slanted(0.9), vector(-1e-6), ASIDE),
        (OMNI, slanted(0.5), 0.5 * slanted(0.1), vector(0, -1e-6), ASIDE),
    ],
)
def test_each_objection_begins_just_beyond_its_boundary(parameters, asked, allowed, beyond, cause):
    robot = model(**parameters)
    assert objection(allowed, asked, WIDE, robot) == ""
    assert objection(allowed + beyond, asked, WIDE, robot) == cause
