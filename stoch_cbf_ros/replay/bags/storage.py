"""One storage file of a bag: mcap, sqlite3 or ROS 1, told apart by content. It is only read."""

import contextlib
import shutil
import sqlite3
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any

from rosbags import rosbag1, rosbag2

from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.replay.bags.compression import ZSTD_MAGIC, zstd
from stoch_cbf_ros.replay.bags.salvage import (
    Channel,
    Record,
    salvage_mcap,
    salvage_ros1,
)
from stoch_cbf_ros.replay.bags.salvage_sqlite import salvage_sqlite

_FORMATS: dict[bytes, tuple[str, Callable[[Path], Iterator[Record]]]] = {
    b"\x89MCAP": (".mcap", salvage_mcap),
    b"SQLite format 3": (".db3", salvage_sqlite),
    b"#ROSBAG V2.0": (".bag", salvage_ros1),
}


class Storage:
    """`scratch` is a path, without a suffix, at which it may keep a working copy."""

    def __init__(self, path: Path, scratch: Path, stack: contextlib.ExitStack) -> None:
        self.name, self.damaged = path.name, False
        source = self._unpacked(path, scratch) if _head(path).startswith(ZSTD_MAGIC) else path
        known = [entry for magic, entry in _FORMATS.items() if _head(source).startswith(magic)]
        if not known:
            raise InputError(
                f"{path} is {'not an mcap, sqlite3 or ROS 1 bag' if _head(source) else 'empty'}"
            )
        suffix, self._salvage = known[0]
        self.is_ros1 = suffix == ".bag"
        # rosbags goes by the suffix, and puts the path into a URI as it is.
        self._path = scratch.with_suffix(suffix)
        journal = path.with_name(f"{path.name}-wal")
        if journal.is_file() and journal.stat().st_size:
            self._merge_journal(source, journal)
        else:
            self._path.symlink_to(source.resolve())
        self.counts: Counter[Channel] = Counter()
        self._reader: Any = None
        try:
            reader: Any = stack.enter_context(
                (rosbag1.Reader if self.is_ros1 else rosbag2.Reader)(self._path)
            )
            for connection in reader.connections:
                self.counts[_channel(connection)] += connection.msgcount
            self.start, self.end, self._reader = reader.start_time, reader.end_time, reader
        except Exception:  # damage shows as any kind of error
            self._survey_damaged()

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        if self._reader is None:
            yield from (record for record in self._salvage(self._path) if record[0].topic in topics)
            return
        channels = {c.id: _channel(c) for c in self._reader.connections if c.topic in topics}
        connections = [c for c in self._reader.connections if c.id in channels]
        try:
            for connection, time, data in self._reader.messages(connections) if connections else ():
                yield channels[connection.id], time, data
        except Exception:
            self.damaged = True

    def _survey_damaged(self) -> None:
        self.damaged, self.counts, self.start, self.end = True, Counter(), 2**63, 0
        for channel, time, _ in self._salvage(self._path):
            self.counts[channel] += 1
            self.start, self.end = min(self.start, time), max(self.end, time)

    def _unpacked(self, path: Path, scratch: Path) -> Path:
        with zstd.open(path) as packed, scratch.open("wb") as unpacked:
            try:
                while block := packed.read1(1 << 20):
                    unpacked.write(block)
            except (EOFError, zstd.ZstdError):
                self.damaged = True
        return scratch

    def _merge_journal(self, database: Path, journal: Path) -> None:
        """After a power loss the newest messages are in the journal. Merging it writes, so copy."""
        shutil.copyfile(database, self._path)
        shutil.copyfile(journal, f"{self._path}-wal")
        with (
            contextlib.closing(sqlite3.connect(self._path)) as copy,
            contextlib.suppress(sqlite3.Error),
        ):
            copy.execute("PRAGMA wal_checkpoint(TRUNCATE)")


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(16)


def _channel(connection: Any) -> Channel:
    definition = connection.msgdef.data if connection.msgdef.format.name == "MSG" else ""
    kind = (
        connection.msgtype
        if connection.msgtype.count("/") > 1
        else connection.msgtype.replace("/", "/msg/")
    )
    return Channel(connection.topic, kind, definition)
