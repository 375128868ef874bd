"""Reads the messages of an mcap file that was cut short.

After eight bytes of magic, the file is a row of records, each an opcode, a length and a body. A
chunk's body holds further records, which may be compressed. https://mcap.dev/spec gives the format.
"""

import contextlib
import io
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

from stoch_cbf_ros.replay.bags.channel import Channel, RawMessage
from stoch_cbf_ros.replay.bags.salvage import DAMAGE, decompressed, read_at_most, read_sized

_MAGIC_BYTES = 8
_RECORD_HEAD = struct.Struct("<BQ")  # opcode, length of the body
_MESSAGE_HEAD = struct.Struct("<HIQ")  # channel id, sequence number, time of recording
_MESSAGE_DATA_START = _MESSAGE_HEAD.size + 8  # the time of publishing comes between
_CHUNK_HEAD_BYTES = 28  # first and last time, unpacked size, checksum
_CHUNK_LENGTH_BYTES = 8

# Opcodes. No record has the opcode 0, so that is space which was never written.
_UNWRITTEN = 0x00
_SCHEMA = 0x03
_CHANNEL = 0x04
_MESSAGE = 0x05
_CHUNK = 0x06
_DATA_END = 0x0F


class _Schema(NamedTuple):
    kind: str = ""
    definition: str = ""


def salvage_mcap(path: Path) -> Iterator[RawMessage]:
    """Yield the file's messages, up to the first damage."""
    with path.open("rb") as file, contextlib.suppress(*DAMAGE):
        file.seek(_MAGIC_BYTES)
        yield from _McapReader().messages(file)


class _McapReader:
    """Remembers the schemas and channels that it has passed, since messages refer to them by id."""

    def __init__(self) -> None:
        self._schemas: dict[int, _Schema] = {}
        self._channels: dict[int, Channel] = {}

    def messages(self, file: BinaryIO) -> Iterator[RawMessage]:
        """Yield the messages among the records of `file`, which may be the contents of a chunk."""
        while len(head := file.read(_RECORD_HEAD.size)) == _RECORD_HEAD.size:
            opcode, length = _RECORD_HEAD.unpack(head)
            if opcode in (_UNWRITTEN, _DATA_END):
                return
            body = read_at_most(file, length)
            if opcode == _CHUNK:  # even part of a chunk holds whole records
                yield from self.messages(_chunk_contents(io.BytesIO(body)))
            elif len(body) < length:
                return
            elif opcode == _SCHEMA:
                self._read_schema(io.BytesIO(body))
            elif opcode == _CHANNEL:
                self._read_channel(io.BytesIO(body))
            elif opcode == _MESSAGE:
                channel_id, _, recorded = _MESSAGE_HEAD.unpack_from(body)
                yield RawMessage(self._channels[channel_id], recorded, body[_MESSAGE_DATA_START:])

    def _read_schema(self, body: BinaryIO) -> None:
        schema_id = _read_id(body)
        kind = read_sized(body).decode()
        encoding = read_sized(body).decode()
        definition = read_sized(body).decode()
        self._schemas[schema_id] = _Schema(kind, definition if encoding == "ros2msg" else "")

    def _read_channel(self, body: BinaryIO) -> None:
        channel_id = _read_id(body)
        schema = self._schemas.get(_read_id(body), _Schema())
        topic = read_sized(body).decode()
        self._channels[channel_id] = Channel(topic, schema.kind, schema.definition)


def _chunk_contents(body: BinaryIO) -> BinaryIO:
    body.seek(_CHUNK_HEAD_BYTES)
    compression = read_sized(body).decode()
    body.seek(_CHUNK_LENGTH_BYTES, io.SEEK_CUR)
    return decompressed(compression, body.read())


def _read_id(body: BinaryIO) -> int:
    return int(struct.unpack("<H", body.read(2))[0])
