"""Records a demo's topics into a bag."""

import json
import struct
from collections.abc import Callable
from typing import Any

from stoch_cbf_ros.core.schema import Config
from stoch_cbf_ros.replay.bags.writing import CONFIG_TOPIC, BagWriter


class Recorder:
    """Messages are recorded in simulated time: the latest stamp that has been seen."""

    def __init__(
        self, node: Any, config: Config, topics: dict[str, Any], writer: BagWriter
    ) -> None:
        self._writer, self._time = writer, 0
        writer.write(
            CONFIG_TOPIC, 0, writer.make("std_msgs/String", json.dumps(config.model_dump()))
        )
        for topic, kind in topics.items():
            node.create_subscription(kind, topic, self._handler(topic, kind), 1000, raw=True)

    def _handler(self, topic: str, kind: Any) -> Callable[[bytes], None]:
        name = f"{kind.__module__.split('.')[0]}/msg/{kind.__name__}"
        stamped = "header" in kind.get_fields_and_field_types()

        def record(data: bytes) -> None:
            if stamped:  # the header comes first, after four bytes that give the byte order
                seconds, nanoseconds = struct.unpack_from("<iI" if data[1] & 1 else ">iI", data, 4)
                self._time = max(self._time, seconds * 1_000_000_000 + nanoseconds)
            self._writer.write_raw(f"/{topic}", name, self._time, data)

        return record
