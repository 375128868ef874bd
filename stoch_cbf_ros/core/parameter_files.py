"""Reads ROS 2 parameter files, as people save them."""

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
_MARKER = "ros__parameters"
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

Sections = dict[str, dict[str, Any]]


class _Loader(yaml.BaseLoader):
    """Leaves all values as text for the schema to read, so that 010 is ten and 1:30 an error."""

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
            if str(key.value) in seen:
                raise yaml.YAMLError(f"line {key.start_mark.line + 1}: '{key.value}' is set twice")
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


def read_sections(path: str | Path) -> Sections:
    """The file's parameters, by the node pattern that they stand under."""
    try:
        document = yaml.load(_read_text(Path(path)), _Loader)
    except yaml.YAMLError as error:
        cause = " ".join(str(error).replace('in "<unicode string>", ', "at ").split())
        raise ConfigError(f"{path}: not a valid parameter file: {cause}") from None
    sections: Sections = {}
    for keys, value in _leaves(document):
        if _MARKER not in keys[1:]:
            raise ConfigError(
                f"{path}: '{'.'.join(keys) or str(value)[:40]}' must stand under "
                f"'<node name>: {_MARKER}:', or under '/**: {_MARKER}:' for all nodes"
            )
        split = keys.index(_MARKER, 1)
        section = sections.setdefault("/" + "/".join(key.strip("/") for key in keys[:split]), {})
        if keys[split + 1 :]:
            section[".".join(keys[split + 1 :])] = value
        elif value:
            raise ConfigError(f"{path}: '{_MARKER}' must hold 'name: value' lines")
    if not sections:
        raise ConfigError(f"{path}: the file holds no parameters")
    return sections


def read_value(text: str) -> Any:
    """One value, as given with `-p name:=value`."""
    try:
        return yaml.load(text, _Loader)
    except yaml.YAMLError:
        return text


def matches(pattern: str, node: str) -> bool:
    """Whether a section applies to the fully qualified `node`, by ROS's wildcards."""
    expression = re.escape(pattern).replace(r"/\*\*", "(/[^/]+)*").replace(r"/\*", "/[^/]+")
    return re.fullmatch(expression, node) is not None


def shipped(name: str) -> Path:
    """A file of `config/`: in a checkout, or as pip or colcon installed it."""
    package = Path(__file__).resolve().parent.parent
    prefixes = [*package.parents, Path(sys.prefix)]
    folders = [package.parent / "config", *(p / "share/stoch_cbf_ros/config" for p in prefixes)]
    for folder in folders:
        if (folder / name).is_file():
            return folder / name
    raise ConfigError(f"{name}: no such file, here or among the shipped configs")


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise ConfigError(f"{path}: {error.strerror}") from None
    if len(data) > MOST_BYTES:
        raise ConfigError(f"{path}: a config may have at most {MOST_BYTES} bytes")
    encoding = next(
        (name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), "utf-8-sig"
    )
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding).replace("\N{NO-BREAK SPACE}", " ")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ConfigError(f"{path}: line {line} is not UTF-8; save the file as UTF-8") from None


def _leaves(value: Any, keys: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    if isinstance(value, Mapping) and value:
        for key, inner in value.items():
            yield from _leaves(inner, (*keys, key.strip()))
    elif keys or value:
        yield keys, value
