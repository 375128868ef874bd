"""Reads the messages of a ROS 1 bag that was cut short.

After one line that gives the version, the file is a row of records, each a header of `name=value`
fields and then its data. A chunk's data holds further records, which may be compressed.
https://wiki.ros.org/Bags/Format/2.0 gives the format.
"""

import contextlib
import io
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from stoch_cbf_ros.replay.bags.channel import Channel, RawMessage, full_type_name
from stoch_cbf_ros.replay.bags.salvage import (
    DAMAGE,
    MOST_BYTES,
    decompressed,
    read_at_most,
    read_sized,
)

# Values of a header's field `op`.
_MESSAGE = b"\x02"
_CHUNK = b"\x05"
_CONNECTION = b"\x07"


def salvage_ros1(path: Path) -> Iterator[RawMessage]:
    """Yield the file's messages, up to the first damage."""
    with path.open("rb") as file, contextlib.suppress(*DAMAGE):
        file.readline()
        yield from _messages(file, channels={})


def _messages(file: BinaryIO, channels: dict[bytes, Channel]) -> Iterator[RawMessage]:
    """Yield the messages among the records of `file`, and add its connections to `channels`."""
    while header := _fields(read_sized(file)):
        (length,) = struct.unpack("<I", file.read(4))
        if header["op"] == _CHUNK:
            # The chunk that was being written still has a length of zero, and runs to the end.
            chunk = read_at_most(file, length or MOST_BYTES)
            yield from _messages(decompressed(header["compression"].decode(), chunk), channels)
            continue
        data = read_at_most(file, length)
        if len(data) < length:
            return
        if header["op"] == _CONNECTION:
            channels[header["conn"]] = _channel(header["topic"].decode(), _fields(data))
        elif header["op"] == _MESSAGE:
            seconds, nanoseconds = struct.unpack("<II", header["time"])
            yield RawMessage(channels[header["conn"]], seconds * 1_000_000_000 + nanoseconds, data)


def _channel(topic: str, connection: dict[str, bytes]) -> Channel:
    kind = full_type_name(connection["type"].decode())
    return Channel(topic, kind, connection["message_definition"].decode())


def _fields(header: bytes) -> dict[str, bytes]:
    """Return the values of a header's fields, by name."""
    file = io.BytesIO(header)
    fields = {}
    while field := read_sized(file):
        name, _, value = field.partition(b"=")
        fields[name.decode()] = value
    return fields
