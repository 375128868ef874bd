"""Reads ROS 2 parameter files, in the encodings and spellings that people save them in."""

import codecs
import math
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from stoch_cbf_ros.core.errors import ConfigError
from stoch_cbf_ros.core.number_texts import is_plain_number

MOST_BYTES = 4_000_000
MOST_NESTING = 16
MOST_VALUES = 2_000_000
_MARKER = "ros__parameters"  # the key that divides a node's name from its parameters
# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

# The keys that lead to a value, the value, and its line.
_Leaf = tuple[tuple[str, ...], Any, int]


@dataclass
class Section:
    """The parameters that a file has under one node pattern.

    Attributes:
        pattern: Such as "/**" or "/robot1/ekf_node".
        values: The parameters by name. Each is a text, or a list.
        repeats: The line on which a name was set again to another value. The last value counts,
            as in ROS; only the section's own node can say whether that is an error.
    """

    pattern: str
    values: dict[str, Any] = field(default_factory=dict)
    repeats: dict[str, int] = field(default_factory=dict)

    @property
    def node(self) -> str:
        """The pattern without its namespace."""
        return self.pattern.rpartition("/")[2]

    @property
    def is_wildcard(self) -> bool:
        """Whether the section is for nodes of any name."""
        return self.node in ("*", "**")


class TextLoader(yaml.BaseLoader):
    """Leaves all values as text for the schema to read, so that 010 is ten and 1:30 an error.

    It refuses deep nesting, and aliases that make a short text stand for a huge one.
    """

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._depth = 0
        self._size = 0.0  # the number of values so far, with every alias written out
        self._sizes: dict[str, float] = {}  # of what each anchor stands for

    def compose_node(self, parent: Any, index: Any) -> Any:
        event = self.peek_event()  # type: ignore[no-untyped-call]
        size_before = self._size
        self._depth += 1
        if self._depth > MOST_NESTING:
            raise yaml.YAMLError(f"it is nested more than {MOST_NESTING} deep")
        node = super().compose_node(parent, index)
        self._depth -= 1
        if isinstance(event, yaml.AliasEvent):
            # An alias within its own anchor has no size yet, and no end.
            self._size += self._sizes.get(str(event.anchor), math.inf)
        else:
            self._size += 1
            self._sizes[event.anchor] = self._size - size_before
        if self._size > MOST_VALUES:
            raise yaml.YAMLError(f"with its aliases written out, it has over {MOST_VALUES} values")
        return node

    def construct_sequence(self, node: Any, deep: bool = False) -> list[Any]:
        """Keep `1,5` together in `[1,5, 2,5]`, for the schema to decide what that comma means."""
        items = super().construct_sequence(node, deep)
        if not (node.flow_style and all(map(_is_bare_number, node.value))):
            return items
        words = items[:1]
        for (before, this), item in zip(pairwise(node.value), items[1:], strict=True):
            if this.start_mark.index == before.end_mark.index + 1:
                words[-1] += f",{item}"
            else:
                words.append(item)
        return words if len(words) > 1 else items  # `[1,5]` has no other way to divide its items


def _is_bare_number(node: yaml.Node) -> bool:
    is_bare = isinstance(node, yaml.ScalarNode) and not node.style
    return is_bare and is_plain_number(node.value)


def read_sections(path: str | Path) -> list[Section]:
    """Return a file's sections, one for each node pattern.

    As in ROS, nested keys make up a node's name with slashes and a parameter's name with dots.

    Raises:
        ConfigError: The file cannot be read, is not a parameter file, or is empty.
    """
    sections: dict[str, Section] = {}
    for keys, value, line in _read_leaves(path):
        if _MARKER not in keys[1:]:
            stray = ".".join(keys) or str(value)[:40]
            raise ConfigError(
                f"{path}: '{stray}' must stand under "
                f"'<node name>: {_MARKER}:', or under '/**: {_MARKER}:' for all nodes"
            )
        marker = keys.index(_MARKER, 1)
        pattern = "/" + "/".join(key.strip("/") for key in keys[:marker])
        section = sections.setdefault(pattern, Section(pattern))
        if name := ".".join(keys[marker + 1 :]):
            if section.values.get(name, value) != value:
                section.repeats[name] = line
            section.values[name] = value
        elif value:
            raise ConfigError(f"{path}: '{_MARKER}' must hold 'name: value' lines")
    if not sections:
        raise ConfigError(f"{path}: the file holds no parameters")
    return list(sections.values())


