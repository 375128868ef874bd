"""Notices damage in an sqlite3 file, and reads the messages of one that was cut short.

SQLite itself gives none once an inner page of the table's tree is gone, and those are written
late. So this finds the leaf pages by their file format instead, which
https://www.sqlite.org/fileformat.html gives. A leaf page holds cells, and a cell holds one row.
"""

import contextlib
import itertools
import math
import mmap
import os
import sqlite3
import struct
from collections.abc import Iterator
from pathlib import Path

from stoch_cbf_ros.replay.bags.channel import Channel, RawMessage

_PAGE_SIZE_FIELD = slice(16, 18)  # of the file's header
_TABLE_LEAF = 13  # the first byte of such a page
_CELL_COUNT_OFFSET = 3  # within a leaf page
_CELL_POINTERS_OFFSET = 8
_LINK_BYTES = 4  # the number of the next overflow page

# A journal is a head, and then frames. A frame is a head, and then a page.
_JOURNAL_HEAD_BYTES = 32
_JOURNAL_PAGE_SIZE_FIELD = slice(8, 12)
_JOURNAL_SALT_FIELD = slice(16, 24)
_FRAME_HEAD_BYTES = 24
_FRAME_SALT_FIELD = slice(8, 16)

# A row begins with a "serial type" for each column, which says how its value is stored.
_NULL = 0
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8}
_INTEGER_CONSTANTS = {8: 0, 9: 1}  # these take no bytes
_EMPTY_BLOB = 12  # each byte of a blob adds 2


def salvage_sqlite(path: Path) -> Iterator[RawMessage]:
    """Yield the messages whose rows are whole, in the order in which they were written."""
    channels = _channels(path)
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        pages = _Pages(data)
        for leaf in pages.table_leaves():
            for cell in pages.cells(leaf):
                with contextlib.suppress(IndexError, KeyError, ValueError):  # not a whole message
                    yield _message(pages.row(cell), channels)


def has_only_whole_rows(path: Path) -> bool:
    """Whether each row of the table `messages` still has a topic and a time.

    SQLite has no checksums. It reads a zeroed row as one of nulls, which no topic then counts.
    """
    query = (
        "SELECT 1 FROM messages NOT INDEXED LEFT JOIN topics ON topic_id = topics.id "
        "WHERE topics.name IS NULL OR typeof(timestamp) != 'integer' LIMIT 1"
    )
    with _read_only(path) as database:
        try:
            return not database.execute(query).fetchall()
        except sqlite3.Error:
            return False


def merge_journal(path: Path) -> bool:
    """Move what the file's `-wal` journal holds into it. Return whether all of that was readable.

    SQLite ends a journal at the first frame whose checksum is wrong, and says nothing of the rest.

    Raises:
        OSError: The disk is full.
    """
    with open(f"{path}-wal", "rb") as journal:
        head = journal.read(_JOURNAL_HEAD_BYTES)
        page_size = int.from_bytes(head[_JOURNAL_PAGE_SIZE_FIELD], "big")
        # A journal is reused without being emptied. Only its current frames have its salt.
        last_frame = 0
        for number in itertools.count(1):
            if not (frame := journal.read(_FRAME_HEAD_BYTES)):
                break
            if frame[_FRAME_SALT_FIELD] == head[_JOURNAL_SALT_FIELD]:
                last_frame = number
            journal.seek(page_size, os.SEEK_CUR)
    with contextlib.closing(sqlite3.connect(path)) as database:
        try:
            _, _, merged = database.execute("PRAGMA wal_checkpoint(FULL)").fetchone()
        except sqlite3.OperationalError as error:
            raise OSError(f"cannot merge the bag's journal in {path.parent}: {error}") from error
        except sqlite3.Error:
            return False
    return bool(merged >= max(last_frame, 1))


def _read_only(path: Path) -> contextlib.AbstractContextManager[sqlite3.Connection]:
    return contextlib.closing(sqlite3.connect(f"{path.absolute().as_uri()}?immutable=1", uri=True))


def _channels(path: Path) -> dict[int, Channel]:
    """Return the channels by topic id. Their table is at the file's start, so SQLite reads it."""
    with _read_only(path) as database:
        try:
            database.execute("PRAGMA writable_schema = ON")  # tolerates missing pages
            rows = database.execute("SELECT id, name, type FROM topics").fetchall()
        except sqlite3.Error:
            return {}
    return {
        topic_id: Channel(name, kind, definition="")
        for topic_id, name, kind in rows
        if isinstance(name, str) and isinstance(kind, str)  # a column may hold any type
    }


