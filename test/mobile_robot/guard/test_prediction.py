"""The filter works on where the robot will be when its command takes effect."""

from support.robot import Robot
from support.standard_messages import SECOND, wall


def test_commands_that_are_under_way_use_up_room():
    def allowed(earlier_speed):
        robot = Robot(command_delay=0.4, max_deflection=0).moving(wall(0.65))
        robot.ask(earlier_speed)
        robot.time += 0.35
        return robot.moving(wall(0.65)).ask(0.5).command[0]

    assert allowed(0.0) > 0.45 and allowed(0.5) < 0.25


def test_a_turn_away_is_not_counted_on_before_the_lag_has_passed():
    def allowed(lag):
        nimble = {"max_acceleration": 50.0, "max_turn_acceleration": 50.0}
        robot = Robot(lag=lag, max_deflection=0, command_delay=0.0, **nimble)
        return robot.moving(wall(0.4, -1.1), 0.5).ask(0.5, 2.0).command[0]

    assert allowed(0.05) == 0.5 and allowed(0.5) < 0.1


def test_old_odometry_is_carried_forward():
    robot = Robot(max_deflection=0).moving(wall(0.8), 0.5)
    fresh = robot.ask(0.5).command[0]
    later = robot.pipeline.on_tick(round((robot.time + 0.4) * SECOND)).command[0]
    assert fresh > 0.45 and later < fresh - 0.1
