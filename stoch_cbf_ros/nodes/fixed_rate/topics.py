"""The ticked modes' topics, and how to write their messages."""

import array
from collections.abc import Callable
from typing import Any

from rclpy.qos import QoSProfile, ReliabilityPolicy
from stoch_cbf_msgs.msg import Command, Estimate, GroundTruth, Measurement

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.fixed_rate.config import FixedRateConfig
from stoch_cbf_ros.nodes.configured import Configured
from stoch_cbf_ros.nodes.stamps import set_stamp

TYPES = {
    "measurement": Measurement,
    "applied_command": Command,
    "ground_truth": GroundTruth,
    "estimate": Estimate,
    "nominal_command": Command,
    "safe_command": Command,
}
_DEPTH = 10


class ArrayPublisher:
    """A publisher with one message that is filled anew each time."""

    def __init__(
        self, node: Configured, config: FixedRateConfig, topic: str, prefix: str = ""
    ) -> None:
        self.publisher = node.create_publisher(TYPES[topic], prefix + topic, _DEPTH)
        self.message = TYPES[topic](agents=config.shapes.state[0])
        self.message.header.frame_id = config.frame_id

    def publish(self, stamp: int, **arrays: Floats) -> None:
        set_stamp(self.message.header, stamp)
        for field, values in arrays.items():
            setattr(self.message, field, array.array("d", values.tobytes()))
        self.publisher.publish(self.message)


def subscribe(
    node: Any,
    config: FixedRateConfig,
    topic: str,
    callback: Callable[[Any], None],
    prefix: str = "",
) -> None:
    """Best effort, which hears any publisher and never waits for old data; but not in lockstep."""
    reliability = ReliabilityPolicy.RELIABLE if config.lockstep else ReliabilityPolicy.BEST_EFFORT
    quality = QoSProfile(depth=_DEPTH, reliability=reliability)
    node.create_subscription(TYPES[topic], prefix + topic, callback, quality)
