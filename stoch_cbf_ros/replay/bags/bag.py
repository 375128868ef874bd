"""A recording as one stream of decoded messages, whatever its form."""

import contextlib
import heapq
import tempfile
from collections import Counter
from collections.abc import Collection, Iterator
from itertools import chain, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.replay.bags.decoding import decode
from stoch_cbf_ros.replay.bags.storage import Storage

_SUFFIXES = {".mcap", ".db3", ".bag", ".zstd", ".zst", ".active"}
_LOADER: Any = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


class Topic(NamedTuple):
    kind: str
    messages: int


class Bag:
    """The storage files are the truth. `metadata.yaml` only says what there should be."""

    def __init__(self, path: Path, stack: contextlib.ExitStack) -> None:
        self.path = path = path.parent if path.name == "metadata.yaml" else path
        if not path.exists():
            raise InputError(f"{path}: no such file or folder")
        self._declared, listed = _metadata(path)
        found = _storage_files(path) if path.is_dir() else [path]
        files = [file for file in found if file.name.removesuffix(".zstd") in listed] or found
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        self._storages = []
        self._skipped = [f"{f.name} is not in metadata.yaml" for f in found if f not in files]
        for index, file in enumerate(files):
            try:
                self._storages.append(Storage(file, scratch / str(index), stack))
            except InputError as error:
                self._skipped.append(str(error))
        if not self._storages:
            raise InputError(
                "; ".join(self._skipped) or f"{path} holds no .mcap, .db3 or .bag file"
            )
        self._storages.sort(key=lambda storage: storage.start)
        self.topics: dict[str, Topic] = {}
        for channel, count in chain.from_iterable(s.counts.items() for s in self._storages):
            before = self.topics.get(channel.topic, Topic("", 0))
            kind = channel.kind if count >= before.messages else before.kind
            self.topics[channel.topic] = Topic(kind, before.messages + count)
        self.total = sum(topic.messages for topic in self.topics.values())
        self.start = self._storages[0].start if self.total else 0
        self.end = max(storage.end for storage in self._storages) if self.total else 0
        self.undecodable: Counter[str] = Counter()
        self.muted: set[str] = set()  # topics to pass over for now, undecoded

    def messages(self, topics: Collection[str]) -> Iterator[tuple[int, str, Any]]:
        """(time of recording, topic, message), in order of time; None for a damaged message."""
        self.undecodable.clear()
        streams = [self._decoded(storage, topics) for storage in self._storages]
        overlap = any(later.start < earlier.end - 1 for earlier, later in pairwise(self._storages))
        return heapq.merge(*streams, key=lambda item: item[0]) if overlap else chain(*streams)

    def listing(self) -> str:
        lines = [f"  {name}  {t.kind}  {t.messages}" for name, t in sorted(self.topics.items())]
        return "\n".join(
            [f"{self.path} has {self.total} messages, on:", *(lines or ["  no topics"])]
        )

    def losses(self) -> list[str]:
        """What is missing or damaged, as far as it has been read."""
        notes = [f"skipped: {cause}" for cause in self._skipped]
        if damaged := [storage.name for storage in self._storages if storage.damaged]:
            notes.append(
                f"{', '.join(damaged)}: cut short or damaged; {self.total} messages over "
                f"{(self.end - self.start) * 1e-9:.1f} s were found, and what followed is lost"
            )
        if (declared := self._declared) > self.total:
            notes.append(
                f"metadata.yaml declares {declared} messages: {declared - self.total} are lost"
            )
        return notes + [
            f"{t}: {count} messages could not be decoded" for t, count in self.undecodable.items()
        ]

    def _decoded(self, storage: Storage, topics: Collection[str]) -> Iterator[tuple[int, str, Any]]:
        for channel, time, data in storage.records(topics):
            if channel.topic in self.muted:
                continue
            # A topic may also carry a second type, which no subscriber would have heard.
            if channel.kind == self.topics[channel.topic].kind or "/Twist" in channel.kind:
                message = decode(channel, storage.is_ros1, data)
                if message is None:
                    self.undecodable[channel.topic] += 1
                yield time, channel.topic, message


def _metadata(folder: Path) -> tuple[int, set[str]]:
    """How many messages it declares, and in which files."""
    try:
        document = yaml.load((folder / "metadata.yaml").read_bytes(), _LOADER)
        metadata = document["rosbag2_bagfile_information"]
        names = {Path(name).name.removesuffix(".zstd") for name in metadata["relative_file_paths"]}
        return int(metadata["message_count"]), names
    except (OSError, yaml.YAMLError, KeyError, TypeError, ValueError, RecursionError):
        return 0, set()


def _storage_files(folder: Path) -> list[Path]:
    files = sorted(p for p in folder.iterdir() if p.suffix in _SUFFIXES and p.is_file())
    # `ros2 bag play` leaves an unpacked copy beside a compressed file.
    return [file for file in files if file.with_name(f"{file.name}.zstd") not in files]


@contextlib.contextmanager
def open_bag(path: str | Path) -> Iterator[Bag]:
    with contextlib.ExitStack() as stack:
        yield Bag(Path(path), stack)
