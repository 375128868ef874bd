"""A recording as one stream of decoded messages, whatever its form."""

import contextlib
import heapq
import tempfile
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from itertools import chain, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from stoch_cbf_ros.core.errors import InputError, printable
from stoch_cbf_ros.core.files import needing_room
from stoch_cbf_ros.replay.bags.decoding import decode
from stoch_cbf_ros.replay.bags.storage import Storage

_STORAGE_SUFFIXES = {".mcap", ".db3", ".bag", ".zstd", ".zst", ".active"}
_YAML_LOADER: Any = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


class Topic(NamedTuple):
    """A topic's type, such as "nav_msgs/msg/Odometry", and how many messages it has."""

    kind: str
    messages: int


class BagMessage(NamedTuple):
    """One message of a bag.

    Attributes:
        recorded: Its time of recording [ns].
        topic: The name of its topic.
        message: The decoded message, or None if it is damaged.
    """

    recorded: int
    topic: str
    message: Any


class _Metadata(NamedTuple):
    """What `metadata.yaml` declares."""

    messages: int = 0
    file_names: frozenset[str] = frozenset()  # without a final ".zstd"


class Bag:
    """An open recording, which `open_bag` makes.

    The storage files are the truth. `metadata.yaml` only says what there should be, so a bag opens
    without it, and `losses` reports where the two differ.

    Attributes:
        path: The bag's folder or single file.
        topics: Its topics, by name.
        total: How many messages it has.
        start: The earliest time of recording [ns], or 0 if it is empty.
        end: The latest time of recording [ns], or 0 if it is empty.
        undecodable: How many messages of each topic were damaged, in the latest pass.
        muted: Topics that `messages` skips without decoding. It may be changed during a pass.
    """

    def __init__(self, path: Path, stack: contextlib.ExitStack) -> None:
        self.path = path.parent if path.name == "metadata.yaml" else path
        if not self.path.exists():
            raise InputError(f"{self.path}: no such file or folder")
        self._metadata = _read_metadata(self.path)
        self._skipped: list[str] = []  # why each file that is not read was left out
        self._storages = self._open_storages(self._choose_files(), stack)
        self.topics = _topics_of(self._storages)
        self.total = sum(topic.messages for topic in self.topics.values())
        self.start = self._storages[0].start if self.total else 0
        self.end = max(storage.end for storage in self._storages) if self.total else 0
        self.undecodable: Counter[str] = Counter()
        self.muted: set[str] = set()

    def messages(self, topics: Collection[str]) -> Iterator[BagMessage]:
        """Start a pass over the messages on `topics`, in the order of their times of recording."""
        self.undecodable.clear()
        streams = [self._decoded(storage, topics) for storage in self._storages]
        # A merge reads all files at once, which the parts of a split bag do not need.
        if any(later.start < earlier.end - 1 for earlier, later in pairwise(self._storages)):
            return iter(heapq.merge(*streams, key=lambda item: item.recorded))
        return chain(*streams)

    def error(self, problems: Iterable[str]) -> InputError:
        """Return an error with a line for each problem and each loss, and a table of the topics."""
        rows = [
            f"  {name}  {topic.kind}  {topic.messages}"
            for name, topic in sorted(self.topics.items())
        ]
        heading = f"{self.path} has {self.total} messages, on:"
        lines = [*problems, *self.losses(), heading, *(rows or ["  no topics"])]
        return InputError("\n".join(map(printable, lines)))

    def losses(self) -> list[str]:
        """Return a line for each thing that is missing or damaged, as far as the bag was read."""
        losses = [f"skipped: {cause}" for cause in self._skipped]
        if damaged := [storage.name for storage in self._storages if storage.damaged]:
            losses.append(
                f"{', '.join(damaged)}: cut short or damaged; {self.total} messages over "
                f"{(self.end - self.start) * 1e-9:.1f} s were found, and the rest is lost"
            )
        for storage in self._storages:
            if missing := [f"{count} on {topic}" for topic, count in storage.missing.items()]:
                losses.append(
                    f"{storage.name}: cut short or damaged; of the messages that its index lists, "
                    f"these are lost: {', '.join(missing)}"
                )
        declared = self._metadata.messages
        if declared > self.total:
            lost = declared - self.total
            losses.append(f"metadata.yaml declares {declared} messages: {lost} are lost")
        for topic, count in self.undecodable.items():
            losses.append(f"{topic}: {count} messages could not be decoded")
        return losses

    def _choose_files(self) -> list[Path]:
        """Return the storage files that the metadata lists, or all if it lists none of them."""
        found = _storage_files(self.path) if self.path.is_dir() else [self.path]
        listed = [file for file in found if _unpacked_name(file) in self._metadata.file_names]
        if not listed:
            return found
        self._skipped += [
            f"{file.name} is not in metadata.yaml" for file in found if file not in listed
        ]
        return listed

    def _open_storages(self, files: Iterable[Path], stack: contextlib.ExitStack) -> list[Storage]:
        """Return those of `files` that are storage files, opened and sorted by their start."""
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        storages = []
        for index, file in enumerate(files):
            try:
                with needing_room(f"a working copy of {file} in {scratch.parent} (TMPDIR)"):
                    storages.append(Storage(file, scratch / str(index), stack))
            except InputError as error:
                self._skipped.append(str(error))
        if not storages:
            causes = "; ".join(self._skipped)
            raise InputError(causes or f"{self.path} holds no .mcap, .db3 or .bag file")
        return sorted(storages, key=lambda storage: storage.start)

    def _decoded(self, storage: Storage, topics: Collection[str]) -> Iterator[BagMessage]:
        for channel, recorded, data in storage.messages(topics):
            if channel.topic in self.muted:
                continue
            # A topic may also carry a second type, which no subscriber would have heard. Commands
            # are the exception, since the filter takes both Twist and TwistStamped.
            if channel.kind == self.topics[channel.topic].kind or "/Twist" in channel.kind:
                message = decode(channel, storage.is_ros1, data)
                if message is None:
                    self.undecodable[channel.topic] += 1
                yield BagMessage(recorded, channel.topic, message)


