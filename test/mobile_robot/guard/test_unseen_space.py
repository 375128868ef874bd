"""The speed towards where no sensor looks."""

import math

import numpy as np
import pytest

from stoch_cbf_ros import Status

from support.robot import Robot, answer
from support.standard_messages import (
    OPEN,
    wall,
)


@pytest.mark.parametrize("degrees", [0, 45, 100, 205])
def test_any_direction_into_a_blind_sector_is_slowed_and_keeps_its_course(degrees):
    ranges = OPEN.copy()
    ranges[np.arange(degrees - 24, degrees + 25)] = np.nan
    options = {"drive": "omnidirectional", "invalid_is_unseen": True}
    way = np.array([math.cos(math.radians(degrees)), math.sin(math.radians(degrees))])
    result = answer(ranges, 0.4 * way[0], 0.0, 0.4 * way[1], **options)
    np.testing.assert_allclose(result.command[:2], 0.1 * way, atol=1e-9)
    assert "unseen space" in result.binding
    assert answer(ranges, -0.4 * way[0], 0.0, -0.4 * way[1], **options).status is Status.PASSED


def test_sliding_along_a_wall_into_a_blind_sector_is_slowed_too():
    ranges = wall(0.3)
    ranges[66:115] = np.nan
    result = answer(ranges, 0.35, 0.0, 0.35, drive="omnidirectional", invalid_is_unseen=True)
    assert 0.05 < math.hypot(*result.command[:2]) <= 0.1 + 1e-9


def test_a_sensor_that_is_blinded_stops_motion_into_its_view_alone():
    robot = Robot()
    robot.sense(np.full(100, np.nan), start=-0.5, increment=0.01)
    assert robot.ask(0.3).status is Status.STOPPED and "blinded" in robot.ask(0.3).reason
    assert robot.ask(-0.3).command[0] == -0.1 and "blinded" in robot.ask(-0.3).reason
    assert robot.ask(0.0, 0.5).command[3] == 0.5
