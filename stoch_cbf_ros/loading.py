"""Turns parameter files and their overrides into the config of the right mode."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stoch_cbf_ros.core.errors import ConfigError, printable
from stoch_cbf_ros.core.parameter_files import locate
from stoch_cbf_ros.core.schema import Config
from stoch_cbf_ros.modes import MODES, config_class
from stoch_cbf_ros.sections import (
    DEFAULT_MODE,
    FILTER_NODE,
    NODES,
    is_declared_by_rclpy,
    mode_name,
    select_for_node,
    select_for_system,
)

__all__ = [
    "NODES",
    "NodeParameters",
    "load_config",
    "make_config",
    "parse_overrides",
    "read_node_parameters",
]

# Where a node's parameters come from: the path of a file, or values by name.
ParameterSource = str | Mapping[str, Any]


def load_config(path: str | Path, overrides: Mapping[str, Any] | None = None) -> Config:
    """Read a ROS parameter file, and return the one config that it gives our nodes.

    The file may be shared with other nodes. What is left to those, although it also applies to
    ours, is logged as a warning.

    Args:
        path: The file's path, or the name of a shipped config such as "swarm.yaml".
        overrides: Parameters by name, which replace the file's.

    Raises:
        ConfigError: The file cannot be read, has nothing for our nodes, or a parameter is unknown
            or has a wrong value.
    """
    path = locate(path)
    overrides = overrides or {}
    selection = select_for_system(path, overrides)
    values = {**selection.values, **overrides}
    if selection.doubt and not _says_which_robot(values):
        raise _no_section(selection.doubt, FILTER_NODE)
    config = make_config(values, f"{path} with its overrides" if overrides else str(path))
    for note in selection.notes:
        logging.getLogger(__name__).warning(printable(note))
    return config


@dataclass(frozen=True)
class NodeParameters:
    """What the user has given one node, not yet validated.

    Attributes:
        node: The node's fully qualified name.
        values: The parameters by name, with those that rclpy declares.
        files: The files that they came from.
        doubts: For each file that may lack the section meant for the node, the reason.
        notes: What was left out although it might have been meant for the node.
    """

    node: str
    values: dict[str, Any]
    files: list[str]
    doubts: list[str]
    notes: list[str]

    @property
    def says_which_robot(self) -> bool:
        """False if a mobile robot's size is left to the default."""
        return _says_which_robot(self.values)

    def config(self) -> Config:
        """Return the validated config.

        Raises:
            ConfigError: A parameter is wrong. Or a file has no section for the node and nothing
                else gives the robot's size, so that the node might run as the wrong robot.
        """
        if self.doubts and not self.says_which_robot:
            raise _no_section(self.doubts[0], self.node.rpartition("/")[2])
        return make_config(self.values, ", ".join(self.files) or self.node)


def read_node_parameters(node: str, sources: Sequence[ParameterSource]) -> NodeParameters:
    """Merge what `sources` give the node with that fully qualified name. Later ones win.

    Raises:
        ConfigError: A file cannot be read, misspells the node's name, or sets a parameter twice.
    """
    given = NodeParameters(node, values={}, files=[], doubts=[], notes=[])
    for source in sources:
        if isinstance(source, Mapping):
            given.values.update(source)
            continue
        selection = select_for_node(source, node, given.values)
        given.values.update(selection.values)
        given.files.append(source)
        given.notes.extend(selection.notes)
        if selection.doubt:
            given.doubts.append(selection.doubt)
    return given


def make_config(values: Mapping[str, Any], source: str = "") -> Config:
    """Validate parameters by the schema of their `mode`, and return them as a config.

    Args:
        values: The parameters by name. Those that rclpy declares for every node are left out.
        source: Where they came from, for the error.

    Raises:
        ConfigError: A parameter is unknown or has a wrong value.
    """
    ours = {name: value for name, value in values.items() if not is_declared_by_rclpy(name)}
    if problem := _problem_with_mode(ours):
        raise ConfigError(f"{source}: {problem}" if source else problem)
    return config_class(mode_name(ours)).parse(ours, source)


def parse_overrides(assignments: Iterable[str]) -> dict[str, str]:
    """Return the values by name, from texts of the form `name=value` or ROS's `name:=value`."""
    overrides = {}
    for assignment in assignments:
        name, equals, value = assignment.partition("=")
        if not equals:
            raise ConfigError(f"--set takes name=value; got '{assignment}'")
        overrides[name.rstrip(": ").strip()] = value
    return overrides


def _problem_with_mode(values: Mapping[str, Any]) -> str:
    """Return why `mode` is invalid, or seems to have been forgotten; or an empty string."""
    mode = mode_name(values)
    if mode not in MODES:
        return f"parameter 'mode' is '{mode[:60]}': it should be one of {', '.join(MODES)}"
    unknown = [name for name in values if name not in config_class(mode).model_fields]
    if unknown and "mode" not in values and mode == DEFAULT_MODE:
        for name in unknown:
            if name in config_class("swarm").model_fields:
                return f"'{name}' is a parameter of a swarm, and no mode is set: add 'mode: swarm'"
    return ""


def _says_which_robot(values: Mapping[str, Any]) -> bool:
    has_size = values.get("robot_radius") or values.get("footprint") not in (None, "", "[]", [])
    return bool(has_size) or mode_name(values) != DEFAULT_MODE


def _no_section(doubt: str, node: str) -> ConfigError:
    return ConfigError(
        f"{doubt}; add a section '{node}: ros__parameters:' with your robot's robot_radius or "
        "footprint"
    )
