"""The simulator's job: step the plant, and publish what it measures and where it is."""

from functools import partial

import numpy as np
from rosgraph_msgs.msg import Clock
from stoch_cbf_msgs.msg import Command

from stoch_cbf_ros.core.clock import nanoseconds, stamp_of
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.fixed_rate.config import FixedRateConfig
from stoch_cbf_ros.fixed_rate.messages import read_command
from stoch_cbf_ros.fixed_rate.run import reported_distance
from stoch_cbf_ros.modes import mode_of
from stoch_cbf_ros.nodes.configured import Configured
from stoch_cbf_ros.nodes.fixed_rate.markers import SwarmMarkers
from stoch_cbf_ros.nodes.fixed_rate.topics import ArrayPublisher, subscribe
from stoch_cbf_ros.nodes.reporting import flush
from stoch_cbf_ros.swarm.config import SwarmConfig, agent_namespace

_RESEND_PERIOD = 0.2  # [s]
_WARN_AFTER = 10.0  # of waiting for a command [s]
_EXPIRED = -1  # a time before every stamp


class _Link:
    """The simulator's end of the topics of the whole swarm, or of one separate robot.

    Attributes:
        agents: The rows of the plant's arrays that travel on these topics.
        prefix: The topics' namespace, with its trailing slash.
        command: The latest safe command.
        valid_until: The last stamp at which the plant obeys that command [ns].
        commanded: Whether any command has come yet.
    """

    def __init__(
        self, node: Configured, config: FixedRateConfig, agents: slice, prefix: str
    ) -> None:
        self.agents = agents
        self.prefix = prefix
        self.shapes = config.shapes
        self.measurements = ArrayPublisher(node, config, "measurement", prefix)
        self.applied_commands = ArrayPublisher(node, config, "applied_command", prefix)
        self.command = np.zeros(self.shapes.command)
        self.valid_until = _EXPIRED
        self.commanded = False


class SimulatorRole:
    """Drives the plant with `safe_command`, and publishes its sensors, its true state and `/clock`.

    It steps in real time, or in lockstep once for each command. While it waits it repeats the
    current tick, so that the other nodes may start or restart late. Agents without a valid command
    brake by their own means. At the horizon the process ends, with status 1 after a violation.
    """

    def __init__(self, node: Configured, config: FixedRateConfig) -> None:
        self._node = node
        self._config = config
        self._plant = mode_of(config).plant()
        self._links = _make_links(node, config)
        for link in self._links:
            subscribe(node, config, "safe_command", partial(self._on_command, link), link.prefix)
        self._truth = ArrayPublisher(node, config, "ground_truth")
        self._clock = node.create_publisher(Clock, "/clock", 10)
        self._markers = SwarmMarkers(node, config) if isinstance(config, SwarmConfig) else None
        self._tick_at_last_check = -1
        self._resends = 0  # of the current tick
        node.create_wall_timer(_RESEND_PERIOD, self._resend_if_unanswered)
        if not config.lockstep:
            node.create_wall_timer(config.period, self._on_wall_tick)

    def _on_command(self, link: _Link, message: Command) -> None:
        if self._config.lockstep and stamp_of(message.header) != self._plant.stamp:
            return
        try:
            link.command = read_command(message, link.shapes)
        except InputError as error:
            self._node.warn(f"ignored a command: {error}")
            return
        link.commanded = True
        if message.halt or not np.isfinite(link.command).all():
            link.valid_until = _EXPIRED
        else:
            link.valid_until = self._plant.stamp + nanoseconds(self._config.command_timeout)
        # In lockstep a filter that goes away is waited for. Its last message is a halt with the
        # stamp of a tick that it has answered already, or with 0 if there is none.
        if self._config.lockstep and not (message.halt and self._plant.tick == 0):
            self._step()

    def _on_wall_tick(self) -> None:
        if not self._config.wait_for_filter or all(link.commanded for link in self._links):
            self._step()

    def _resend_if_unanswered(self) -> None:
        if self._plant.tick != self._tick_at_last_check:
            self._tick_at_last_check = self._plant.tick
            self._resends = 0
            return
        self._resends += 1
        self._publish()
        if self._resends * _RESEND_PERIOD > _WARN_AFTER:
            self._node.warn(
                "waiting for safe_command; the other nodes compile on their first start"
            )

    def _step(self) -> None:
        plant = self._plant
        if plant.finished:
            return
        command = np.array(plant.own_brake(), float)
        for link in self._links:
            if plant.stamp <= link.valid_until:
                command[link.agents] = link.command
        plant.step(command)
        self._publish()
        if plant.finished:
            self._finish()

    def _publish(self) -> None:
        plant = self._plant
        clock = Clock()
        clock.clock.sec, clock.clock.nanosec = divmod(plant.stamp, 1_000_000_000)
        self._clock.publish(clock)
        for link in self._links:
            link.applied_commands.publish(plant.stamp, values=plant.applied[link.agents])
            link.measurements.publish(plant.stamp, values=plant.measurement[link.agents])
        self._publish_truth()
        if self._markers is not None:
            self._markers.publish(plant.stamp, positions=plant.state[:, 0])

    def _publish_truth(self) -> None:
        plant = self._plant
        truth = self._truth.message
        truth.distance = reported_distance(plant.distance, plant.clearance)
        truth.min_distance = plant.min_distance
        truth.min_clearance = plant.min_clearance
        truth.arrived = plant.arrived
        truth.finished = plant.finished
        self._truth.publish(plant.stamp, state=plant.state)

    def _finish(self) -> None:
        """Log a summary of the run, and end the process."""
        flush(self._truth.publisher)
        plant = self._plant
        agents = len(plant.state)
        safe = plant.min_clearance >= 0.0
        closest = f"closest approach {plant.min_distance:.2f}, " if agents > 1 else ""
        self._node.get_logger().info(
            f"summary after {plant.stamp * 1e-9:g} s: {plant.arrived} of {agents} arrived, "
            f"{closest}least clearance {plant.min_clearance:.2f}: {'safe' if safe else 'VIOLATED'}"
        )
        self._node.exit_status = 0 if safe else 1


def _make_links(node: Configured, config: FixedRateConfig) -> list[_Link]:
    """Return one link for each separate robot, or else one for all agents together."""
    if not (isinstance(config, SwarmConfig) and config.separate_robots):
        return [_Link(node, config, slice(None), prefix="")]
    links = []
    for agent in range(config.agents):
        prefix = f"{agent_namespace(agent)}/"
        links.append(_Link(node, config.changed(agent=agent), slice(agent, agent + 1), prefix))
    return links
