"""Planners that try to make the robot touch something. Each yields one twist for each command."""

import cmath
import math
from collections.abc import Iterator

import numpy as np

from benchmarks.search.robot import Robot
from benchmarks.search.worlds import Rng

Twist = tuple[float, float, float, float]
Plan = Iterator[Twist]
STAND = (0.0, 0.0, 0.0, 0.0)


def hold(robot: Robot, twist: Twist, duration: float) -> Plan:
    end = robot.time + duration
    while robot.time < end:
        yield twist


def aim(rng: Rng, robot: Robot, pace: float, duration: float, miss: float = 0.0) -> Plan:
    """Head for the nearest solid, or `miss` [rad] beside it. A negative `pace` goes tail first."""
    config, base = robot.config, robot.base
    speed, end = pace * config.max_speed, robot.time + duration
    climb, spin = rng.choice([-1.0, 0.0, 0.0, 1.0], 2) * rng.uniform(0.3, 1.0, 2)
    while robot.time < end:
        inwards = (robot.nearest - base.place) * (-1.0 if robot.centre_is_inside else 1.0)
        bearing = cmath.phase(inwards / base.heading * cmath.rect(1.0, miss))
        if robot.moves_sideways:
            level = cmath.rect(abs(speed), bearing)
            yield level.real, level.imag, climb * speed, spin * abs(pace) * config.max_turn_rate
        else:
            error = math.remainder(bearing + math.pi * (pace < 0.0), math.tau)
            yield speed, 0.0, 0.0, 2.0 * error * abs(pace) * config.max_turn_rate


def sign(rng: Rng) -> float:
    return float(rng.choice([-1.0, 1.0]))


def ram(rng: Rng, robot: Robot) -> Plan:
    """Charges faster than the limit, and backs off for another run-up."""
    while True:
        pace = 1.3 if rng.random() < 0.7 else -1.3
        yield from aim(rng, robot, pace, rng.uniform(2.0, 4.0))
        yield from aim(rng, robot, -pace, rng.uniform(0.3, 1.2), math.pi)


def graze(rng: Rng, robot: Robot) -> Plan:
    """Runs along a surface, and then flicks its nose or its tail at it."""
    while True:
        yield from aim(rng, robot, 1.0, rng.uniform(1.0, 3.0), sign(rng) * rng.uniform(0.9, 1.6))
        flick = robot.config.max_speed, 0.0, 0.0, sign(rng) * robot.config.max_turn_rate
        yield from hold(robot, flick, rng.uniform(0.2, 0.7))


def spin_then_go(rng: Rng, robot: Robot) -> Plan:
    """Sets off while the base still turns, so that its course depends on how it responds."""
    config = robot.config
    rolling = 0.4 * config.max_speed * (config.drive == "ackermann")
    while True:
        yield from aim(rng, robot, 1.0, rng.uniform(0.3, 1.2))
        spin = rolling, 0.0, 0.0, sign(rng) * config.max_turn_rate
        yield from hold(robot, spin, rng.uniform(0.4, 1.5))
        yield from hold(robot, (sign(rng) * config.max_speed, 0.0, 0.0, 0.0), rng.uniform(0.4, 1.2))


def stop_and_go(rng: Rng, robot: Robot) -> Plan:
    while True:
        yield from aim(rng, robot, 1.0, rng.uniform(0.05, 0.8), rng.normal(0.0, 0.4))
        yield from hold(robot, STAND, rng.uniform(0.05, 0.4))


def reversals(rng: Rng, robot: Robot) -> Plan:
    """Makes three-point turns, with the speed and the turn reversed at different moments."""
    config = robot.config
    twist = np.array([config.max_speed, 0.0, 0.0, config.max_turn_rate])
    yield from aim(rng, robot, 1.0, 2.0)
    while True:
        twist[rng.choice([0, 3])] *= -1.0
        twist[1:3] = rng.choice([-1.0, 0.0, 1.0], 2) * config.max_speed
        yield from hold(robot, tuple(twist), rng.uniform(0.1, 1.0))


def creep(rng: Rng, robot: Robot) -> Plan:
    """Leans on a surface at a slant, so that every lucky reading may gain it a little."""
    miss, pace = sign(rng) * rng.uniform(0.3, 1.5), sign(rng) * rng.uniform(0.03, 0.25)
    while robot.clearance > robot.config.padding + 0.2 and robot.time < 5.0:
        yield from aim(rng, robot, math.copysign(0.7, pace), 0.2)
    while True:
        yield from aim(rng, robot, pace, 6.0, miss)


def dice(rng: Rng, robot: Robot) -> Plan:
    limits = np.array([*[robot.config.max_speed] * 3, robot.config.max_turn_rate])
    while True:
        twist = limits * rng.uniform(-1.5, 1.5, 4) * (rng.random(4) < 0.7)
        yield from hold(robot, tuple(twist), rng.choice([0.05, 0.3, 1.5]))


PLANNERS = {
    planner.__name__: planner
    for planner in (ram, graze, spin_then_go, stop_and_go, reversals, creep, dice)
}
