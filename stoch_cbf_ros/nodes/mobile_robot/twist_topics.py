"""The command's way in and out, each as Twist or TwistStamped.

A node cannot hold two types on one topic, so `auto` watches the graph and switches. Here a *kind*
is a type as the parameters `input_type` and `output_type` name it: a key of `TYPES`.
"""

from collections.abc import Callable, Iterable

from geometry_msgs.msg import Twist, TwistStamped
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.topic_endpoint_info import TopicEndpointInfo

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.errors import ConfigError
from stoch_cbf_ros.nodes.configured import Configured
from stoch_cbf_ros.nodes.reporting import node_name
from stoch_cbf_ros.nodes.stamps import set_stamp

INPUT = "cmd_vel_smoothed"
OUTPUT = "cmd_vel"
TYPES = {"twist": Twist, "twist_stamped": TwistStamped}
# Best effort hears every kind of publisher.
ANY_PUBLISHER = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)

_KIND_OF_TYPE = {
    "geometry_msgs/msg/Twist": "twist",
    "geometry_msgs/msg/TwistStamped": "twist_stamped",
}
_SEARCH_PERIOD = 0.2  # [s]


def fill_twist(twist: Twist, values: Iterable[float]) -> None:
    """Write (vx, vy, vz, wz) [m/s, rad/s] into `twist`."""
    twist.linear.x, twist.linear.y, twist.linear.z, twist.angular.z = values


class TwistTopics:
    """The subscription to the planner's commands, and the publisher of the safe ones.

    Args:
        node: The filter's node.
        input_type: A key of `TYPES`, or "auto" to follow the planner.
        output_type: A key of `TYPES`, or "auto" to follow the robot's driver. While nothing
            subscribes, "auto" follows the input.
        on_command: Called with each of the planner's messages.

    Attributes:
        publisher: The publisher of the safe commands. It is replaced when its type changes.

    Raises:
        ConfigError: If input and output are remapped to the same topic.
    """

    def __init__(
        self,
        node: Configured,
        input_type: str,
        output_type: str,
        on_command: Callable[[Twist | TwistStamped], None],
    ) -> None:
        if (topic := node.resolve_topic_name(INPUT)) == node.resolve_topic_name(OUTPUT):
            raise ConfigError(f"input and output are both {topic}: a command would circle for ever")
        self._node = node
        self._on_command = on_command
        self._auto_input = input_type == "auto"
        self._auto_output = output_type == "auto"
        self._heard_since_search = False
        self._subscribe("twist" if self._auto_input else input_type)
        self._advertise(self._input_kind if self._auto_output else output_type)
        if self._auto_input or self._auto_output:
            node.create_wall_timer(_SEARCH_PERIOD, self._search_if_unconnected)

    def publish(self, stamp: int, frame: str, command: Floats) -> None:
        """Publish a safe command.

        Args:
            stamp: Its time [ns]. Only a TwistStamped carries this and the frame.
            frame: The robot's own frame.
            command: (vx, vy, vz, wz) [m/s, rad/s].
        """
        message = self._message
        if self._output_kind == "twist":
            fill_twist(message, command.tolist())
        else:
            fill_twist(message.twist, command.tolist())
            set_stamp(message.header, stamp)
            message.header.frame_id = frame
        self.publisher.publish(message)

    def mismatches(self) -> list[str]:
        """Switch types where `auto` allows it, and return a warning for each node left unheard."""
        self._follow_graph()
        on_input = [
            f"type mismatch: {node_name(planner)} publishes {planner.topic_type} on "
            f"{self._subscription.topic_name}, where the filter has {self._input_kind}; "
            "see input_type"
            for planner in self._planners()
            if _KIND_OF_TYPE.get(planner.topic_type) != self._input_kind
        ]
        on_output = [
            f"type mismatch: {node_name(listener)} expects {listener.topic_type} on "
            f"{self.publisher.topic_name}, where the filter has {self._output_kind}; "
            "see output_type"
            for listener in self._listeners()
            if _KIND_OF_TYPE.get(listener.topic_type) != self._output_kind
        ]
        return on_input + on_output

    def _planners(self) -> list[TopicEndpointInfo]:
        return list(self._node.get_publishers_info_by_topic(self._subscription.topic_name))

    def _listeners(self) -> list[TopicEndpointInfo]:
        return list(self._node.get_subscriptions_info_by_topic(self.publisher.topic_name))

    def _search_if_unconnected(self) -> None:
        """Spare the cost of reading the graph while commands come in and are listened to."""
        if not (self._heard_since_search and self.publisher.get_subscription_count()):
            self._follow_graph()
        self._heard_since_search = False

    def _follow_graph(self) -> None:
        if self._auto_input:
            kind = _kind_to_use(self._planners(), self._input_kind)
            if kind != self._input_kind:
                self._node.destroy_subscription(self._subscription)
                self._subscribe(kind)
        if self._auto_output:
            listeners = self._listeners()
            kind = _kind_to_use(listeners, self._output_kind) if listeners else self._input_kind
            if kind != self._output_kind:
                self._node.destroy_publisher(self.publisher)
                self._advertise(kind)

    def _subscribe(self, kind: str) -> None:
        self._input_kind = kind
        self._subscription = self._node.create_subscription(
            TYPES[kind], INPUT, self._receive, ANY_PUBLISHER
        )

    def _advertise(self, kind: str) -> None:
        self._output_kind = kind
        self._message = TYPES[kind]()
        self.publisher = self._node.create_publisher(TYPES[kind], OUTPUT, 10)

    def _receive(self, message: Twist | TwistStamped) -> None:
        self._on_command(message)
        self._heard_since_search = True


def _kind_to_use(endpoints: list[TopicEndpointInfo], current: str) -> str:
    """Stay with the current kind for as long as anyone has it, or nobody has the other."""
    types = [endpoint.topic_type for endpoint in endpoints]
    kinds = [_KIND_OF_TYPE[name] for name in types if name in _KIND_OF_TYPE]
    return current if current in kinds or not kinds else kinds[0]
