"""Reads ROS 2 parameter files, in the encodings and spellings that people save them in."""

import codecs
import re
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from stoch_cbf_ros.core.errors import ConfigError

MOST_BYTES = 4_000_000
MOST_NESTING = 16
_MARKER = "ros__parameters"  # the key that divides a node's name from its parameters
# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

# From a node pattern, such as "/**" or "/robot1/ekf_node", to the parameters that stand under it.
Sections = dict[str, dict[str, Any]]


class _TextLoader(yaml.BaseLoader):
    """Leaves all values as text for the schema to read, so that 010 is ten and 1:30 an error.

    It also refuses aliases, deep nesting and a key that is set twice.
    """

    _depth = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        if self.check_event(yaml.AliasEvent):
            raise yaml.YAMLError("aliases are not supported, as ROS does not support them")
        self._depth += 1
        if self._depth > MOST_NESTING:
            raise yaml.YAMLError(f"it is nested more than {MOST_NESTING} deep")
        node = super().compose_node(parent, index)
        self._depth -= 1
        return node

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            name = str(key.value)
            if name in seen:
                raise yaml.YAMLError(f"line {key.start_mark.line + 1}: '{name}' is set twice")
            seen.add(name)
        return super().construct_mapping(node, deep)


def read_sections(path: str | Path) -> Sections:
    """Return a file's parameters, by the node pattern that they stand under.

    As in ROS, nested keys make up a node's name with slashes and a parameter's name with dots.
    Every value is text, or a list of texts.

    Raises:
        ConfigError: The file cannot be read, is not a parameter file, or is empty.
    """
    sections: Sections = {}
    for keys, value in _leaves(_read_yaml(path)):
        if _MARKER not in keys[1:]:
            stray = ".".join(keys) or str(value)[:40]
            raise ConfigError(
                f"{path}: '{stray}' must stand under "
                f"'<node name>: {_MARKER}:', or under '/**: {_MARKER}:' for all nodes"
            )
        marker = keys.index(_MARKER, 1)
        pattern = "/" + "/".join(key.strip("/") for key in keys[:marker])
        section = sections.setdefault(pattern, {})
        if name_parts := keys[marker + 1 :]:
            section[".".join(name_parts)] = value
        elif value:
            raise ConfigError(f"{path}: '{_MARKER}' must hold 'name: value' lines")
    if not sections:
        raise ConfigError(f"{path}: the file holds no parameters")
    return sections


def read_value(text: str) -> Any:
    """Read the value of `-p name:=value` as if it stood in a file. What is not YAML stays text."""
    try:
        return yaml.load(text, _TextLoader)
    except yaml.YAMLError:
        return text


def matches(pattern: str, node: str) -> bool:
    """Return whether a section's `pattern` applies to the fully qualified name `node`.

    As in ROS, `*` stands for one part of a name, and `**` for any number of parts.
    """
    expression = re.escape(pattern).replace(r"/\*\*", "(/[^/]+)*").replace(r"/\*", "/[^/]+")
    return re.fullmatch(expression, node) is not None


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


def _read_yaml(path: str | Path) -> Any:
    try:
        return yaml.load(_read_text(Path(path)), _TextLoader)
    except yaml.YAMLError as error:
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


def _leaves(value: Any, keys: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Yield each innermost value of nested mappings, after the keys that lead to it."""
    if isinstance(value, Mapping) and value:
        for key, inner in value.items():
            yield from _leaves(inner, (*keys, key.strip()))
    elif keys or value:
        yield keys, value
