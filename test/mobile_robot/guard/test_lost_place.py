"""While the odometry shows nothing of what the robot is told, its place is unknown."""

import math

import pytest

from support.robot import RECTANGLE, LineRobot
from support.standard_messages import OPEN, odometry, scan, wall

FENCE = [-2, -2, 2, -2, 2, 2, -2, 2]


def sees_nothing(robot):
    return scan(robot.time, OPEN)


def frozen_at(x):
    return lambda robot: odometry(robot.time, (x, 0.0, 0.0))


@pytest.mark.parametrize("speed, burst", [(0.4, 30.0), (0.4, 0.5), (0.05, 60.0)])
def test_with_dead_encoders_it_stays_inside_its_geofence(speed, burst):
    robot = LineRobot(geofence=FENCE, max_deflection=0).drive(1.0, speed, sees_nothing)
    dead = frozen_at(robot.x)
    for _ in range(math.ceil(12.0 / burst)):
        robot.drive(burst, speed, sees_nothing, dead)
        reason = robot.result.reason
        robot.drive(1.0, 0.0, sees_nothing, dead)
    assert 1.0 < robot.x < 1.78 and "the unknown place" in reason


def test_with_dead_encoders_it_keeps_off_what_it_remembers():
    def looks_backwards(robot):
        return scan(robot.time, OPEN[:90], start=2.4, increment=math.tau / 360)

    robot = LineRobot(max_deflection=0, memory=60).drive(
        0.3, 0.0, lambda r: scan(r.time, wall(0.9))
    )
    assert robot.drive(15.0, 0.1, looks_backwards, frozen_at(0.0)).gap_to(0.9) > 0.02


def test_a_robot_that_was_only_held_drives_on_once_it_has_shown_that_it_moves():
    robot = LineRobot(geofence=FENCE, footprint=RECTANGLE, max_deflection=0)
    for _ in range(200):  # an emergency stop holds it
        robot.drive(0.05, 0.4, sees_nothing, frozen_at(0.0))
        robot.x = robot.speed = 0.0
    assert robot.result.command[0] == 0.0
    robot.drive(0.5, -0.1, sees_nothing).drive(1.0, 0.4, sees_nothing)
    assert robot.result.command[0] == 0.4
