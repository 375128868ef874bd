"""Reads the messages of an sqlite3 file that was cut short.

SQLite itself gives none once an inner page of the table's tree is gone, and those are written
late. So this finds the leaf pages by their file format instead.
"""

import contextlib
import mmap
import sqlite3
import struct
from collections.abc import Iterator
from pathlib import Path

from stoch_cbf_ros.replay.bags.salvage import Channel, Record

_TABLE_LEAF = 13
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8, 8: 0, 9: 0}  # by serial type


def salvage_sqlite(path: Path) -> Iterator[Record]:
    channels = _channels(path)
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        size = int.from_bytes(data[16:18], "big")
        size = 65536 if size == 1 else max(size, 512)
        leaves = []
        for start in range(size, len(data) - size + 1, size):
            with contextlib.suppress(IndexError, struct.error):
                if data[start] == _TABLE_LEAF and (cells := _cells(data, start)):
                    first_row = _varint(data, _varint(data, cells[0])[1])[0]
                    leaves.append((first_row, start))
        for _, start in sorted(leaves):
            for cell in _cells(data, start):
                with contextlib.suppress(IndexError, KeyError, ValueError):  # not a whole message
                    topic, time, message = _message(_payload(data, cell, size))
                    yield channels[topic], time, message


def _channels(path: Path) -> dict[int, Channel]:
    uri = f"{path.absolute().as_uri()}?immutable=1"
    with contextlib.closing(sqlite3.connect(uri, uri=True)) as database:
        try:
            database.execute("PRAGMA writable_schema = ON")  # tolerates missing pages
            rows = database.execute("SELECT id, name, type FROM topics").fetchall()
        except sqlite3.Error:
            return {}
    return {key: Channel(name, kind, "") for key, name, kind in rows}


def _cells(data: mmap.mmap, page: int) -> list[int]:
    (count,) = struct.unpack_from(">H", data, page + 3)
    return [page + offset for offset in struct.unpack_from(f">{count}H", data, page + 8)]


def _payload(data: mmap.mmap, cell: int, size: int) -> bytes:
    length, cursor = _varint(data, cell)
    _, cursor = _varint(data, cursor)
    local = length
    if length > size - 35:  # the rest is in a chain of overflow pages
        least = (size - 12) * 32 // 255 - 23
        local = least + (length - least) % (size - 4)
        local = local if local <= size - 35 else least
    parts, link = [data[cursor : cursor + local]], cursor + local
    for _ in range(min(-((local - length) // (size - 4)), len(data) // size)):
        link = (int.from_bytes(data[link : link + 4], "big") - 1) * size
        if not 0 < link <= len(data) - size:
            raise ValueError
        parts.append(data[link + 4 : link + size])
    return b"".join(parts)[:length]


def _message(row: bytes) -> tuple[int, int, bytes]:
    """From a row (id, topic_id, timestamp, data). Raises on a row of any other table."""
    end, cursor = _varint(row, 0)
    kinds = []
    while cursor < end:
        kind, cursor = _varint(row, cursor)
        kinds.append(kind)
    key, topic, time, blob = kinds
    numbers = []
    for kind in (topic, time):
        start, cursor = cursor, cursor + _INTEGER_BYTES[kind]
        numbers.append(int.from_bytes(row[start:cursor], "big", signed=True) + (kind == 9))
    if key != 0 or blob != 12 + 2 * (len(row) - cursor):
        raise ValueError
    return numbers[0], numbers[1], row[cursor:]


def _varint(data: bytes | mmap.mmap, cursor: int) -> tuple[int, int]:
    value = 0
    for index in range(cursor, cursor + 8):
        value = value << 7 | data[index] & 0x7F
        if data[index] < 0x80:
            return value, index + 1
    return value << 8 | data[cursor + 8], cursor + 9
