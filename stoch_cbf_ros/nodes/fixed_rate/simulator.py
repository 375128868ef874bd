"""The simulator's job: step the plant, and publish what it measures and where it is."""

import math
from functools import partial
from typing import Any

import numpy as np
from rosgraph_msgs.msg import Clock

from stoch_cbf_ros.core.clock import nanoseconds, stamp_of
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.fixed_rate.config import FixedRateConfig
from stoch_cbf_ros.fixed_rate.messages import read_command
from stoch_cbf_ros.modes import mode_of
from stoch_cbf_ros.nodes.configured import Configured
from stoch_cbf_ros.nodes.fixed_rate.markers import SwarmMarkers
from stoch_cbf_ros.nodes.fixed_rate.topics import ArrayPublisher, subscribe
from stoch_cbf_ros.nodes.reporting import flush
from stoch_cbf_ros.swarm.config import SwarmConfig, agent_namespace

_RESEND_PERIOD = 0.2  # [s]


class _Link:
    """The simulator's end of the topics of the whole swarm, or of one separate robot."""

    def __init__(
        self, node: Configured, config: FixedRateConfig, agents: slice, prefix: str
    ) -> None:
        self.agents, self.prefix, self.shapes = agents, prefix, config.shapes
        self.measurement = ArrayPublisher(node, config, "measurement", prefix)
        self.applied = ArrayPublisher(node, config, "applied_command", prefix)
        self.command = np.zeros(self.shapes.command)
        self.expiry: int | None = None  # of the command; None until there has been one


class SimulatorRole:
    """In lockstep a tick is sent again until it is answered, so nodes may start or restart late."""

    def __init__(self, node: Configured, config: FixedRateConfig) -> None:
        self._node, self._config = node, config
        self.plant = mode_of(config).plant()
        if isinstance(config, SwarmConfig) and config.separate_robots:
            self._links = [
                _Link(node, config.changed(agent=n), slice(n, n + 1), f"{agent_namespace(n)}/")
                for n in range(config.agents)
            ]
        else:
            self._links = [_Link(node, config, slice(None), "")]
        for link in self._links:
            subscribe(node, config, "safe_command", partial(self._on_command, link), link.prefix)
        self._truth = ArrayPublisher(node, config, "ground_truth")
        self._clock = node.create_publisher(Clock, "/clock", 10)
        self._markers = SwarmMarkers(node, config) if isinstance(config, SwarmConfig) else None
        self._tick_at_last_check, self._idle_checks = -1, 0
        node.create_wall_timer(_RESEND_PERIOD, self._resend_if_unanswered)
        if not config.lockstep:
            node.create_wall_timer(config.period, self._on_wall_tick)

    def _on_command(self, link: _Link, message: Any) -> None:
        if self._config.lockstep and stamp_of(message.header) != self.plant.stamp:
            return
        try:
            link.command = read_command(message, link.shapes)
        except InputError as error:
            self._node.warn(f"ignored a command: {error}")
            return
        usable = not message.halt and np.isfinite(link.command).all()
        link.expiry = self.plant.stamp + nanoseconds(self._config.command_timeout) if usable else -1
        # In lockstep a filter that goes away is waited for.
        if self._config.lockstep and not message.halt:
            self._advance()

    def _on_wall_tick(self) -> None:
        if not self._config.wait_for_filter or all(link.expiry is not None for link in self._links):
            self._advance()

    def _resend_if_unanswered(self) -> None:
        idle = self.plant.tick == self._tick_at_last_check
        self._tick_at_last_check = self.plant.tick
        self._idle_checks = self._idle_checks + 1 if idle else 0
        if idle:
            self._publish()
        if self._idle_checks * _RESEND_PERIOD > 10.0:
            self._node.warn(
                "waiting for safe_command; the other nodes compile on their first start"
            )

    def _advance(self) -> None:
        plant = self.plant
        if plant.finished:
            return
        command = np.array(plant.own_brake(), float)
        for link in self._links:
            if link.expiry is not None and plant.stamp <= link.expiry:
                command[link.agents] = link.command
        plant.step(command)
        self._publish()
        if plant.finished:
            flush(self._truth.publisher)
            self._node.get_logger().info(self._summary())
            self._node.exit_status = int(not plant.min_clearance >= 0.0)

    def _publish(self) -> None:
        plant, truth, clock = self.plant, self._truth.message, Clock()
        clock.clock.sec, clock.clock.nanosec = divmod(plant.stamp, 1_000_000_000)
        self._clock.publish(clock)
        for link in self._links:
            link.applied.publish(plant.stamp, values=plant.applied[link.agents])
            link.measurement.publish(plant.stamp, values=plant.measurement[link.agents])
        truth.min_distance, truth.min_clearance = plant.min_distance, plant.min_clearance
        truth.distance = plant.distance if plant.distance < math.inf else plant.clearance
        truth.arrived, truth.finished = plant.arrived, plant.finished
        self._truth.publish(plant.stamp, state=plant.state)
        if self._markers is not None:
            self._markers.publish(plant.stamp, plant.state[:, 0])

    def _summary(self) -> str:
        plant = self.plant
        verdict = "safe" if plant.min_clearance >= 0.0 else "VIOLATED"
        closest = f"closest approach {plant.min_distance:.2f}, " if len(plant.state) > 1 else ""
        return (
            f"summary after {plant.stamp * 1e-9:g} s: {plant.arrived} of {len(plant.state)} "
            f"arrived, {closest}least clearance {plant.min_clearance:.2f}: {verdict}"
        )
