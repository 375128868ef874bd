"""Hands standard ROS messages to the drop-in pipeline."""

from typing import Any

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.core.result import FilterResult
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.geometry import frames
from stoch_cbf_ros.mobile_robot.messages import read_obstacles, read_odometry, read_twist
from stoch_cbf_ros.mobile_robot.pipeline import COMMAND, ODOMETRY, BasePipeline
from stoch_cbf_ros.mobile_robot.readings import Odometry, scan_reading
from stoch_cbf_ros.mobile_robot.sources.point_sets import thinned


def dispatch(pipeline: BasePipeline, now: int, source: str, message: Any) -> FilterResult | None:
    """`source` is `COMMAND`, `ODOMETRY` or one of the config's obstacle topics."""
    if source == COMMAND:
        stamp, twist = read_twist(message)
        return pipeline.on_command(
            now, twist, stamp, "" if stamp is None else message.header.frame_id
        )
    if source == ODOMETRY or source in pipeline.config.peer_topics:
        return pipeline.on_odometry(now, read_odometry(message), source)
    try:
        reading = read_obstacles(source, message, pipeline.config)
    except InputError as error:
        return pipeline.on_unreadable(now, source, str(error))
    return pipeline.on_reading(now, source, reading)


class _Everywhere:
    def lookup(self, target: str, source: str, stamp: int) -> Floats:
        return frames.IDENTITY


def warm_up(config: BaseConfig) -> None:
    """Take a pipeline of its own down every path that this config has, so that all is compiled."""
    pipeline, still = BasePipeline(config, _Everywhere()), (0.0, 0.0, 0.0)
    ranges = np.full(90, config.settings().outer_radius + 0.01)
    for now in (1, 2):
        odometry = Odometry(now, "a", "b", still, still, still, still, np.zeros(36), np.zeros(36))
        pipeline.on_odometry(now, odometry)
        reading = scan_reading(now, "b", ranges, -1.0, 0.02, (0.0, 1e3))._replace(
            min_range=1e3, blind=np.ones((1, 5))
        )
        for topic in config.obstacle_topics:
            if topic in config.peer_topics:
                pipeline.on_odometry(now, odometry, topic)
            elif topic in config.cloud_topics:
                pipeline.on_reading(
                    now, topic, reading._replace(points=reading.points[:, :3].copy())
                )
            else:
                pipeline.on_reading(now, topic, reading)
        pipeline.on_command(now, (1.0, 0.0, 0.0, 0.0, 0.0, 0.0))
    thinned(np.zeros((1, 3)), 1.0)
    pipeline.filter.warm_up()
