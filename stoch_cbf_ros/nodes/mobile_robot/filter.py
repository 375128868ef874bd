"""The drop-in filter's job: from a planner's twists, odometry and sensors to safe twists."""

import time
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import PolygonStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from stoch_cbf_ros.core.clock import ClockWatchdog
from stoch_cbf_ros.core.result import FilterResult
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.pipeline import BasePipeline
from stoch_cbf_ros.mobile_robot.senses import COMMAND, ODOMETRY
from stoch_cbf_ros.mobile_robot.warm_up import warm_up
from stoch_cbf_ros.nodes.configured import Configured
from stoch_cbf_ros.nodes.mobile_robot.command_topics import CommandTopics
from stoch_cbf_ros.nodes.mobile_robot.markers import FilterMarkers
from stoch_cbf_ros.nodes.mobile_robot.message_types import message_class
from stoch_cbf_ros.nodes.mobile_robot.transforms import LiveTransforms
from stoch_cbf_ros.nodes.reporting import Findings, Reporter
from stoch_cbf_ros.nodes.start_up import describe_footprint

# Only the newest reading is of use.
SENSOR_QUALITY = QoSProfile(depth=2, reliability=ReliabilityPolicy.BEST_EFFORT)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class FilterRole:
    """Connects a `BasePipeline` to its topics.

    Attributes:
        active: Whether it takes commands and publishes. It listens to the sensors either way.
    """

    def __init__(self, node: Configured, config: BaseConfig) -> None:
        self.active = False
        self._node = node
        warm_up(config)
        self._pipeline = BasePipeline(config, LiveTransforms(node))
        self._topics = CommandTopics(node, config, self._handler(COMMAND))
        self._output = output = self._topics.output
        self._reporter = Reporter(node, lambda: output.topic, self._findings, output.node_names)
        FilterMarkers(node, self._pipeline)
        node.create_subscription(Odometry, ODOMETRY, self._handler(ODOMETRY), SENSOR_QUALITY)
        for topic in config.obstacle_topics:
            source = self._pipeline.surroundings.sources[topic]
            quality = LATCHED if source.lasting else SENSOR_QUALITY
            kind = message_class(source.message_type)
            node.create_subscription(kind, topic, self._handler(topic), quality)
        if topic := config.footprint_topic:
            # Not latched, since a costmap's publisher is not.
            node.create_subscription(PolygonStamped, topic, self._on_footprint, 1)
        if topic := config.localiser_topic:
            # AMCL latches its pose, and is silent at rest. Other localisers do not latch theirs.
            for quality in (LATCHED, SENSOR_QUALITY):
                kind = PoseWithCovarianceStamped
                node.create_subscription(kind, topic, self._handler(topic), quality)
        self._logged_footprint: tuple[float, ...] = config.footprint
        switch = message_class("std_srvs/srv/SetBool")
        node.create_service(switch, "~/allow_contact", self._on_allow_contact)
        self._clock_watchdog = ClockWatchdog(config.source_timeout)
        node.create_wall_timer(1.0 / config.rate, self._on_tick)

    def reconfigure(self, config: BaseConfig) -> None:
        """Take new values of the live parameters."""
        self._pipeline.reconfigure(config)

    def halt(self, reason: str) -> None:
        """Send a zero command, and wait until it is out."""
        now = self._node.now()
        self._publish(now, self._pipeline.halt(now, reason), 0.0)
        self._output.flush()

    def _handler(self, source: str) -> Callable[[Any], None]:
        def handle(message: Any) -> None:
            if source == COMMAND and not self.active:
                return
            started = time.perf_counter()
            now = self._node.now()
            if (result := self._pipeline.on_message(now, source, message)) and self.active:
                self._publish(now, result, time.perf_counter() - started)

        return handle

    def _on_footprint(self, message: PolygonStamped) -> None:
        self._handler(self._pipeline.config.footprint_topic)(message)
        if (footprint := self._pipeline.config.footprint) != self._logged_footprint:
            self._logged_footprint = footprint
            self._node.get_logger().info(describe_footprint(footprint))

    def _on_allow_contact(self, request: Any, response: Any) -> Any:
        if request.data and not self.active:
            response.message = "the filter is not active"
            return response
        config = self._pipeline.config
        now = self._node.now()
        duration = config.contact_duration if request.data else 0.0
        if (result := self._pipeline.allow_contact(now, duration)) and self.active:
            self._publish(now, result, 0.0)
        allowed = f"contact is allowed for {duration:g} s, at {config.contact_speed:g} m/s"
        response.success = True
        response.message = allowed if request.data else "contact is not allowed"
        self._node.get_logger().info(response.message)
        return response

    def _on_tick(self) -> None:
        started = time.perf_counter()
        now = self._node.now()
        self._pipeline.veto = self._clock_watchdog.problem(now, started)
        if (result := self._pipeline.on_tick(now)) and self.active:
            self._publish(now, result, time.perf_counter() - started)

    def _publish(self, now: int, result: FilterResult, solve_time: float) -> None:
        self._output.publish(now, self._pipeline.odometry.base_frame or "base_link", result.command)
        self._reporter.report(now, result, solve_time)

    def _findings(self) -> Findings:
        pipeline = self._pipeline
        problems = pipeline.problems(self._node.now())
        # A stale topic's problem already holds its notice.
        problems += [text for text in pipeline.notices() if text not in "".join(problems)]
        problems += self._topics.mismatches()
        return problems, self._pipeline.counters
