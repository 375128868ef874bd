"""A car's commands, which give a speed and a steering angle."""

import math

import pytest

from stoch_cbf_ros.core.errors import ConfigError, InputError
from stoch_cbf_ros.core.result import Status
from stoch_cbf_ros.mobile_robot.config import BaseConfig

from support.bag_files import findings_of, straight_run
from support.robot import Robot
from support.standard_messages import OPEN, car_command

CAR = {"drive": "ackermann", "wheelbase": 0.5, "min_turning_radius": 0.6}
ON_A_2_M_CIRCLE = math.atan(0.5 / 2.0)


def answer(speed, angle, **parameters):
    robot = Robot(**parameters)
    robot.sense()
    robot.ask(0.1)
    return robot.give("command", car_command(robot.time, speed, angle))


@pytest.mark.parametrize("speed", [0.3, -0.3, 0.0])
def test_the_steering_angle_gives_the_circle_forwards_and_backwards(speed):
    result = answer(speed, ON_A_2_M_CIRCLE, **CAR)
    assert result.status is Status.PASSED
    assert result.command == pytest.approx([speed, 0.0, 0.0, speed / 2.0])


@pytest.mark.parametrize(
    "speed, angle, parameters, cause",
    [
        (0.3, 25.0, CAR, "its steering angle is 25 rad"),
        (0.3, math.nan, CAR, "its steering angle is nan rad"),
        (math.inf, 0.0, CAR, "NaN or infinity"),
        (0.3, 0.1, {}, "needs drive: ackermann"),
    ],
)
def test_one_that_cannot_be_used_stops_the_robot(speed, angle, parameters, cause):
    result = answer(speed, angle, **parameters)
    assert result.status is Status.STOPPED and cause in result.reason


def test_only_a_car_may_choose_that_type():
    with pytest.raises(ConfigError, match="need drive: ackermann"):
        BaseConfig.parse({"output_type": "ackermann"})


def test_replay_finds_a_car_s_commands(tmp_path):
    entries = [
        entry._replace(topic="/drive", message=car_command(entry.recorded, 0.25, 0.0))
        if entry.topic == "/cmd_vel"
        else entry
        for entry in straight_run(lambda x, step: OPEN, seconds=1.0)
    ]
    assert findings_of(tmp_path / "car", entries, **CAR).statuses == {Status.PASSED: 10}
    with pytest.raises(InputError, match="/drive has a car's commands: set drive: ackermann"):
        findings_of(tmp_path / "other", entries)
