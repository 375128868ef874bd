"""Writes an mcap bag with type definitions."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.rosbag2 import StoragePlugin, Writer

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.core.result import FilterResult, Status
from stoch_cbf_ros.replay.bags.decoding import OUR_PACKAGE, current_types

CONFIG_TOPIC = "/stoch_cbf_config"  # a String of JSON, so that a bag can be replayed by itself


class BagWriter:
    def __init__(self, writer: Writer) -> None:
        self._writer, self._store = writer, current_types()
        self._connections: dict[str, Any] = {}

    def write_raw(self, topic: str, kind: str, time: int, data: bytes) -> None:
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                topic, kind, typestore=self._store
            )
        self._writer.write(self._connections[topic], time, data)

    def write(self, topic: str, time: int, message: Any) -> None:
        kind = message.__msgtype__
        self.write_raw(topic, kind, time, bytes(self._store.serialize_cdr(message, kind)))

    def make(self, kind: str, *fields: Any, **named: Any) -> Any:
        return self._store.types[kind.replace("/", "/msg/") if kind.count("/") == 1 else kind](
            *fields, **named
        )

    def header(self, stamp: int, frame: str = "") -> Any:
        return self.make(
            "std_msgs/Header", self.make("builtin_interfaces/Time", *divmod(stamp, 10**9)), frame
        )

    def write_twist(self, topic: str, time: int, stamp: int, frame: str, command: Floats) -> None:
        linear, angular = (
            self.make("geometry_msgs/Vector3", *v) for v in (command[:3], (0.0, 0.0, command[3]))
        )
        twist = self.make("geometry_msgs/Twist", linear, angular)
        self.write(
            topic, time, self.make("geometry_msgs/TwistStamped", self.header(stamp, frame), twist)
        )

    def write_command(self, topic: str, time: int, stamp: int, command: Floats) -> None:
        fields = self.header(stamp), len(command), np.ravel(command), False
        self.write(topic, time, self.make(OUR_PACKAGE + "Command", *fields))

    def write_status(self, topic: str, time: int, stamp: int, result: FilterResult) -> None:
        status = self.make(
            OUR_PACKAGE + "FilterStatus",
            header=self.header(stamp),
            status=list(Status).index(result.status),
            reason=result.reason,
            binding=list(result.binding),
            lapses=[lapse.value for lapse in result.lapses],
            margin=result.margin,
            stand_off=result.stand_off,
            gamma=result.gamma,
            blocked_for=result.blocked_for,
            solve_time=0.0,
        )
        self.write(topic, time, status)


@contextlib.contextmanager
def new_bag(path: Path) -> Iterator[BagWriter]:
    """An empty folder at `path` is taken over; anything else there is left alone."""
    with contextlib.suppress(OSError):
        path.rmdir()
    if path.exists():
        raise InputError(f"{path} exists already; choose another folder for the bag")
    with Writer(path, version=8, storage_plugin=StoragePlugin.MCAP) as writer:
        yield BagWriter(writer)
