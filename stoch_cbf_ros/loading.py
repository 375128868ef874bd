"""From files and overrides to the config of the right mode."""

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
# Declared by rclpy itself.
_ROS_PARAMETERS = ("use_sim_time", "start_type_description_service", "qos_overrides")


def make_config(values: Mapping[str, Any], source: str = "") -> Config:
    """Validate `values` by the schema of their `mode`."""
    own = {name: v for name, v in values.items() if name.split(".")[0] not in _ROS_PARAMETERS}
    mode = str(own.get("mode", "model" if "model" in own else DEFAULT_MODE)).strip().lower()
    if mode not in MODES:
        problem = f"parameter 'mode' is '{mode[:60]}': it should be one of {', '.join(MODES)}"
        raise ConfigError(f"{source}: {problem}" if source else problem)
    try:
        return config_class(mode).parse(own, source)
    except ConfigError as error:
        if (
            "mode" not in own
            and own.keys()
            & config_class("swarm").model_fields.keys() - config_class(mode).model_fields.keys()
        ):
            raise ConfigError(f"{error}. For a swarm, add 'mode: swarm'") from None
        raise


def load_config(path: str | Path, overrides: Mapping[str, Any] | None = None) -> Config:
    """The one config that a parameter file gives our nodes. A shipped file's name will do."""
    if not Path(path).exists() and len(Path(path).parts) == 1:
        path = shipped(str(path))
    source = f"{path} with its overrides" if overrides else str(path)
    return make_config({**file_values(path), **(overrides or {})}, source)


def file_values(path: str | Path) -> dict[str, Any]:
    """The file's parameters for our nodes, in any namespace. Other nodes' are left alone."""
    sections = read_sections(path)
    shared: dict[str, Any] = {}
    named: dict[str, Any] = {}
    found = False
    for pattern, section in sections.items():
        node = pattern.rsplit("/", 1)[-1]
        if node in ("*", "**"):
            shared.update(section)
        elif node in NODES:
            for name, value in section.items():
                if named.setdefault(name, value) != value:
                    raise ConfigError(
                        f"{path}: '{name}' differs between nodes ({named[name]} and {value}); "
                        "offline, all nodes share one value"
                    )
        else:
            refuse_near_miss(path, node)
            continue
        found = True
    if not found:
        node = next(iter(sections)).rsplit("/", 1)[-1]
        raise ConfigError(
            f"{path}: no node is named '{node}'; did you mean '{nearest_name(node, NODES)}'?"
        )
    return {**shared, **named}


def parse_overrides(assignments: Iterable[str]) -> dict[str, str]:
    """Read `name=value`, or ROS's `name:=value`."""
    overrides = {}
    for assignment in assignments:
        name, equals, value = assignment.partition("=")
        if not equals:
            raise ConfigError(f"--set takes name=value; got '{assignment}'")
        overrides[name.rstrip(": ").strip()] = value
    return overrides


def refuse_near_miss(path: str | Path, node: str) -> None:
    """Among other nodes' sections, a misspelling of ours would silently leave defaults."""
    nearest = nearest_name(node, NODES)
    if node not in NODES and difflib.SequenceMatcher(None, node.lower(), nearest).ratio() > 0.8:
        raise ConfigError(f"{path}: no node is named '{node}'; did you mean '{nearest}'?")
