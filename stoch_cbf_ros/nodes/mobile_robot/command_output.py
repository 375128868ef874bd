"""Publishes the safe commands, in every type that somebody listens for.

A tool such as `ros2 topic echo` or a recorder takes whatever type it finds on the topic, and
nothing tells it from the base. So no listener decides for another: each gets its own type.
"""

from collections.abc import Sequence

import rclpy
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.nodes.configured import Configured
from stoch_cbf_ros.nodes.mobile_robot.twist_topics import (
    OUTPUT,
    TYPES,
    CommandWriter,
    allowed_kinds,
    kind_of,
)
from stoch_cbf_ros.nodes.reporting import Endpoint, flush, node_name

_QUEUE_DEPTH = 10


class CommandOutput:
    """The publishers on the filter's output. There is one, unless the listeners' types differ.

    Args:
        node: The filter's node.
        config: Gives `output_type`.
        fallback: The kind to publish until somebody listens, if `output_type` allows it.

    Attributes:
        topic: The topic's full name.
    """

    def __init__(self, node: Configured, config: BaseConfig, fallback: str) -> None:
        self._node = node
        self._config = config
        self._kinds = allowed_kinds(config.output_type, config)
        self.topic: str = node.resolve_topic_name(OUTPUT)
        self._outlets: dict[str, _Outlet] = {}
        self.follow_listeners(fallback)
        node.role_cleanups.callback(self._close_all_but, ())

    def publish(self, stamp: int, frame: str, command: Floats) -> None:
        """Publish a safe command. The arguments are those of `CommandWriter.message`."""
        twist = command.tolist()
        for outlet in self._outlets.values():
            outlet.publisher.publish(outlet.writer.message(stamp, frame, twist))

    def flush(self) -> None:
        """Wait until the last command has been delivered."""
        for outlet in self._outlets.values():
            flush(outlet.publisher)

    def is_listened_to(self) -> bool:
        """Return whether every publisher has a subscriber. This does not read the graph."""
        return all(outlet.publisher.get_subscription_count() for outlet in self._outlets.values())

    def follow_listeners(self, fallback: str) -> None:
        """Publish the listeners' kinds, or `fallback` if there are none."""
        asked = {kind_of(listener) for listener in self._listeners()}
        wanted = [kind for kind in self._kinds if kind in asked]
        wanted = wanted or [fallback if fallback in self._kinds else self._kinds[0]]
        self._close_all_but(wanted)
        for kind in wanted:
            if kind not in self._outlets:
                is_taken = any(outlet.host is self._node for outlet in self._outlets.values())
                self._outlets[kind] = _Outlet(self._node, self._config, kind, apart=is_taken)

    def node_names(self) -> list[str]:
        """Return the full name of each publisher's node."""
        return [outlet.host.get_fully_qualified_name() for outlet in self._outlets.values()]

    def mismatches(self) -> list[str]:
        """Return a warning for each listener that gets nothing."""
        return [
            f"type mismatch: {node_name(listener)} expects {listener.topic_type} on {self.topic}, "
            f"where the filter gives {' or '.join(self._kinds)}; see output_type"
            for listener in self._listeners()
            if kind_of(listener) not in self._kinds
        ]

    def _listeners(self) -> list[Endpoint]:
        return list(self._node.get_subscriptions_info_by_topic(self.topic))

    def _close_all_but(self, kept: Sequence[str]) -> None:
        for kind in self._outlets.keys() - set(kept):
            self._outlets.pop(kind).close()


class _Outlet:
    """A publisher of one kind. One that is `apart` has a node and a DDS participant of its own."""

    def __init__(self, node: Node, config: BaseConfig, kind: str, apart: bool) -> None:
        self._apart = apart
        self.host = _node_apart(node, kind) if apart else node
        self.writer = CommandWriter(kind, config)
        # The filter's node remaps the name itself, and would do so again to the full name.
        name = node.resolve_topic_name(OUTPUT) if apart else OUTPUT
        self.publisher = self.host.create_publisher(TYPES[kind], name, _QUEUE_DEPTH)

    def close(self) -> None:
        self.host.destroy_publisher(self.publisher)
        if self._apart:
            self.host.destroy_node()
            self.host.context.try_shutdown()


def _node_apart(node: Node, suffix: str) -> Node:
    """Return a node beside `node`, in a new context: DDS allows each only one type on a topic."""
    context = rclpy.Context()
    rclpy.init(
        args=[],
        context=context,
        domain_id=node.context.get_domain_id(),
        signal_handler_options=SignalHandlerOptions.NO,
    )
    return Node(
        f"{node.get_name()}_{suffix}",
        context=context,
        namespace=node.get_namespace(),
        enable_rosout=False,
        start_parameter_services=False,
    )
