"""Follows a simulated base's run from its topics alone."""

import math
from typing import Any

import numpy as np
from nav_msgs.msg import Odometry
from sensor_msgs.msg import LaserScan
from stoch_cbf_msgs.msg import FilterStatus, GroundTruth

from stoch_cbf_ros.core.clock import stamp_of
from stoch_cbf_ros.core.outcome import Outcome, Trace
from stoch_cbf_ros.core.result import Lapse
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.messages import read_twist
from stoch_cbf_ros.nodes.mobile_robot.twist_topics import INPUT, OUTPUT, TYPES


class ObserverRole:
    """It has seen enough once the robot has arrived."""

    def __init__(self, node: Any, config: BaseConfig) -> None:
        self._config, self.trace = config, Trace()
        self.time, self.finished = 0.0, False
        self._twists: dict[str, tuple[float, ...]] = dict.fromkeys((INPUT, OUTPUT), (0.0,) * 6)
        self._truth: Any = None
        self._lapses: list[str] = []
        self._infeasible = self._flagged = 0
        self.topics = {
            "odom": Odometry,
            config.scan_topics[0]: LaserScan,
            "filter_status": FilterStatus,
        }
        for topic, kind in ((INPUT, config.input_type), (OUTPUT, config.output_type)):
            self.topics[topic] = TYPES.get(kind, TYPES["twist"])
            node.create_subscription(
                self.topics[topic],
                topic,
                lambda message, topic=topic: self._twists.update({topic: read_twist(message)[1]}),
                10,
            )
        node.create_subscription(GroundTruth, "ground_truth", self._on_truth, 100)
        node.create_subscription(FilterStatus, "filter_status", self._on_status, 10)

    def outcome(self) -> Outcome:
        truth = self._truth
        return Outcome(
            seed=self._config.seed,
            agents=1,
            arrived=truth.arrived,
            min_distance=truth.min_clearance,
            min_clearance=truth.min_clearance,
            arrival_time=self.time if truth.arrived else math.inf,
            mean_deviation=float(np.mean(self.trace.deviations)),
            steps=len(self.trace.times),
            infeasible_steps=self._infeasible,
            flagged_steps=self._flagged,
        )

    def _on_status(self, message: Any) -> None:
        self._lapses = message.lapses

    def _on_truth(self, message: Any) -> None:
        self._truth, self.time = message, stamp_of(message.header) * 1e-9
        self.finished = bool(message.finished or message.arrived)
        self._flagged += bool(self._lapses)
        self._infeasible += Lapse.INFEASIBLE.value in self._lapses
        self.trace.times.append(self.time)
        self.trace.states.append(np.array(message.state).reshape(1, 1, 3))
        self.trace.distances.append(message.distance)
        self.trace.deviations.append(math.dist(*self._twists.values()))
