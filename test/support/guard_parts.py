"""The arguments of the guard's functions, made by hand for tests of one function at a time."""

import numpy as np

from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.guard.command_log import CommandLog
from stoch_cbf_ros.mobile_robot.guard.nearby import Situation
from stoch_cbf_ros.mobile_robot.guard.response import Past
from stoch_cbf_ros.mobile_robot.motion import Drift, Motion
from stoch_cbf_ros.mobile_robot.obstacle_points import ObstaclePoint
from stoch_cbf_ros.mobile_robot.robot_model import RobotModel

NOW = 100.0  # [s]
BOX = (0.4, 0.3, -0.4, 0.3, -0.4, -0.3, 0.4, -0.3)  # its corners are 0.5 m from the origin


def vector(vx=0.0, vy=0.0, vz=0.0, wz=0.0):
    return np.array([vx, vy, vz, wz], float)


def model(**parameters):
    return RobotModel(BaseConfig(**parameters))


def log_of(*sent):
    """Return a log of commands, each given as how long ago it was sent [s], and its twist."""
    log = CommandLog()
    for ago, twist in sent:
        log.append(twist, round((NOW - ago) * 1e9))
    return log


def past_of(twist=(), *sent, age=0.0, least_age=None):
    log = log_of(*sent)
    least_age = age if least_age is None else least_age
    return Past(vector(*twist), age, least_age, log.ring, log.newest, NOW)


def obstacle(x, y=0.0, z=0.0, time=NOW, **fields):
    return ObstaclePoint.one(x=x, y=y, z=z, time=time, **fields)


def situation_of(*points, drift=(0.0, 0.0), age=0.0, least_age=0.0, lost_place=None, **motion):
    drifts = Drift.one(position=drift[0], heading=drift[1])
    table = ObstaclePoint.joined(points)
    return Situation(table, Motion.one(**motion), drifts, NOW, age, least_age, lost_place)


class StubView:
    """Sees as far as `ranges` says along each of its directions, and without end elsewhere."""

    def __init__(self, ranges=(), failures=()):
        self._ranges, self._failures = dict(ranges), dict(failures)

    def visible_range(self, direction):
        return self._ranges.get(tuple(round(part, 6) for part in direction), np.inf)

    def failure_towards(self, direction):
        return self._failures.get(tuple(round(part, 6) for part in direction), "")
