"""Picks our parameters out of a file that other nodes may share.

Other nodes' sections are never our error. Under a wildcard such as `/**`, a name is ours if it is
one of our parameters or a misspelling of one, which the schema then refuses.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from stoch_cbf_ros.core.errors import ConfigError
from stoch_cbf_ros.core.parameter_files import Section, matches, read_sections
from stoch_cbf_ros.core.spelling import near_miss
from stoch_cbf_ros.modes import MODES, config_class

FILTER_NODE = "safety_filter_node"
NODES = ("simulator_node", "ekf_node", FILTER_NODE, "planner_node")
DEFAULT_MODE = "base"
_DECLARED_BY_RCLPY = ("use_sim_time", "start_type_description_service", "qos_overrides")
_MOST_NAMES_LISTED = 8  # in one message


@dataclass
class Selection:
    """What one file has for us.

    Attributes:
        values: The parameters by name, as text.
        doubt: Why the file may lack the section that its author meant for us, or an empty string.
        notes: What was left out although it might have been meant for us, in sentences.
    """

    values: dict[str, Any] = field(default_factory=dict)
    doubt: str = ""
    notes: list[str] = field(default_factory=list)


def select_for_node(path: str | Path, node: str, known: Mapping[str, Any]) -> Selection:
    """Return a file's parameters for one running node.

    Args:
        path: The file.
        node: The node's fully qualified name.
        known: The parameters from elsewhere, which may set the mode.

    Raises:
        ConfigError: The file is invalid, misspells the node's name, or sets a parameter twice.
    """
    sections = read_sections(path)
    name = node.rpartition("/")[2]
    shared = [each for each in sections if each.is_wildcard and matches(each.pattern, node)]
    reader = _Reader(path, shared, sections_naming(node, sections), known)
    if not reader.named:
        reader.refuse_misspelt_nodes(sections, [name])
    selection = reader.select(sections, name)
    elsewhere = [each for each in sections if each.node == name and reader.is_for_us(each)]
    if elsewhere and not reader.named:
        patterns = _listed(each.pattern for each in elsewhere)
        selection.doubt = f"{path} has a section for {patterns}, but none for {node}"
    return selection


def select_for_system(path: str | Path, known: Mapping[str, Any]) -> Selection:
    """Return a file's parameters for all our nodes together, in any namespace.

    Args:
        path: The file.
        known: The parameters from elsewhere, which may set the mode.

    Raises:
        ConfigError: As for `select_for_node`, or two of our nodes set one parameter differently.
    """
    sections = read_sections(path)
    shared = [each for each in sections if each.is_wildcard]
    reader = _Reader(path, shared, [each for each in sections if each.node in NODES], known)
    present = {each.node for each in reader.named}
    reader.refuse_misspelt_nodes(sections, [node for node in NODES if node not in present])
    _refuse_disagreement(path, reader.named)
    return reader.select(sections, FILTER_NODE)


def sections_naming(node: str, sections: list[Section]) -> list[Section]:
    """Return the sections that name `node`, a fully qualified name. The most specific comes last.

    If there are none, the sections that leave out the node's namespace stand in. ROS would pass
    over those, but Nav2's launch files apply them, and so users expect it.
    """
    named = [each for each in sections if not each.is_wildcard]
    exact = [each for each in named if matches(each.pattern, node)]
    without_namespace = [each for each in named if node.endswith(each.pattern)]
    chosen = exact or without_namespace
    return sorted(chosen, key=lambda each: ("*" not in each.pattern, len(each.pattern)))


def is_declared_by_rclpy(name: str) -> bool:
    """Return whether every ROS node has the parameter `name`, so that no config holds it."""
    return name.partition(".")[0] in _DECLARED_BY_RCLPY


def mode_name(values: Mapping[str, Any]) -> str:
    """Return the mode that `values` ask for, valid or not. Naming a `model` implies that mode."""
    implied = "model" if "model" in values else DEFAULT_MODE
    return str(values.get("mode", implied)).strip().lower()


class _Reader:
    """Sorts the sections that apply to our nodes, and the names in them, into ours and others'."""

    def __init__(
        self,
        path: str | Path,
        shared: list[Section],
        named: list[Section],
        known: Mapping[str, Any],
    ) -> None:
        self._path = path
        self._shared = shared
        given = {name: value for each in (*shared, *named) for name, value in each.values.items()}
        mode = mode_name({**known, **given})
        self._names = config_class(mode if mode in MODES else DEFAULT_MODE).model_fields
        self.named = [each for each in named if self.is_for_us(each)]
        self._namesakes = [each for each in named if each not in self.named]

    def is_for_us(self, section: Section) -> bool:
        """Whether a section of our node's name is ours: robot_localization has an ekf_node."""
        return section.node == FILTER_NODE or self._reads_like_ours(section)

    def refuse_misspelt_nodes(self, sections: list[Section], nodes: list[str]) -> None:
        """Raise if a section is meant for one of `nodes`, which would run on its defaults."""
        for section in sections:
            meant = near_miss(section.node, nodes) or near_miss(f"{section.node}_node", nodes)
            if meant and meant != section.node and self._reads_like_ours(section):
                raise ConfigError(
                    f"{self._path}: no node is named '{section.node}'; did you mean '{meant}'?"
                )

    def select(self, sections: list[Section], node: str) -> Selection:
        """Merge what is ours. A value under a node's name wins over one under a wildcard."""
        selection = Selection()
        left_out: list[str] = []
        for section in (*self._shared, *self.named):
            for name, value in section.values.items():
                if section.is_wildcard and not self._is_ours_under_wildcard(name):
                    left_out.append(name)
                    continue
                if name in section.repeats and not is_declared_by_rclpy(name):
                    line = section.repeats[name]
                    raise ConfigError(f"{self._path}: line {line}: '{name}' is set twice")
                selection.values[name] = value
        if left_out:
            selection.notes.append(f"{self._path}: left to other nodes: {_listed(left_out)}")
        selection.notes += [
            f"{self._path}: the section {each.pattern} is left to another node of that name"
            for each in self._namesakes
        ]
        has_ours = self.named or not all(map(is_declared_by_rclpy, selection.values))
        if not has_ours and (left_out or len(sections) > len(self._shared)):
            selection.doubt = (
                f"{self._path} has nothing for {node}, only for "
                f"{_listed(each.pattern for each in sections)}"
            )
        return selection

    def _reads_like_ours(self, section: Section) -> bool:
        """Whether at least half of a section's names are ours, or misspellings of ours."""
        names = [name for name in section.values if not is_declared_by_rclpy(name)]
        return 2 * sum(map(self._is_ours, names)) >= len(names)

    def _is_ours(self, name: str) -> bool:
        return name in self._names or near_miss(name, self._names) is not None

    def _is_ours_under_wildcard(self, name: str) -> bool:
        if is_declared_by_rclpy(name) or self._is_ours(name):
            return True
        # Where the wildcard holds our whole config, a name of another mode shows a wrong `mode`.
        return not self.named and any(name in config_class(mode).model_fields for mode in MODES)


def _refuse_disagreement(path: str | Path, sections: list[Section]) -> None:
    merged: dict[str, Any] = {}
    for section in sections:
        for name, value in section.values.items():
            earlier = merged.setdefault(name, value)
            if earlier != value and not is_declared_by_rclpy(name):
                raise ConfigError(
                    f"{path}: '{name}' differs between nodes ({earlier} and {value}); "
                    "offline, all nodes share one value"
                )


def _listed(names: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(names))
    more = ", …" if len(distinct) > _MOST_NAMES_LISTED else ""
    return ", ".join(distinct[:_MOST_NAMES_LISTED]) + more