class _Pages:
    """A database file as a row of pages. Pages and cells are named by their offsets in the file."""

    def __init__(self, data: mmap.mmap) -> None:
        self._data = data
        stated = int.from_bytes(data[_PAGE_SIZE_FIELD], "big")
        self._page_size = 65536 if stated == 1 else max(stated, 512)
        self._overflow_capacity = self._page_size - _LINK_BYTES

    def table_leaves(self) -> list[int]:
        """Return the whole leaf pages of all tables, sorted by the id of their first row."""
        first_row_ids = {}
        last_page = len(self._data) - self._page_size
        # The first page holds the schema, and is passed over.
        for page in range(self._page_size, last_page + 1, self._page_size):
            with contextlib.suppress(IndexError, struct.error):
                if self._data[page] == _TABLE_LEAF and (cells := self.cells(page)):
                    _, cursor = _varint(self._data, cells[0])
                    first_row_ids[page], _ = _varint(self._data, cursor)
        return sorted(first_row_ids, key=lambda page: first_row_ids[page])

    def cells(self, page: int) -> list[int]:
        """Return the cells of a leaf page."""
        (count,) = struct.unpack_from(">H", self._data, page + _CELL_COUNT_OFFSET)
        pointers = struct.unpack_from(f">{count}H", self._data, page + _CELL_POINTERS_OFFSET)
        return [page + pointer for pointer in pointers]

    def row(self, cell: int) -> bytes:
        """Return a cell's row. What does not fit on its page is in a chain of overflow pages.

        Raises:
            ValueError: A page of that chain is missing.
        """
        data = self._data
        length, cursor = _varint(data, cell)
        _row_id, cursor = _varint(data, cursor)
        on_leaf = self._bytes_on_leaf(length)
        pieces = [data[cursor : cursor + on_leaf]]

        overflow_pages = math.ceil((length - on_leaf) / self._overflow_capacity)
        pages_in_file = len(data) // self._page_size  # bounds a damaged length
        link = cursor + on_leaf
        for _ in range(min(overflow_pages, pages_in_file)):
            page_number = int.from_bytes(data[link : link + _LINK_BYTES], "big")
            page = (page_number - 1) * self._page_size
            if not 0 < page <= len(data) - self._page_size:
                raise ValueError("an overflow page is missing")
            pieces.append(data[page + _LINK_BYTES : page + self._page_size])
            link = page  # an overflow page begins with the link to the next
        return b"".join(pieces)[:length]

    def _bytes_on_leaf(self, length: int) -> int:
        """Return how much of a row of `length` bytes is in its cell, by the format's rule."""
        most = self._page_size - 35
        if length <= most:
            return length
        least = (self._page_size - 12) * 32 // 255 - 23
        with_full_overflow_pages = least + (length - least) % self._overflow_capacity
        return with_full_overflow_pages if with_full_overflow_pages <= most else least


def _message(row: bytes, channels: dict[int, Channel]) -> RawMessage:
    """Read a row of the table `messages`, whose columns are id, topic_id, timestamp and data.

    Raises:
        IndexError, KeyError, ValueError: The row is of another table, or is damaged.
    """
    header_end, cursor = _varint(row, 0)
    serial_types = []
    while cursor < header_end:
        serial_type, cursor = _varint(row, cursor)
        serial_types.append(serial_type)
    id_type, topic_type, time_type, data_type = serial_types
    topic_id, cursor = _integer(row, cursor, topic_type)
    recorded, cursor = _integer(row, cursor, time_type)
    data = row[cursor:]
    # The id is stored with the cell, and as a null in the row.
    if id_type != _NULL or data_type != _EMPTY_BLOB + 2 * len(data):
        raise ValueError("this row is not a message")
    return RawMessage(channels[topic_id], recorded, data)


def _integer(row: bytes, cursor: int, serial_type: int) -> tuple[int, int]:
    """Return the integer column at `cursor`, and the offset after it."""
    if serial_type in _INTEGER_CONSTANTS:
        return _INTEGER_CONSTANTS[serial_type], cursor
    end = cursor + _INTEGER_BYTES[serial_type]
    return int.from_bytes(row[cursor:end], "big", signed=True), end


def _varint(data: bytes | mmap.mmap, cursor: int) -> tuple[int, int]:
    """Return the variable-length integer at `cursor`, and the offset after it.

    Each byte gives seven bits, and its top bit says that another follows. A ninth gives all eight.
    """
    value = 0
    for offset in range(cursor, cursor + 8):
        value = (value << 7) | (data[offset] & 0x7F)
        if data[offset] < 0x80:
            return value, offset + 1
    return (value << 8) | data[cursor + 8], cursor + 9
