"""Writes an mcap bag with type definitions."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.rosbag2 import StoragePlugin, Writer

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.core.files import needing_room
from stoch_cbf_ros.core.result import FilterResult, Status
from stoch_cbf_ros.replay.bags.channel import full_type_name
from stoch_cbf_ros.replay.bags.decoding import OUR_PACKAGE, current_types

CONFIG_TOPIC = "/stoch_cbf_config"  # a String of JSON, so that a bag can be replayed by itself


class BagWriter:
    """Adds messages to a bag that `new_bag` has opened. It needs no ROS.

    In every method, `recorded` is the time of recording [ns] and `stamp` is the header's time [ns].
    """

    def __init__(self, writer: Writer) -> None:
        self._writer = writer
        self._types = current_types()
        self._connections: dict[str, Any] = {}  # by topic

    def make(self, kind: str, *fields: Any, **named_fields: Any) -> Any:
        """Return a message of the type `kind`, such as "std_msgs/String". Give all its fields."""
        return self._types.types[full_type_name(kind)](*fields, **named_fields)

    def write_raw(self, topic: str, kind: str, recorded: int, data: bytes) -> None:
        """Write a message that is serialised already. `kind` is its type's full name."""
        if topic not in self._connections:
            connection = self._writer.add_connection(topic, kind, typestore=self._types)
            self._connections[topic] = connection
        self._writer.write(self._connections[topic], recorded, data)

    def write(self, topic: str, recorded: int, message: Any) -> None:
        """Write a message that came from `make`, or from another bag."""
        kind = message.__msgtype__
        self.write_raw(topic, kind, recorded, bytes(self._types.serialize_cdr(message, kind)))

    def write_twist(
        self, topic: str, recorded: int, stamp: int, frame: str, command: Floats
    ) -> None:
        """Write `command`, which is vx, vy, vz [m/s] and wz [rad/s], as a TwistStamped."""
        vx, vy, vz, wz = command
        twist = self.make(
            "geometry_msgs/Twist",
            linear=self.make("geometry_msgs/Vector3", vx, vy, vz),
            angular=self.make("geometry_msgs/Vector3", 0.0, 0.0, wz),
        )
        message = self.make("geometry_msgs/TwistStamped", self._header(stamp, frame), twist)
        self.write(topic, recorded, message)

    def write_command(self, topic: str, recorded: int, stamp: int, result: FilterResult) -> None:
        """Write the command of the filter's `result`, shape (agents, inputs), as our Command."""
        message = self.make(
            OUR_PACKAGE + "Command",
            header=self._header(stamp),
            agents=len(result.command),
            values=np.ravel(result.command),
            halt=result.halt,
        )
        self.write(topic, recorded, message)

    def write_status(self, topic: str, recorded: int, stamp: int, result: FilterResult) -> None:
        """Write the filter's `result` as a FilterStatus."""
        status = self.make(
            OUR_PACKAGE + "FilterStatus",
            header=self._header(stamp),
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
        self.write(topic, recorded, status)

    def _header(self, stamp: int, frame: str = "") -> Any:
        sec, nanosec = divmod(stamp, 1_000_000_000)
        time = self.make("builtin_interfaces/Time", sec=sec, nanosec=nanosec)
        return self.make("std_msgs/Header", stamp=time, frame_id=frame)


@contextlib.contextmanager
def new_bag(path: Path) -> Iterator[BagWriter]:
    """Write a bag into the folder `path`, for the length of a `with` block.

    Raises:
        InputError: Something other than an empty folder is at `path`. It is left alone.
    """
    with contextlib.suppress(OSError):
        path.rmdir()
    if path.exists():
        raise InputError(f"{path} exists already; choose another folder for the bag")
    with needing_room(path), Writer(path, version=8, storage_plugin=StoragePlugin.MCAP) as writer:
        yield BagWriter(writer)
