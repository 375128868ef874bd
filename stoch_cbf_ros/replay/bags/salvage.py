"""Reads what is left of an mcap or ROS 1 file. rosbags needs the index at its end."""

import bz2
import contextlib
import io
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import lz4.frame

from stoch_cbf_ros.replay.bags.compression import zstd

_MCAP_SCHEMA, _MCAP_CHANNEL, _MCAP_MESSAGE, _MCAP_CHUNK, _MCAP_END = 3, 4, 5, 6, 15
_ROS1_MESSAGE, _ROS1_CHUNK, _ROS1_CONNECTION = b"\x02", b"\x05", b"\x07"
_MOST_CHUNK_BYTES = 1 << 30
_DAMAGE = (struct.error, ValueError, KeyError, EOFError, OSError, RuntimeError, zstd.ZstdError)


class Channel(NamedTuple):
    topic: str
    kind: str  # such as sensor_msgs/msg/LaserScan
    definition: str  # empty if the bag has none


Record = tuple[Channel, int, bytes]  # and the time of recording


def salvage_mcap(path: Path) -> Iterator[Record]:
    with path.open("rb") as file, contextlib.suppress(*_DAMAGE):
        file.seek(8)
        yield from _mcap_records(file, {}, {})


def salvage_ros1(path: Path) -> Iterator[Record]:
    with path.open("rb") as file, contextlib.suppress(*_DAMAGE):
        file.readline()
        yield from _ros1_records(file, {})


def _mcap_records(
    file: BinaryIO, schemas: dict[int, tuple[str, str]], channels: dict[int, Channel]
) -> Iterator[Record]:
    while len(head := file.read(9)) == 9 and head[0] not in (0, _MCAP_END):
        size = struct.unpack("<Q", head[1:])[0]
        data = file.read(min(size, _MOST_CHUNK_BYTES))
        body = io.BytesIO(data)
        if head[0] == _MCAP_CHUNK:
            body.seek(28)
            compression = _sized(body).decode()
            yield from _mcap_records(_decompressed(compression, body.read()[8:]), schemas, channels)
        elif len(data) < size:
            return
        elif head[0] == _MCAP_SCHEMA:
            key, (name, encoding, text) = _short(body), (_sized(body).decode() for _ in range(3))
            schemas[key] = name, text if encoding == "ros2msg" else ""
        elif head[0] == _MCAP_CHANNEL:
            key, schema = _short(body), _short(body)
            channels[key] = Channel(_sized(body).decode(), *schemas.get(schema, ("", "")))
        elif head[0] == _MCAP_MESSAGE:
            key, _, time = struct.unpack_from("<HIQ", data)
            yield channels[key], time, data[22:]


def _ros1_records(file: BinaryIO, channels: dict[bytes, Channel]) -> Iterator[Record]:
    while header := _fields(_sized(file)):
        size = struct.unpack("<I", file.read(4))[0]
        if header["op"] == _ROS1_CHUNK:
            # The chunk that was being written still has a size of zero.
            data = file.read(min(size or _MOST_CHUNK_BYTES, _MOST_CHUNK_BYTES))
            yield from _ros1_records(_decompressed(header["compression"].decode(), data), channels)
        elif len(data := file.read(min(size, _MOST_CHUNK_BYTES))) < size:
            return
        elif header["op"] == _ROS1_CONNECTION:
            fields = _fields(data)
            kind = fields["type"].decode().replace("/", "/msg/")
            channels[header["conn"]] = Channel(
                header["topic"].decode(), kind, fields["message_definition"].decode()
            )
        elif header["op"] == _ROS1_MESSAGE:
            seconds, nanoseconds = struct.unpack("<II", header["time"])
            yield channels[header["conn"]], seconds * 1_000_000_000 + nanoseconds, data


def _decompressed(compression: str, data: bytes) -> BinaryIO:
    """As far as the data goes."""
    if compression in ("", "none"):
        return io.BytesIO(data)
    kinds: dict[str, Any] = {
        "zstd": zstd.ZstdDecompressor,
        "lz4": lz4.frame.LZ4FrameDecompressor,
        "bz2": bz2.BZ2Decompressor,
    }
    return io.BytesIO(kinds[compression]().decompress(data, _MOST_CHUNK_BYTES))


def _short(file: BinaryIO) -> int:
    return int(struct.unpack("<H", file.read(2))[0])


def _sized(file: BinaryIO) -> bytes:
    return file.read(min(int.from_bytes(file.read(4), "little"), _MOST_CHUNK_BYTES))


def _fields(data: bytes) -> dict[str, bytes]:
    body, fields = io.BytesIO(data), {}
    while field := _sized(body):
        name, _, value = field.partition(b"=")
        fields[name.decode()] = value
    return fields
