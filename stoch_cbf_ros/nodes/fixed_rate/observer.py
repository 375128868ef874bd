"""Follows a run from its topics alone."""

import math
from collections import Counter
from typing import Any

import numpy as np
from stoch_cbf_msgs.msg import FilterStatus

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.clock import stamp_of
from stoch_cbf_ros.core.outcome import Outcome, Trace
from stoch_cbf_ros.core.result import Lapse
from stoch_cbf_ros.fixed_rate.config import FixedRateConfig
from stoch_cbf_ros.fixed_rate.messages import read_array, read_command
from stoch_cbf_ros.nodes.fixed_rate.topics import TYPES, subscribe


class ObserverRole:
    def __init__(self, node: Any, config: FixedRateConfig) -> None:
        self._config = config
        self.topics = {**TYPES, "filter_status": FilterStatus}  # worth recording
        self.trace = Trace()
        self.time, self.finished = 0.0, False
        self._truth: Any = None
        self._arrival_time = self._noise_flag_time = math.inf
        self._nominal: dict[int, Floats] = {}
        self._safe: dict[int, Floats] = {}
        self._lapses: dict[int, list[str]] = {}
        self._stamps = [0]
        subscribe(node, config, "ground_truth", self._on_truth)
        subscribe(node, config, "nominal_command", lambda m: self._keep(m, self._nominal))
        subscribe(node, config, "safe_command", lambda m: self._keep(m, self._safe))
        node.create_subscription(FilterStatus, "filter_status", self._on_status, 100)

    def outcome(self) -> Outcome:
        """Also completes the trace."""
        truth, nominal, safe = self._truth, self._nominal, self._safe
        self.trace.deviations = [
            float(np.linalg.norm(safe[t] - nominal[t])) if t in safe and t in nominal else math.nan
            for t in self._stamps[:-1]
        ]
        counts = Counter(lapse for lapses in self._lapses.values() for lapse in lapses)
        return Outcome(
            seed=self._config.seed,
            agents=truth.agents,
            arrived=truth.arrived,
            min_distance=truth.min_distance
            if truth.min_distance < math.inf
            else truth.min_clearance,
            min_clearance=truth.min_clearance,
            arrival_time=self._arrival_time,
            mean_deviation=float(np.nanmean(self.trace.deviations)),
            steps=self._config.ticks,
            infeasible_steps=counts[Lapse.INFEASIBLE.value],
            flagged_steps=len(self._lapses),
            noise_flag_time=self._noise_flag_time,
        )

    def _on_truth(self, message: Any) -> None:
        stamp = stamp_of(message.header)
        if stamp <= self._stamps[-1]:
            return
        self._stamps.append(stamp)
        self._truth, self.time, self.finished = message, stamp * 1e-9, message.finished
        if message.arrived == message.agents:
            self._arrival_time = min(self._arrival_time, self.time)
        self.trace.times.append(self.time)
        self.trace.states.append(read_array("state", message.state, self._config.shapes.state))
        self.trace.distances.append(message.distance)

    def _keep(self, message: Any, commands: dict[int, Floats]) -> None:
        commands[stamp_of(message.header)] = read_command(message, self._config.shapes)

    def _on_status(self, message: Any) -> None:
        stamp = stamp_of(message.header)
        if message.lapses and stamp < self._config.horizon * 1e9:
            self._lapses[stamp] = message.lapses
            if Lapse.NOISE_CONTRADICTED.value in message.lapses:
                self._noise_flag_time = min(self._noise_flag_time, stamp * 1e-9)
