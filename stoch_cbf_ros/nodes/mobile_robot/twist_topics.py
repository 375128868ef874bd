"""The command's way in and out, each as Twist or TwistStamped.

A node cannot hold two types on one topic, so `auto` watches the graph and switches.
"""

from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped
from rclpy.qos import QoSProfile, ReliabilityPolicy

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.errors import ConfigError
from stoch_cbf_ros.nodes.configured import Configured
from stoch_cbf_ros.nodes.reporting import node_name
from stoch_cbf_ros.nodes.stamps import set_stamp

INPUT, OUTPUT = "cmd_vel_smoothed", "cmd_vel"
TYPES = {"twist": Twist, "twist_stamped": TwistStamped}
_KINDS = {"geometry_msgs/msg/Twist": "twist", "geometry_msgs/msg/TwistStamped": "twist_stamped"}
# Best effort hears every kind of publisher.
ANY_PUBLISHER = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)
_SEARCH_PERIOD = 0.2  # [s]


def fill_twist(twist: Any, values: Any) -> None:
    """From (vx, vy, vz, wz)."""
    twist.linear.x, twist.linear.y, twist.linear.z, twist.angular.z = values


class TwistTopics:
    def __init__(
        self, node: Configured, input_type: str, output_type: str, on_command: Callable[[Any], None]
    ) -> None:
        self._node, self._on_command = node, on_command
        self._wanted = input_type, output_type
        self._heard = False
        if (topic := node.resolve_topic_name(INPUT)) == node.resolve_topic_name(OUTPUT):
            raise ConfigError(f"input and output are both {topic}: a command would circle for ever")
        self._subscribe("twist" if input_type == "auto" else input_type)
        self._advertise(self._input_kind if output_type == "auto" else output_type)
        if "auto" in self._wanted:
            node.create_wall_timer(_SEARCH_PERIOD, self._search)

    def publish(self, stamp: int, frame: str, command: Floats) -> None:
        fill_twist(self._twist, command.tolist())
        if self._twist is not self._message:
            set_stamp(self._message.header, stamp)
            self._message.header.frame_id = frame
        self.publisher.publish(self._message)

    def mismatches(self) -> list[str]:
        """Also follows the graph, as `_search` does while something is unconnected."""
        self._follow_graph()
        ends = [
            (
                self._publishers(),
                self._input_kind,
                self._subscription.topic_name,
                "publishes",
                "input_type",
            ),
            (
                self._subscribers(),
                self._output_kind,
                self.publisher.topic_name,
                "expects",
                "output_type",
            ),
        ]
        return [
            f"type mismatch: {node_name(end)} {verb} {end.topic_type} on {topic}, where the "
            f"filter has {kind}; see {parameter}"
            for endpoints, kind, topic, verb, parameter in ends
            for end in endpoints
            if _KINDS.get(end.topic_type) != kind
        ]

    def _publishers(self) -> Any:
        return self._node.get_publishers_info_by_topic(self._subscription.topic_name)

    def _subscribers(self) -> Any:
        return self._node.get_subscriptions_info_by_topic(self.publisher.topic_name)

    def _search(self) -> None:
        if not (self._heard and self.publisher.get_subscription_count()):
            self._follow_graph()
        self._heard = False

    def _follow_graph(self) -> None:
        if (
            self._wanted[0] == "auto"
            and (kind := _choice(self._publishers(), self._input_kind)) != self._input_kind
        ):
            self._node.destroy_subscription(self._subscription)
            self._subscribe(kind)
        if self._wanted[1] == "auto":
            subscribers = self._subscribers()
            kind = _choice(subscribers, self._output_kind) if subscribers else self._input_kind
            if kind != self._output_kind:
                self._node.destroy_publisher(self.publisher)
                self._advertise(kind)

    def _subscribe(self, kind: str) -> None:
        self._input_kind = kind
        self._subscription = self._node.create_subscription(
            TYPES[kind], INPUT, self._receive, ANY_PUBLISHER
        )

    def _advertise(self, kind: str) -> None:
        self._output_kind, self._message = kind, TYPES[kind]()
        self._twist = getattr(self._message, "twist", self._message)
        self.publisher = self._node.create_publisher(TYPES[kind], OUTPUT, 10)

    def _receive(self, message: Any) -> None:
        self._on_command(message)
        self._heard = True


def _choice(endpoints: Any, current: str) -> str:
    """Stay with the current type for as long as anyone has it."""
    kinds = [_KINDS[end.topic_type] for end in endpoints if end.topic_type in _KINDS]
    return current if current in kinds or not kinds else kinds[0]
