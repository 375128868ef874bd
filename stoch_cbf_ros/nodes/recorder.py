"""Records a demo's topics into a bag."""

import struct
from collections.abc import Callable, Mapping
from typing import Any

from rclpy.node import Node

from stoch_cbf_ros.core.schema import Config
from stoch_cbf_ros.replay.bags.writing import CONFIG_TOPIC, BagWriter
from stoch_cbf_ros.replay.recorded_config import as_json

_QUEUE_DEPTH = 1000
_CDR_PREAMBLE = 4  # the bytes before a serialized message's first field


class Recorder:
    """Writes the config into a bag, and then every message that comes, without decoding it.

    The bag is in simulated time: each message is recorded at the latest stamp seen so far.

    Args:
        node: The node to subscribe with.
        config: The parameters of the run, which replay reads back.
        topics: The message class of each topic to record.
        writer: The open bag.
    """

    def __init__(
        self, node: Node, config: Config, topics: Mapping[str, Any], writer: BagWriter
    ) -> None:
        self._writer = writer
        self._latest_stamp = 0
        config_message = writer.make("std_msgs/String", as_json(config))
        writer.write(CONFIG_TOPIC, 0, config_message)
        for topic, message_class in topics.items():
            record = self._recorder_of(topic, message_class)
            node.create_subscription(message_class, topic, record, _QUEUE_DEPTH, raw=True)

    def _recorder_of(self, topic: str, message_class: Any) -> Callable[[bytes], None]:
        package = message_class.__module__.split(".")[0]
        type_name = f"{package}/msg/{message_class.__name__}"
        has_header = "header" in message_class.get_fields_and_field_types()

        def record(data: bytes) -> None:
            if has_header:
                self._latest_stamp = max(self._latest_stamp, _serialized_stamp(data))
            self._writer.write_raw(f"/{topic}", type_name, self._latest_stamp, data)

        return record


def _serialized_stamp(data: bytes) -> int:
    """Return the stamp [ns] of a serialized message whose first field is a header."""
    little_endian = data[1] & 1
    layout = "<iI" if little_endian else ">iI"
    seconds, nanoseconds = struct.unpack_from(layout, data, _CDR_PREAMBLE)
    return int(seconds * 1_000_000_000 + nanoseconds)
