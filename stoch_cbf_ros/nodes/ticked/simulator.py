"""The simulator's job: step the plant, and publish what it measures and where it is."""

import math
from typing import Any

import numpy as np
from rosgraph_msgs.msg import Clock

from stoch_cbf_ros.config.swarm import SwarmConfig
from stoch_cbf_ros.config.ticked import TickedConfig
from stoch_cbf_ros.errors import InputError
from stoch_cbf_ros.nodes.configured import Configured
from stoch_cbf_ros.nodes.reporting import flush
from stoch_cbf_ros.nodes.ticked.markers import SwarmMarkers
from stoch_cbf_ros.nodes.ticked.topics import Outlet, subscribe
from stoch_cbf_ros.runtime.clock import nanoseconds, stamp_of
from stoch_cbf_ros.runtime.ticked_messages import read_command
from stoch_cbf_ros.simulation.parts import parts_of

_RESEND_PERIOD = 0.2  # [s]


class SimulatorRole:
    """In lockstep a tick is sent again until it is answered, so nodes may start or restart late."""

    def __init__(self, node: Configured, config: TickedConfig) -> None:
        self._node, self._config = node, config
        self.plant = parts_of(config).plant()
        self._measurement = Outlet(node, config, "measurement")
        self._applied = Outlet(node, config, "applied_command")
        self._truth = Outlet(node, config, "ground_truth")
        self._clock = node.create_publisher(Clock, "/clock", 10)
        self._markers = SwarmMarkers(node, config) if isinstance(config, SwarmConfig) else None
        self._command = self.plant.applied
        self._command_expiry = -1
        self._started = not config.wait_for_filter
        self._tick_at_last_check, self._idle_checks = -1, 0
        subscribe(node, config, "safe_command", self._on_command)
        node.create_wall_timer(_RESEND_PERIOD, self._resend_if_unanswered)
        if not config.lockstep:
            node.create_wall_timer(config.period, self._on_wall_tick)

    def _on_command(self, message: Any) -> None:
        stamp = stamp_of(message.header)
        if self._config.lockstep and stamp != self.plant.stamp:
            return
        try:
            self._command = read_command(message, self._config.shapes)
        except InputError as error:
            self._node.warn(f"ignored a command: {error}")
            return
        usable = not message.halt and np.isfinite(self._command).all()
        timeout = nanoseconds(self._config.command_timeout)
        self._command_expiry = self.plant.stamp + timeout if usable else -1
        self._started = True
        # In lockstep a filter that goes away is waited for.
        if self._config.lockstep and not message.halt:
            self._advance()

    def _on_wall_tick(self) -> None:
        if self._started:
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
        plant.step(self._command if plant.stamp <= self._command_expiry else plant.own_brake())
        self._publish()
        if plant.finished:
            flush(self._truth.publisher)
            self._node.get_logger().info(self._summary())
            self._node.exit_status = int(not plant.min_clearance >= 0.0)

    def _publish(self) -> None:
        plant, truth, clock = self.plant, self._truth.message, Clock()
        clock.clock.sec, clock.clock.nanosec = divmod(plant.stamp, 1_000_000_000)
        self._clock.publish(clock)
        self._applied.publish(plant.stamp, values=plant.applied)
        self._measurement.publish(plant.stamp, values=plant.measurement)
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
