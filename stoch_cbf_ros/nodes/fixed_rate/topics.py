"""The topics of the fixed-rate modes, and how to write their messages."""

import array
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from stoch_cbf_msgs.msg import Command, Estimate, GroundTruth, Measurement

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.fixed_rate.config import FixedRateConfig
from stoch_cbf_ros.nodes.stamps import set_stamp

MESSAGE_CLASSES = {
    "measurement": Measurement,
    "applied_command": Command,
    "ground_truth": GroundTruth,
    "estimate": Estimate,
    "nominal_command": Command,
    "safe_command": Command,
}
_QUEUE_DEPTH = 10


class ArrayPublisher:
    """Publishes numpy arrays in one message, which is filled anew each time.

    Args:
        node: The node to publish with.
        config: Gives the number of agents and the frame.
        topic: A key of `MESSAGE_CLASSES`.
        prefix: A namespace to put before the topic, with its trailing slash.

    Attributes:
        publisher: rclpy's publisher.
        message: The message. Fields that are not arrays are set here, and keep their values.
    """

    def __init__(self, node: Node, config: FixedRateConfig, topic: str, prefix: str = "") -> None:
        message_class = MESSAGE_CLASSES[topic]
        agents, _, _ = config.shapes.state
        self.publisher = node.create_publisher(message_class, prefix + topic, _QUEUE_DEPTH)
        self.message = message_class(agents=agents)
        self.message.header.frame_id = config.frame_id

    def publish(self, stamp: int, **arrays: Floats) -> None:
        """Publish at `stamp` [ns], with each array flattened into the field of its name."""
        set_stamp(self.message.header, stamp)
        for field, values in arrays.items():
            setattr(self.message, field, array.array("d", values.tobytes()))
        self.publisher.publish(self.message)


def subscribe(
    node: Node,
    config: FixedRateConfig,
    topic: str,
    callback: Callable[[Any], None],
    prefix: str = "",
) -> None:
    """Call `callback` with each message on a topic. The other arguments are `ArrayPublisher`'s.

    The subscription is best effort, which hears any publisher and never waits for old data. In
    lockstep it is reliable, since a lost message would hold up the run.
    """
    reliability = ReliabilityPolicy.RELIABLE if config.lockstep else ReliabilityPolicy.BEST_EFFORT
    quality = QoSProfile(depth=_QUEUE_DEPTH, reliability=reliability)
    node.create_subscription(MESSAGE_CLASSES[topic], prefix + topic, callback, quality)