def read_value(text: str) -> Any:
    """Read the value of `-p name:=value` as if it stood in a file. What is not YAML stays text."""
    try:
        return yaml.load(text, TextLoader)
    except (yaml.YAMLError, RecursionError):
        return text


def matches(pattern: str, node: str) -> bool:
    """Return whether a section's `pattern` applies to the fully qualified name `node`.

    As in ROS, `*` stands for one part of a name, and `**` for any number of parts.
    """
    expression = re.escape(pattern).replace(r"/\*\*", "(/[^/]+)*").replace(r"/\*", "/[^/]+")
    return re.fullmatch(expression, node) is not None


def locate(path: str | Path) -> Path:
    """Return the file that a user means by `path`. The bare name of a shipped config will do.

    Raises:
        ConfigError: There is no such file.
    """
    file = Path(path).expanduser()
    if file.exists():
        return file
    if len(file.parts) == 1:
        return shipped(str(path))
    raise ConfigError(f"{path}: No such file or directory")


def shipped(name: str) -> Path:
    """Return the path of a file of `config/`: in a checkout, or where pip or colcon put it.

    Raises:
        ConfigError: No shipped config has this name.
    """
    package = Path(__file__).resolve().parent.parent
    checkout = package.parent / "config"
    prefixes = [*package.parents, Path(sys.prefix)]
    installed = [prefix / "share/stoch_cbf_ros/config" for prefix in prefixes]
    for folder in (checkout, *installed):
        if (folder / name).is_file():
            return folder / name
    raise ConfigError(f"{name}: no such file, here or among the shipped configs")


def _read_leaves(path: str | Path) -> list[_Leaf]:
    try:
        loader = TextLoader(_read_text(Path(path)))
        root = loader.get_single_node()
        return [] if root is None else list(_leaves(loader, root))
    except (yaml.YAMLError, RecursionError) as error:
        cause = str(error).replace('in "<unicode string>", ', "at ")
        one_line = " ".join(cause.split())
        raise ConfigError(f"{path}: not a valid parameter file: {one_line}") from None


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise ConfigError(f"{path}: {error.strerror}") from None
    if len(data) > MOST_BYTES:
        raise ConfigError(f"{path}: a config may have at most {MOST_BYTES} bytes")
    try:
        text = data.decode(_encoding_of(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ConfigError(f"{path}: line {line} is not UTF-8; save the file as UTF-8") from None
    return text.replace("\N{NO-BREAK SPACE}", " ")  # text that was pasted from a web page has them


def _encoding_of(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero byte in its first character, which is ASCII.
    if b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def _leaves(loader: TextLoader, node: yaml.Node, keys: tuple[str, ...] = ()) -> Iterator[_Leaf]:
    """Yield each innermost value of nested mappings. Unlike a dict, this keeps repeated keys."""
    if isinstance(node, yaml.MappingNode) and node.value:
        for key, inner in _entries(node):
            yield from _leaves(loader, inner, (*keys, key))
    elif keys or node.value:
        yield keys, loader.construct_object(node, deep=True), node.start_mark.line + 1


def _entries(mapping: yaml.Node) -> list[tuple[str, yaml.Node]]:
    """Return a mapping's keys and values, with those that YAML's `<<` merges into it."""
    if not isinstance(mapping, yaml.MappingNode):
        raise yaml.YAMLError(f"line {mapping.start_mark.line + 1}: '<<' takes 'name: value' lines")
    if not all(isinstance(key, yaml.ScalarNode) for key, _ in mapping.value):
        raise yaml.YAMLError(f"line {mapping.start_mark.line + 1}: a key must be a name")
    written = [(key.value.strip(), value) for key, value in mapping.value]
    entries = [(key, value) for key, value in written if key != "<<"]
    for merged in (value for key, value in written if key == "<<"):
        for source in merged.value if isinstance(merged, yaml.SequenceNode) else [merged]:
            taken = {key for key, _ in entries}
            entries += [(key, value) for key, value in _entries(source) if key not in taken]
    return entries
