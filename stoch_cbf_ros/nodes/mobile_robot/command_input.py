"""The subscription to the planner's commands, whose type follows the publishers."""

import time
from collections.abc import Callable, Sequence
from typing import Any

from stoch_cbf_ros.nodes.configured import Configured
from stoch_cbf_ros.nodes.mobile_robot.twist_topics import ANY_PUBLISHER, INPUT, TYPES, kind_of
from stoch_cbf_ros.nodes.reporting import Endpoint, node_name

_TURN = 1.0  # for how long a silent type is listened to, while others are on offer [s]


class CommandInput:
    """Hears one type at a time, since a node cannot hold two on one topic.

    If the publishers differ, the types take turns until one speaks. So an idle teleoperation node
    cannot shut out the planner.

    Args:
        node: The filter's node.
        kinds: The kinds that it may listen to. It starts with the first.
        on_command: Called with each of the planner's messages.

    Attributes:
        kind: The kind that it listens to now.
        heard_since_search: Whether a command has come since the last `follow_publishers`.
    """

    def __init__(
        self, node: Configured, kinds: Sequence[str], on_command: Callable[[Any], None]
    ) -> None:
        self._node = node
        self._kinds = kinds
        self._on_command = on_command
        self.heard_since_search = False
        self._subscribe(kinds[0])

    def follow_publishers(self) -> None:
        """Change the type if nobody publishes the present one, or if its turn is over."""
        if self.heard_since_search:
            self.heard_since_search = False
            self._turn_began = time.monotonic()
            return
        offered = {kind_of(planner) for planner in self._planners()}
        if self.kind in offered and time.monotonic() - self._turn_began < _TURN:
            return
        place = self._kinds.index(self.kind)
        others = [*self._kinds[place + 1 :], *self._kinds[:place]]
        if kind := next((other for other in others if other in offered), ""):
            self._node.destroy_subscription(self._subscription)
            self._subscribe(kind)

    def mismatches(self) -> list[str]:
        """Return a warning about the publishers that are not heard, or only in turns."""
        topic = self._subscription.topic_name
        planners = self._planners()
        warnings = [
            f"type mismatch: {node_name(planner)} publishes {planner.topic_type} on {topic}, "
            f"where the filter takes {' or '.join(self._kinds)}; see input_type"
            for planner in planners
            if kind_of(planner) not in self._kinds
        ]
        usable = [planner for planner in planners if kind_of(planner) in self._kinds]
        if len({kind_of(planner) for planner in usable}) > 1:
            each = sorted(f"{node_name(planner)} ({kind_of(planner)})" for planner in usable)
            warnings.append(
                f"type mismatch: {', '.join(each)} publish on {topic}; the filter hears one type "
                "until it falls silent"
            )
        return warnings

    def _planners(self) -> list[Endpoint]:
        return list(self._node.get_publishers_info_by_topic(self._subscription.topic_name))

    def _subscribe(self, kind: str) -> None:
        self.kind = kind
        self._turn_began = time.monotonic()
        self._subscription = self._node.create_subscription(
            TYPES[kind], INPUT, self._receive, ANY_PUBLISHER
        )

    def _receive(self, message: Any) -> None:
        self._on_command(message)
        self.heard_since_search = True
