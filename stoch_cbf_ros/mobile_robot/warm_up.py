"""Compiles the drop-in's kernels before the first command."""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.geometry import frames
from stoch_cbf_ros.mobile_robot.guard.nearby import Situation
from stoch_cbf_ros.mobile_robot.live_footprint import FootprintReading
from stoch_cbf_ros.mobile_robot.messages import Odometry
from stoch_cbf_ros.mobile_robot.motion import Drift, Motion
from stoch_cbf_ros.mobile_robot.obstacle_points import ObstaclePoint
from stoch_cbf_ros.mobile_robot.odometry.localiser import LocaliserReading
from stoch_cbf_ros.mobile_robot.pipeline import BasePipeline


class _IdentityTransforms:
    def lookup(self, target: str, source: str, stamp: int) -> Floats:
        return frames.IDENTITY


def warm_up(config: BaseConfig) -> None:
    """Take a pipeline of its own down every path that `config` has, so that all is compiled."""
    pipeline = BasePipeline(config, _IdentityTransforms())
    zero = (0.0, 0.0, 0.0)
    at_rest = Odometry(1, "odom", "base", zero, zero, zero, zero, np.zeros(36), np.zeros(36))
    pipeline.on_odometry(1, at_rest)
    if config.footprint_topic:
        triangle = np.array([[0.2, 0.0], [-0.1, 0.1], [-0.1, -0.1]])
        pipeline.on_reading(1, config.footprint_topic, FootprintReading(1, "base", triangle))
    if config.localiser_topic:
        pipeline.on_reading(1, config.localiser_topic, LocaliserReading(1, "map", np.zeros(36)))
    for topic in config.obstacle_topics:
        pipeline.surroundings.sources[topic].warm_up()
        pipeline.watchdogs[topic].accept(1)
    pipeline.on_command(1, (1.0, 0.0, 0.0, 0.0, 0.0, 0.0))
    pipeline.filter.steering.warm_up()
    # The stopping check runs only if something is near.
    near = Situation(ObstaclePoint.one(), Motion.zeros(1), Drift.zeros(1), 0.0)
    pipeline.filter.guard.check(np.zeros(4), np.zeros(4), np.zeros((2, 4)), near)
