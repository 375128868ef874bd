"""The planner's job for a mobile robot: drive flat out at the simulated world's goal."""

from typing import Any

from nav_msgs.msg import Odometry

from stoch_cbf_ros.core.clock import nanoseconds
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.messages import read_odometry
from stoch_cbf_ros.mobile_robot.simulator.planner import PERIOD, GoalSeeker
from stoch_cbf_ros.nodes.configured import Configured
from stoch_cbf_ros.nodes.mobile_robot.twist_topics import (
    ANY_PUBLISHER,
    INPUT,
    TYPES,
    CommandWriter,
    allowed_kinds,
)


class PlannerRole:
    """Answers the odometry with a command, at most once in each of the planner's periods."""

    def __init__(self, node: Configured, config: BaseConfig) -> None:
        self._seeker = GoalSeeker(config)
        kind = allowed_kinds(config.input_type, config)[0]
        self._writer = CommandWriter(kind, config)
        self._publisher = node.create_publisher(TYPES[kind], INPUT, 10)
        self._last_stamp = 0
        node.create_subscription(Odometry, "odom", self._on_odometry, ANY_PUBLISHER)

    def _on_odometry(self, message: Any) -> None:
        odometry = read_odometry(message)
        if 0 <= odometry.stamp - self._last_stamp < nanoseconds(0.9 * PERIOD):
            return
        self._last_stamp = odometry.stamp
        vx, vy, vz, _, _, wz = self._seeker(odometry)
        command = self._writer.message(odometry.stamp, odometry.child_frame, (vx, vy, vz, wz))
        self._publisher.publish(command)
