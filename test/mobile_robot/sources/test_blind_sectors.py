"""Blanked sectors are found from the data, and open space is not taken for one."""

import math

import numpy as np
import pytest

from support.robot import Robot
from support.standard_messages import (
    wall,
)


def speed_after_some_scans(ranges, speed):
    robot = Robot()
    for _ in range(5):
        robot.sense(ranges)
    return robot.ask(speed).command[0]


@pytest.mark.parametrize("code", [0.0, np.nan, 9.0])
@pytest.mark.parametrize("surroundings", [np.inf, 3.0])
def test_a_blanked_sector_is_unseen(code, surroundings):
    ranges = np.full(360, surroundings)
    ranges[130:230] = code
    assert speed_after_some_scans(ranges, -0.4) == -0.1
    assert speed_after_some_scans(ranges, 0.4) == 0.4


def test_a_long_corridor_that_a_driver_reports_with_zeros_is_not():
    ranges = np.minimum(wall(1.5, math.pi / 2), wall(1.5, -math.pi / 2))
    assert speed_after_some_scans(np.where(ranges > 8.0, 0.0, ranges), 0.4) == 0.4


def test_a_hall_with_one_post_in_it_is_not():
    ranges = np.zeros(360)
    ranges[90:95] = 2.0
    assert speed_after_some_scans(ranges, 0.4) == 0.4
