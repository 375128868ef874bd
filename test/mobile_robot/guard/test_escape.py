"""Leaving one obstacle must not shrink the margin of another."""

import math

import numpy as np
import pytest

from stoch_cbf_ros.core.result import Lapse

from support.robot import NEAR, Robot, answer
from support.standard_messages import (
    odometry,
    scan,
    wall,
)


@pytest.mark.parametrize("behind", [0.14, 0.23])
def test_escaping_one_obstacle_leaves_the_margin_of_another_whole(behind):
    assert answer(np.minimum(wall(behind, math.pi), wall(NEAR)), 0.3).command[0] == 0
    assert answer(wall(behind, math.pi), 0.3).command[0] == 0.3


def test_escaping_a_zone_s_wide_margin_leaves_the_scan_s_whole():
    robot = Robot(keep_out=["-0.6 -2 -3 -2 -3 2 -0.6 2"])
    robot.give("odom", odometry(robot.time, pose_variance=0.05))
    robot.give("scan", scan(robot.time, wall(NEAR)))
    assert robot.ask(0.3).command[0] == 0


def test_a_start_inside_the_margin_is_flagged():
    assert answer(wall(0.225), -0.2).lapses == (Lapse.START_OUTSIDE,)
    assert answer(wall(1.0), -0.2).lapses == ()
