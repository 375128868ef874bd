"""Finds and destroys what a part of a node has created, such as a role or a bond."""

from typing import Any

from rclpy.node import Node

# Each property of a node that lists entities, and the method that destroys one of them.
_DESTROYERS = {
    "timers": "destroy_timer",
    "subscriptions": "destroy_subscription",
    "publishers": "destroy_publisher",
    "services": "destroy_service",
    "clients": "destroy_client",
}


class NewEntities:
    """The timers, topics and services that a node creates from now on, or until `close`."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._before = {entity for kind in _DESTROYERS for entity in getattr(node, kind)}
        self._at_close: dict[str, list[Any]] | None = None

    def close(self) -> None:
        """Leave out whatever the node creates after this."""
        self._at_close = self._by_kind()

    def topics(self) -> tuple[list[str], list[str]]:
        """Return the full names of the topics that are subscribed to, and of those published."""
        entities = self._by_kind()
        return (
            [subscription.topic_name for subscription in entities["subscriptions"]],
            [publisher.topic_name for publisher in entities["publishers"]],
        )

    def destroy(self) -> None:
        """Destroy them all."""
        for kind, entities in self._by_kind().items():
            for entity in entities:
                getattr(self._node, _DESTROYERS[kind])(entity)

    def _by_kind(self) -> dict[str, list[Any]]:
        return self._at_close or {
            kind: [entity for entity in getattr(self._node, kind) if self._is_new(entity)]
            for kind in _DESTROYERS
        }

    def _is_new(self, entity: Any) -> bool:
        # rclpy subscribes to the clock whenever use_sim_time is switched on. That is the node's.
        is_the_clock = getattr(entity, "topic", None) == "/clock"
        return entity not in self._before and not is_the_clock
