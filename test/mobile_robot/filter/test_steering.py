"""Going round an obstacle."""

import math

import numpy as np
import pytest

from support.robot import RECTANGLE, Robot, answer
from support.standard_messages import OPEN, wall


def post(degrees, distance):
    ranges = OPEN.copy()
    ranges[np.arange(degrees - 8, degrees + 9)] = distance
    return ranges


@pytest.mark.parametrize("turn_rate", [0.3, -0.3])
def test_it_goes_round_on_the_side_to_which_the_planner_turns(turn_rate):
    robot = Robot()
    robot.sense(post(180, 0.55), start=-math.pi)
    assert robot.ask(0.5, turn_rate).command[3] / turn_rate > 2


def test_a_robot_with_corners_stops_where_it_can_still_turn():
    """Its corners sweep 0.447 m, and its front is at 0.4 m."""
    assert answer(wall(0.51), 0.3, footprint=RECTANGLE).command[0] > 0.05
    assert answer(wall(0.51), 0.3, 0.01, footprint=RECTANGLE).command[0] == 0
