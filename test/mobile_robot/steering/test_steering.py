"""The QP: what passes, what is slowed, and what stays possible."""

import math

import numpy as np
import pytest

from stoch_cbf_ros.core.result import Status

from support.robot import NEAR, RECTANGLE, answer
from support.standard_messages import (
    wall,
)


@pytest.mark.parametrize("solver", ["auto", "daqp", "osqp"])
@pytest.mark.parametrize("condition", ["zcbf", "rcbf"])
def test_a_safe_command_passes_from_rest_and_an_unsafe_one_is_slowed(solver, condition):
    result = answer(wall(2.0), 0.31, -0.47, solver=solver, condition=condition)
    assert (result.status, result.command.tolist()) == (Status.PASSED, [0.31, 0, 0, -0.47])
    assert result.margin == pytest.approx(1.78, abs=1e-6)
    slowed = answer(wall(0.4), 0.5, solver=solver, condition=condition)
    assert slowed.status is Status.MODIFIED and slowed.binding == ["scan"]
    assert 0.05 < slowed.command[0] < 0.3
    np.testing.assert_allclose(
        slowed.command, answer(wall(0.4), 0.5, condition=condition).command, atol=1e-6
    )


@pytest.mark.parametrize("distance", [NEAR, 0.23, 0.15])
def test_too_close_it_can_back_and_turn_away_but_not_go_on(distance):
    assert not answer(wall(distance), 0.3).command.any()
    assert answer(wall(distance), -0.2).command[0] == -0.2
    assert answer(wall(distance), 0.0, 0.8).command[3] == 0.8


def test_a_rectangle_beside_a_wall_keeps_its_corners_off_it_and_can_drive_on():
    beside = wall(0.25, bearing=math.pi / 2)
    assert answer(beside, 0.0, 0.8, footprint=RECTANGLE).command[3] == 0
    assert answer(beside, 0.2, footprint=RECTANGLE).command[0] > 0.1
    assert (
        answer(wall(0.7, bearing=math.pi / 2), 0.0, 0.8, footprint=RECTANGLE).status
        is Status.PASSED
    )


def test_a_point_with_no_gradient_leaves_the_others_binding():
    ranges = wall(NEAR)
    ranges[90] = 0.2  # turning and driving leave its distance as it is
    assert answer(ranges, 0.3).command[0] == 0


def test_a_failing_solver_stops(monkeypatch):
    monkeypatch.setattr(
        "stoch_cbf_ros.mobile_robot.steering.steering.solve_rows", lambda *_: (False, None)
    )
    result = answer(wall(0.4), 0.5)
    assert (result.status, result.reason) == (Status.STOPPED, "the solver failed")
    assert not result.command.any()


def test_the_rcbf_is_more_careful_than_the_zcbf_near_the_margin():
    zcbf = answer(wall(0.36), 0.5).command[0]
    assert 0 < answer(wall(0.36), 0.5, condition="rcbf", rcbf_gain=50).command[0] < 0.5 * zcbf


def test_obstacle_speed_leaves_room_for_an_approach():
    assert answer(wall(0.8), 0.5).status is Status.PASSED
    careful = answer(wall(0.8), 0.5, obstacle_speed=0.5)
    assert 0 < careful.command[0] < 0.25
    # The obstacle closes in during the command's delay of 0.1 s, too.
    assert careful.stand_off == pytest.approx(answer(wall(0.8), 0.5).stand_off + 0.5 * 0.1)