@contextlib.contextmanager
def open_bag(path: str | Path) -> Iterator[Bag]:
    """Open a recording for the length of a `with` block. It is never changed.

    Args:
        path: A rosbag2 folder or its `metadata.yaml`, or one .mcap, .db3 or ROS 1 .bag file.

    Raises:
        InputError: There is nothing at `path` that could be a bag.
    """
    with contextlib.ExitStack() as stack:
        yield Bag(Path(path), stack)


def _read_metadata(folder: Path) -> _Metadata:
    """Metadata that is missing or damaged declares nothing."""
    try:
        document = yaml.load((folder / "metadata.yaml").read_bytes(), _YAML_LOADER)
        declared = document["rosbag2_bagfile_information"]
        names = frozenset(_unpacked_name(Path(file)) for file in declared["relative_file_paths"])
        return _Metadata(int(declared["message_count"]), names)
    except (OSError, yaml.YAMLError, KeyError, TypeError, ValueError, RecursionError):
        return _Metadata()


def _unpacked_name(file: Path) -> str:
    return file.name.removesuffix(".zstd")


def _storage_files(folder: Path) -> list[Path]:
    files = sorted(
        path for path in folder.iterdir() if path.suffix in _STORAGE_SUFFIXES and path.is_file()
    )
    # `ros2 bag play` leaves an unpacked copy beside a compressed file.
    return [file for file in files if file.with_name(f"{file.name}.zstd") not in files]


def _topics_of(storages: Iterable[Storage]) -> dict[str, Topic]:
    """Add up the channels. One that outnumbers all before it on its topic sets the topic's type."""
    topics: dict[str, Topic] = {}
    for storage in storages:
        for channel, count in storage.counts.items():
            so_far = topics.get(channel.topic, Topic(kind="", messages=0))
            kind = channel.kind if count >= so_far.messages else so_far.kind
            topics[channel.topic] = Topic(kind, so_far.messages + count)
    return topics
