"""One storage file of a bag: mcap, sqlite3 or ROS 1, told apart by content. It is only read."""

import contextlib
import shutil
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from rosbags import rosbag1, rosbag2

from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.replay.bags.channel import Channel, RawMessage, full_type_name
from stoch_cbf_ros.replay.bags.compression import ZSTD_MAGIC, zstd
from stoch_cbf_ros.replay.bags.salvage_mcap import salvage_mcap
from stoch_cbf_ros.replay.bags.salvage_ros1 import salvage_ros1
from stoch_cbf_ros.replay.bags.salvage_sqlite import (
    has_only_whole_rows,
    merge_journal,
    salvage_sqlite,
)

_END_OF_TIME = 2**63  # [ns]
_BLOCK_BYTES = 1 << 20
_FIRST_LEAP = 1_000_000  # over damage; each further one is half as long again [ns]


class _Format(NamedTuple):
    magic: bytes  # what such a file begins with
    suffix: str
    reader: Callable[[Path], Any]  # rosbags' reader, for a whole file
    salvage: Callable[[Path], Iterator[RawMessage]]  # ours, for a damaged one


_MCAP = _Format(b"\x89MCAP", ".mcap", rosbag2.Reader, salvage_mcap)
_SQLITE = _Format(b"SQLite format 3", ".db3", rosbag2.Reader, salvage_sqlite)
_ROS1 = _Format(b"#ROSBAG V2.0", ".bag", rosbag1.Reader, salvage_ros1)


class Storage:
    """Reads one file with rosbags, or salvages what it can if rosbags cannot open that file.

    Args:
        path: The file, which may be compressed as a whole with zstd.
        scratch: A free path, without a suffix, at which it may keep working copies.
        stack: Closes the file when the bag is closed.

    Attributes:
        name: The file's name.
        is_ros1: Whether its messages are serialised as in ROS 1.
        damaged: Whether the file is cut short, or has lost messages that no index lists.
        missing: How many messages of each topic the index lists, but a whole pass did not yield.
        counts: How many messages each channel has.
        start: The earliest time of recording [ns].
        end: The latest time of recording [ns]. rosbags gives one nanosecond more.

    Raises:
        InputError: The file is empty, or is in none of the formats.
    """

    def __init__(self, path: Path, scratch: Path, stack: contextlib.ExitStack) -> None:
        self.name = path.name
        self.damaged = False
        self.missing: dict[str, int] = {}
        self.counts: Counter[Channel] = Counter()
        self.start = _END_OF_TIME
        self.end = 0
        self._reader: Any = None

        is_packed = _head(path).startswith(ZSTD_MAGIC)
        source = self._unpack(path, scratch) if is_packed else path
        self._format = _format_of(path, _head(source))
        self.is_ros1 = self._format is _ROS1

        # rosbags goes by the suffix, and puts the path into a URI as it is. So it gets a tame name.
        self._path = scratch.with_suffix(self._format.suffix)
        journal = path.with_name(f"{path.name}-wal")
        if journal.is_file() and journal.stat().st_size:
            self._copy_with_journal(source, journal)
        else:
            self._path.symlink_to(source.resolve())

        try:
            self._read_index(stack)
        except Exception:  # damage shows as any kind of error
            self._survey_damaged()

    def messages(self, topics: Collection[str]) -> Iterator[RawMessage]:
        """Yield the messages on `topics`. Without an index, they end at the first damage."""
        if self._reader is None:
            salvaged = self._format.salvage(self._path)
            yield from (message for message in salvaged if message.channel.topic in topics)
            return
        # Damage inside a chunk may raise no error, so the messages are counted against the index.
        unread = Counter[str]()
        for channel, count in self.counts.items():
            if channel.topic in topics:
                unread[channel.topic] += count
        for message in self._indexed_messages(topics):
            unread[message.channel.topic] -= 1
            yield message
        self.missing.update(+unread)

    def _indexed_messages(self, topics: Collection[str]) -> Iterator[RawMessage]:
        """Yield what rosbags can read. After an error, it tries again from a later time."""
        connections = [each for each in self._reader.connections if each.topic in topics]
        if not connections:  # to rosbags, none would mean all
            return
        channels = {connection.id: _channel(connection) for connection in connections}
        start = None
        reached = self.start
        leap = _FIRST_LEAP
        while start is None or start <= self.end:
            try:
                for connection, recorded, data in self._reader.messages(connections, start):
                    yield RawMessage(channels[connection.id], recorded, data)
                    if recorded > reached:
                        reached = recorded
                        leap = _FIRST_LEAP
                return
            except Exception:  # damage shows as any kind of error
                start = reached = reached + leap
                leap += leap // 2

    def _read_index(self, stack: contextlib.ExitStack) -> None:
        reader = stack.enter_context(self._format.reader(self._path))
        counts: Counter[Channel] = Counter()
        for connection in reader.connections:
            counts[_channel(connection)] += connection.msgcount
        self.start, self.end = reader.start_time, reader.end_time
        self.counts = counts
        self._reader = reader
        if self._format is _SQLITE and not has_only_whole_rows(self._path):
            self.damaged = True

    def _survey_damaged(self) -> None:
        """Find out what the index would have said, by reading all that is left."""
        self.damaged = True
        for message in self._format.salvage(self._path):
            self.counts[message.channel] += 1
            self.start = min(self.start, message.recorded)
            self.end = max(self.end, message.recorded)

    def _copy_with_journal(self, database: Path, journal: Path) -> None:
        """Make a working copy of an sqlite3 file, and merge its journal into that copy.

        After a power loss the newest messages are in the journal. Merging writes to the database,
        and the user's bag must stay as it is.
        """
        shutil.copyfile(database, self._path)
        shutil.copyfile(journal, f"{self._path}-wal")
        if not merge_journal(self._path):
            self.damaged = True

    def _unpack(self, path: Path, target: Path) -> Path:
        """Decompress `path` into `target`, as far as it goes, and return `target`."""
        with zstd.open(path) as packed, target.open("wb") as unpacked:
            try:
                while block := packed.read1(_BLOCK_BYTES):
                    unpacked.write(block)
            except (EOFError, zstd.ZstdError):
                self.damaged = True
        return target


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(16)


def _format_of(path: Path, head: bytes) -> _Format:
    if not head:
        raise InputError(f"{path} is empty")
    for candidate in (_MCAP, _SQLITE, _ROS1):
        if head.startswith(candidate.magic):
            return candidate
    raise InputError(f"{path} is not an mcap, sqlite3 or ROS 1 bag")


def _channel(connection: Any) -> Channel:
    """Return the channel of one of rosbags' connections. A definition in IDL is left out."""
    if not isinstance(connection.topic, str):  # a column of SQLite may hold any type
        raise TypeError("a topic's name is not a text")
    definition = connection.msgdef.data if connection.msgdef.format.name == "MSG" else ""
    return Channel(connection.topic, full_type_name(connection.msgtype), definition)
