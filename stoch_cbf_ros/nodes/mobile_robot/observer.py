"""Follows a simulated mobile robot's run from its topics alone."""

import math
from functools import partial

import numpy as np
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import LaserScan
from stoch_cbf_msgs.msg import FilterStatus, GroundTruth
from visualization_msgs.msg import MarkerArray

from stoch_cbf_ros.core.clock import stamp_of
from stoch_cbf_ros.core.outcome import Outcome, Trace
from stoch_cbf_ros.core.result import Lapse
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.geometry import frames
from stoch_cbf_ros.mobile_robot.messages import read_twist
from stoch_cbf_ros.mobile_robot.tracking.movers import transformed
from stoch_cbf_ros.nodes.mobile_robot.markers import TRACK_VELOCITIES
from stoch_cbf_ros.nodes.mobile_robot.twist_topics import INPUT, OUTPUT, TYPES

_AT_REST = (0.0,) * 6


class ObserverRole:
    """Scores a run of the nodes as an offline run is scored.

    Attributes:
        topics: The message class of each topic that is worth recording.
        trace: The run so far.
        time: The simulated time that the run has reached [s].
        finished: Whether the robot has arrived, or the simulator has sent its last message.
    """

    def __init__(self, node: Node, config: BaseConfig) -> None:
        self.topics = {
            "odom": Odometry,
            config.scan_topics[0]: LaserScan,
            "filter_status": FilterStatus,
            INPUT: TYPES.get(config.input_type, Twist),
            OUTPUT: TYPES.get(config.output_type, Twist),
        }
        self.trace = Trace()
        self.time = 0.0
        self.finished = False
        self._seed = config.seed
        self._wheelbase = config.car_wheelbase
        self._infeasible_steps = 0
        self._flagged_steps = 0
        self._noise_flag_time = math.inf
        # The latest of each:
        self._truth = GroundTruth()
        self._twists: dict[str, tuple[float, ...]] = {INPUT: _AT_REST, OUTPUT: _AT_REST}
        self._lapses: list[str] = []
        for topic in (INPUT, OUTPUT):
            node.create_subscription(self.topics[topic], topic, partial(self._on_twist, topic), 10)
        node.create_subscription(GroundTruth, "ground_truth", self._on_truth, 100)
        node.create_subscription(FilterStatus, "filter_status", self._on_status, 10)
        if config.walkers:
            node.create_subscription(MarkerArray, "filter_markers", self._on_markers, 1)

    def outcome(self) -> Outcome:
        """Return how the finished run went."""
        truth = self._truth
        return Outcome(
            seed=self._seed,
            agents=1,
            arrived=truth.arrived,
            min_distance=truth.min_clearance,
            min_clearance=truth.min_clearance,
            arrival_time=self.time if truth.arrived else math.inf,
            mean_deviation=float(np.mean(self.trace.deviations)),
            steps=len(self.trace.times),
            infeasible_steps=self._infeasible_steps,
            flagged_steps=self._flagged_steps,
            noise_flag_time=self._noise_flag_time,
        )

    def _on_twist(self, topic: str, message: Twist | TwistStamped) -> None:
        _, twist = read_twist(message, self._wheelbase)
        self._twists[topic] = twist

    def _on_status(self, message: FilterStatus) -> None:
        self._lapses = message.lapses

    def _on_markers(self, message: MarkerArray) -> None:
        if not self._truth.state:
            return
        (lines,) = [marker for marker in message.markers if marker.ns == TRACK_VELOCITIES]
        tracks = np.reshape([(point.x, point.y) for point in lines.points], (-1, 4))
        tracks[:, 2:] -= tracks[:, :2]
        x, y, yaw = self._truth.state
        self.trace.tracks[self.time] = transformed(frames.from_euler(x, y, 0, 0, 0, yaw), tracks)

    def _on_truth(self, message: GroundTruth) -> None:
        self._truth = message
        self.time = stamp_of(message.header) * 1e-9
        self.finished = bool(message.finished or message.arrived)
        if self._lapses:
            self._flagged_steps += 1
        if Lapse.INFEASIBLE.value in self._lapses:
            self._infeasible_steps += 1
        if Lapse.NOISE_CONTRADICTED.value in self._lapses:
            self._noise_flag_time = min(self._noise_flag_time, self.time)
        self.trace.times.append(self.time)
        self.trace.states.append(np.array(message.state).reshape(1, 1, 3))  # one (x, y, yaw)
        self.trace.distances.append(message.distance)
        self.trace.deviations.append(math.dist(self._twists[INPUT], self._twists[OUTPUT]))
