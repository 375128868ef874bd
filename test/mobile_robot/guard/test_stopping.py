"""The last check: after a command, the robot must still be able to stop."""

import pytest

from stoch_cbf_ros.core.result import Lapse, Status

from support.robot import RECTANGLE, Robot, propose, unsteered
from support.standard_messages import (
    OPEN,
    odometry,
    scan,
    wall,
)


def test_too_fast_to_stop_it_brakes_and_says_so():
    robot = Robot()
    robot.give("odom", odometry(robot.time, velocity=(0.9,)))
    robot.give("scan", scan(robot.time, wall(0.5)))
    result = robot.ask(0.5)
    assert result.status is Status.INFEASIBLE and Lapse.INFEASIBLE in result.lapses
    assert result.command[0] == 0


def post(bearing_in_degrees, distance):
    ranges = OPEN.copy()
    ranges[bearing_in_degrees] = distance
    return ranges


def test_the_check_alone_leaves_room_to_stop():
    result = unsteered(wall(0.42), 0.5, command_delay=0.0, tracking_noise=0.0, max_deflection=0)
    speed, room = result.command[0], result.margin - result.stand_off
    # It holds the command for 0.075 s. Its lag of 0.15 s, and its braking, then bound the stop.
    assert speed * (0.075 + 0.15) < room < speed * (0.075 + 0.15) + 0.5 * speed**2 + 0.01
    assert result.binding == ["scan"]


def test_the_check_alone_follows_a_turn_into_a_post():
    def filtered(turn_rate):
        robot = propose(Robot(lag=0.4, max_deflection=0)).moving(post(80, 0.36), 0.0, turn_rate)
        return robot.ask(0.5, turn_rate)

    assert filtered(-2.0).status is Status.PASSED
    assert filtered(2.0).command[0] < 0.45


@pytest.mark.parametrize("growth", [{"obstacle_speed": 0.1}, {"tracking_noise": 0.1}])
def test_the_margin_grows_along_the_stopping_path(growth):
    plain = {"command_delay": 0.0, "tracking_noise": 0.0, "max_deflection": 0}
    grown = unsteered(wall(0.42), 0.5, **{**plain, **growth})
    assert grown.command[0] < 0.7 * unsteered(wall(0.42), 0.5, **plain).command[0]


def test_a_base_that_stops_turning_slowly_gets_less_turn_towards_a_post():
    def turn_rate(max_turn_acceleration):
        robot = Robot(footprint=RECTANGLE, max_turn_acceleration=max_turn_acceleration)
        return robot.moving(post(65, 0.45), 0.0, 1.0).ask(0.0, 0.1).status

    assert turn_rate(50.0) is Status.PASSED
    assert turn_rate(0.6) is not Status.PASSED


@pytest.mark.parametrize("bearing, distance", [(20, 0.4), (12, 0.38), (0, 0.3)])
def test_too_late_for_a_post_between_its_prongs_a_fork_brakes(bearing, distance):
    fork = [0.8, 0.3, -0.3, 0.3, -0.3, -0.3, 0.8, -0.3, 0.8, -0.2, 0.2, -0.2, 0.2, 0.2, 0.8, 0.2]
    robot = propose(Robot(footprint=fork)).moving(OPEN, 0.5)
    robot.ask(0.5)
    robot.time += 0.01
    result = robot.moving(post(bearing, distance), 0.5).ask(0.5)
    assert result.status is Status.INFEASIBLE and result.command[0] == 0.0
