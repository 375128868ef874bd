"""Turns a parameter file and its overrides into the config of the right mode."""

import difflib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from stoch_cbf_ros.core.errors import ConfigError, nearest_name
from stoch_cbf_ros.core.parameter_files import read_sections, shipped
from stoch_cbf_ros.core.schema import Config
from stoch_cbf_ros.modes import MODES, config_class

NODES = ("simulator_node", "ekf_node", "safety_filter_node", "planner_node")
DEFAULT_MODE = "base"
_WILDCARDS = ("*", "**")
_DECLARED_BY_RCLPY = ("use_sim_time", "start_type_description_service", "qos_overrides")
_NEAR_MISS = 0.8  # two names that are more alike than this, from 0 to 1, are taken for a typo


def load_config(path: str | Path, overrides: Mapping[str, Any] | None = None) -> Config:
    """Read a ROS parameter file, and return the one config that it gives our nodes.

    Args:
        path: The file's path, or the name of a shipped config such as "swarm.yaml".
        overrides: Parameters by name, which replace the file's.

    Raises:
        ConfigError: The file cannot be read, or a parameter is unknown or has a wrong value.
    """
    is_bare_name = len(Path(path).parts) == 1
    if is_bare_name and not Path(path).exists():
        path = shipped(str(path))
    source = f"{path} with its overrides" if overrides else str(path)
    return make_config({**file_values(path), **(overrides or {})}, source)


def make_config(values: Mapping[str, Any], source: str = "") -> Config:
    """Validate parameters by the schema of their `mode`, and return them as a config.

    Args:
        values: The parameters by name. Those that rclpy declares for every node are left out.
        source: Where they came from, for the error.

    Raises:
        ConfigError: A parameter is unknown or has a wrong value.
    """
    ours = {
        name: value
        for name, value in values.items()
        if name.partition(".")[0] not in _DECLARED_BY_RCLPY
    }
    mode = _mode_name(ours, source)
    try:
        return config_class(mode).parse(ours, source)
    except ConfigError as error:
        swarm_only = config_class("swarm").model_fields.keys() - config_class(mode).model_fields
        if "mode" not in ours and not swarm_only.isdisjoint(ours):
            raise ConfigError(f"{error}. For a swarm, add 'mode: swarm'") from None
        raise


def file_values(path: str | Path) -> dict[str, Any]:
    """Return a file's parameters for our nodes, in any namespace. Other nodes' are left alone.

    A value under a node's name overrides one under a wildcard.

    Raises:
        ConfigError: No section is for our nodes, or two of them set one parameter differently.
    """
    sections = read_sections(path)
    for_all: dict[str, Any] = {}
    for_named: dict[str, Any] = {}
    nodes = [pattern.rpartition("/")[2] for pattern in sections]
    for node, section in zip(nodes, sections.values(), strict=True):
        if node in _WILDCARDS:
            for_all.update(section)
        elif node in NODES:
            _merge_agreeing(path, for_named, section)
        else:
            refuse_near_miss(path, node)
    if not any(node in _WILDCARDS or node in NODES for node in nodes):
        raise _unknown_node(path, nodes[0])
    return {**for_all, **for_named}


def parse_overrides(assignments: Iterable[str]) -> dict[str, str]:
    """Return the values by name, from texts of the form `name=value` or ROS's `name:=value`."""
    overrides = {}
    for assignment in assignments:
        name, equals, value = assignment.partition("=")
        if not equals:
            raise ConfigError(f"--set takes name=value; got '{assignment}'")
        overrides[name.rstrip(": ").strip()] = value
    return overrides


def refuse_near_miss(path: str | Path, node: str) -> None:
    """Raise a `ConfigError` if `node`, a name in the file `path`, is a misspelling of one of ours.

    Its section would be taken for another node's, and ours would silently run on its defaults.
    """
    likeness = difflib.SequenceMatcher(None, node.lower(), nearest_name(node, NODES)).ratio()
    if node not in NODES and likeness > _NEAR_MISS:
        raise _unknown_node(path, node)


def _mode_name(values: Mapping[str, Any], source: str) -> str:
    """Return the key of `MODES` that `values` select. Naming a `model` implies that mode."""
    implied = "model" if "model" in values else DEFAULT_MODE
    mode = str(values.get("mode", implied)).strip().lower()
    if mode not in MODES:
        problem = f"parameter 'mode' is '{mode[:60]}': it should be one of {', '.join(MODES)}"
        raise ConfigError(f"{source}: {problem}" if source else problem)
    return mode


def _merge_agreeing(path: str | Path, merged: dict[str, Any], section: Mapping[str, Any]) -> None:
    """Add `section` to `merged`, and refuse a value that differs from the one already there."""
    for name, value in section.items():
        earlier = merged.setdefault(name, value)
        if earlier != value:
            raise ConfigError(
                f"{path}: '{name}' differs between nodes ({earlier} and {value}); "
                "offline, all nodes share one value"
            )


def _unknown_node(path: str | Path, node: str) -> ConfigError:
    nearest = nearest_name(node, NODES)
    return ConfigError(f"{path}: no node is named '{node}'; did you mean '{nearest}'?")
