"""The region holds every way that an allowed base can go. The plant here is the test's own."""

import cmath
import math

import numpy as np
import pytest

from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.guard.command_log import CommandLog
from stoch_cbf_ros.mobile_robot.guard.params import filter_params
from stoch_cbf_ros.mobile_robot.guard.region import distance_from, swept_region
from stoch_cbf_ros.mobile_robot.guard.response import Past, possible_steps

STEP = 0.002  # [s]
NOW = 100.0
FORK = [0.8, 0.3, -0.3, 0.3, -0.3, -0.3, 0.8, -0.3, 0.8, -0.2, 0.2, -0.2, 0.2, 0.2, 0.8, 0.2]


def some_twist(rng, config):
    speed, sideways, turn = rng.choice([-1.0, 0.0, 0.3, 1.0], 3) * (1.5, 1.0, 2.0)
    if config.drive == "ackermann":
        turn *= 0.5 * speed / config.min_turning_radius
    return np.array([speed, sideways * (config.drive == "omnidirectional"), 0.0, turn])


def follower(rng, config, braking):
    """Return a delay, and one step of a response, from the corners of what the config allows."""
    lag = rng.choice([STEP, config.lag])
    acceleration, braking = rng.choice([0.2, 1e3]), rng.choice([braking, 1e3])

    def follow(velocity, command):
        gap = command - velocity
        limit = braking if (gap * velocity.conjugate()).real < 0.0 else acceleration
        return velocity + gap * min(STEP / lag, limit * STEP / (abs(gap) or 1.0))

    return rng.choice([0.0, config.command_delay]), follow


def poses_of_a_base(rng, config, twist, start, commands):
    """Yield the place and the heading of one base from `start` [s] until it is at rest."""
    drive_delay, drive = follower(rng, config, config.max_deceleration)
    turn_delay, turn = follower(rng, config, config.max_turn_acceleration)
    place, yaw, velocity, turn_rate = 0j, 0.0, complex(*twist[:2]), twist[3]
    curvature = twist[3] / twist[0] if twist[0] else 0.0
    time = start
    while time < NOW + 0.5 or abs(velocity) + abs(turn_rate) > 1e-3:
        driving, turning = (
            next(command for sent, command in reversed(commands) if sent <= time - delay)
            for delay in (drive_delay, turn_delay)
        )
        velocity = drive(velocity, complex(*driving[:2]))
        turn_rate = turn(turn_rate, turning[3])
        if config.drive == "ackermann":
            if turning[0]:
                curvature += (turning[3] / turning[0] - curvature) * STEP / config.lag
            turn_rate = curvature * velocity.real
        place += velocity * cmath.exp(1j * (yaw + 0.5 * turn_rate * STEP)) * STEP
        yaw += turn_rate * STEP
        time += STEP
        yield place, yaw


@pytest.mark.parametrize("drive", ["differential", "omnidirectional", "ackermann"])
@pytest.mark.parametrize("seed", range(8))
def test_no_allowed_base_leaves_the_region(drive, seed):
    rng = np.random.default_rng(seed)
    lag, delay = rng.choice([0.05, 0.4]), rng.choice([0.02, 0.25])
    config = BaseConfig(drive=drive, footprint=FORK, lag=lag, command_delay=delay)
    robot, age = config.settings(), rng.choice([0.0, 0.2])
    twist, recent, command = (some_twist(rng, config) for _ in range(3))
    sent = [(NOW - 10.0, twist), (NOW - 0.04, recent)]
    log = CommandLog()
    for time, earlier in sent:
        log.append(earlier, round(time * 1e9))
    past = Past(twist, age, age, log.ring, log.newest, NOW)
    course = rng.uniform(0.0, math.tau) * (drive == "omnidirectional")
    steps, _ = possible_steps(filter_params(config)[0], past, course, command, 0.0)
    region = swept_region(robot.outline, steps, course, np.zeros(1))

    for _ in range(6):
        stop = (NOW + rng.choice([0.0, robot.hold]), np.zeros(4))
        poses = list(poses_of_a_base(rng, config, twist, NOW - age, [*sent, (NOW, command), stop]))
        for place, yaw in [*poses[::40], poses[-1]]:
            for corner in place + robot.outline @ (1.0, 1.0j) * cmath.exp(1j * yaw):
                point = corner.real, corner.imag, 0.0
                # The test's own steps are off by up to 3 mm.
                assert distance_from(region, 0, point, point, math.inf) < 0.003
