"""The last check: after a command, the robot must still be able to stop."""

from stoch_cbf_ros.core.result import Lapse, Status

from support.robot import RECTANGLE, Robot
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


def test_a_turn_into_a_post_is_cut_although_no_row_forbids_it():
    """The post is abeam, so driving ahead closes on it only once the robot has turned."""
    options = {"max_speed": 1.0, "max_deflection": 0, "lag": 0.4, "max_acceleration": 9}

    def filtered(turn_rate):
        return Robot(**options).moving(post(90, 0.42), 0.1, turn_rate).ask(1.0, turn_rate)

    assert filtered(0.0).status is Status.PASSED
    options.update(rate=4, source_timeout=1, estimate_timeout=1, command_timeout=1)
    assert filtered(-2.0).status is Status.PASSED
    assert filtered(2.0).command[0] < 0.9 and filtered(2.0).binding == ["scan"]


def test_a_base_that_stops_turning_slowly_gets_less_turn_towards_a_post():
    def turn_rate(max_turn_acceleration):
        robot = Robot(footprint=RECTANGLE, max_turn_acceleration=max_turn_acceleration)
        return robot.moving(post(65, 0.45), 0.0, 1.0).ask(0.0, 0.1).status

    assert turn_rate(50.0) is Status.PASSED
    assert turn_rate(0.6) is not Status.PASSED
