"""Follows a fixed-rate run from its topics alone."""

import math
from collections import Counter
from functools import partial

import numpy as np
from rclpy.node import Node
from stoch_cbf_msgs.msg import Command, FilterStatus, GroundTruth

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.clock import stamp_of
from stoch_cbf_ros.core.outcome import Outcome, Trace
from stoch_cbf_ros.core.result import Lapse
from stoch_cbf_ros.fixed_rate.config import FixedRateConfig
from stoch_cbf_ros.fixed_rate.messages import read_array, read_command
from stoch_cbf_ros.fixed_rate.run import reported_distance
from stoch_cbf_ros.nodes.fixed_rate.topics import MESSAGE_CLASSES, subscribe


class ObserverRole:
    """Scores a run of the nodes as an offline run is scored.

    Attributes:
        topics: The message class of each topic that is worth recording.
        trace: The run so far. Its deviations are filled in by `outcome`.
        time: The simulated time that the run has reached [s].
        finished: Whether the simulator has sent its last message.
    """

    def __init__(self, node: Node, config: FixedRateConfig) -> None:
        self.topics = {**MESSAGE_CLASSES, "filter_status": FilterStatus}
        self.trace = Trace()
        self.time = 0.0
        self.finished = False
        self._config = config
        self._truth = GroundTruth()  # the latest
        self._arrival_time = math.inf
        self._noise_flag_time = math.inf
        self._stamps = [0]  # of the start, and of the end of each step
        # These three are by stamp, since the messages of one tick come in any order.
        self._nominal: dict[int, Floats] = {}
        self._safe: dict[int, Floats] = {}
        self._lapses: dict[int, list[str]] = {}
        subscribe(node, config, "ground_truth", self._on_truth)
        subscribe(node, config, "nominal_command", partial(self._store_command, self._nominal))
        subscribe(node, config, "safe_command", partial(self._store_command, self._safe))
        node.create_subscription(FilterStatus, "filter_status", self._on_status, 100)

    def outcome(self) -> Outcome:
        """Complete the trace, and return how the finished run went."""
        self.trace.deviations = [self._deviation_at(stamp) for stamp in self._stamps[:-1]]
        lapse_counts = Counter(lapse for lapses in self._lapses.values() for lapse in lapses)
        truth = self._truth
        return Outcome(
            seed=self._config.seed,
            agents=truth.agents,
            arrived=truth.arrived,
            min_distance=reported_distance(truth.min_distance, truth.min_clearance),
            min_clearance=truth.min_clearance,
            arrival_time=self._arrival_time,
            mean_deviation=float(np.nanmean(self.trace.deviations)),
            steps=self._config.ticks,
            infeasible_steps=lapse_counts[Lapse.INFEASIBLE.value],
            flagged_steps=len(self._lapses),
            noise_flag_time=self._noise_flag_time,
        )

    def _deviation_at(self, stamp: int) -> float:
        """Return ‖safe − nominal‖ of one tick, or NaN if either command was missed."""
        if stamp not in self._safe or stamp not in self._nominal:
            return math.nan
        return float(np.linalg.norm(self._safe[stamp] - self._nominal[stamp]))

    def _on_truth(self, message: GroundTruth) -> None:
        stamp = stamp_of(message.header)
        if stamp <= self._stamps[-1]:  # the simulator repeats a tick that is not answered
            return
        self._stamps.append(stamp)
        self._truth = message
        self.time = stamp * 1e-9
        self.finished = message.finished
        if message.arrived == message.agents:
            self._arrival_time = min(self._arrival_time, self.time)
        self.trace.times.append(self.time)
        self.trace.states.append(read_array("state", message.state, self._config.shapes.state))
        self.trace.distances.append(message.distance)

    def _store_command(self, commands: dict[int, Floats], message: Command) -> None:
        commands[stamp_of(message.header)] = read_command(message, self._config.shapes)

    def _on_status(self, message: FilterStatus) -> None:
        stamp = stamp_of(message.header)
        if message.lapses and stamp < self._config.horizon * 1e9:
            self._lapses[stamp] = message.lapses
            if Lapse.NOISE_CONTRADICTED.value in message.lapses:
                self._noise_flag_time = min(self._noise_flag_time, stamp * 1e-9)
