"""Declares a config's schema as ROS parameters, and validates what the user gave."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from stoch_cbf_ros.core.errors import ConfigError
from stoch_cbf_ros.core.parameter_files import matches, read_sections, read_value
from stoch_cbf_ros.core.schema import Config, describe
from stoch_cbf_ros.loading import make_config, refuse_near_miss

_FILE_FLAG = "--params-file"
_VALUE_FLAGS = ("-p", "--param")
_MOST_SECTIONS_NAMED = 8  # in an error


def declare_config(node: Node, arguments: Sequence[str]) -> Config:
    """Validate what the user gave `node`, and declare every parameter of its mode.

    Args:
        node: A node that has declared its overrides automatically.
        arguments: The command line.

    Raises:
        ConfigError: If a name is unknown, a value is invalid, or a file has nothing for the node.
    """
    node_name = node.get_fully_qualified_name()
    overrides = {name: given.value for name, given in node.get_parameters_by_prefix("").items()}
    values = {**overrides, **command_line_values(arguments, node_name)}
    config = make_config(values, ", ".join(_parameter_files(arguments)) or node_name)
    for name, value in config.model_dump().items():
        if name in overrides:
            node.undeclare_parameter(name)
        descriptor = _descriptor(config, name)
        node.declare_parameter(name, ros_value(value), descriptor, ignore_override=True)
    return config


def command_line_values(arguments: Sequence[str], node_name: str) -> dict[str, Any]:
    """Return what the files and `-p` give the node with that fully qualified name, as text.

    Later values win. We read these ourselves, since ROS passes over a section whose name matches
    nothing, and drops an override whose type differs from the file's (`gamma:=lemma` over
    `gamma: 5.0`).
    """
    values: dict[str, Any] = {}
    for flag, operand in pairwise(arguments):
        if flag == _FILE_FLAG:
            values.update(_file_values(operand, node_name))
        elif flag in _VALUE_FLAGS:
            values.update(_assigned_value(operand, node_name))
    return values


def check_parameter_files(arguments: Sequence[str]) -> None:
    """Raise `ConfigError` if a parameter file on the command line cannot be read."""
    for path in _parameter_files(arguments):
        read_sections(path)


def ros_value(value: object) -> object:
    """Return a config's value as ROS can hold it. An empty list has no type, and becomes ""."""
    if isinstance(value, tuple):
        return list(value) or ""
    return value


def _parameter_files(arguments: Sequence[str]) -> list[str]:
    return [path for flag, path in pairwise(arguments) if flag == _FILE_FLAG]


def _file_values(path: str, node_name: str) -> dict[str, Any]:
    """Merge the sections that apply to the node. One that names it wins over a wildcard."""
    sections = read_sections(path)
    ours = [pattern for pattern in sections if matches(pattern, node_name)]
    if not ours:
        present = ", ".join(list(sections)[:_MOST_SECTIONS_NAMED])
        raise ConfigError(
            f"{path}: no section applies to this node ({present}); "
            f"did you mean '{node_name}', or '/**' for every node?"
        )
    for pattern in sections.keys() - ours:
        refuse_near_miss(path, pattern.rsplit("/", 1)[-1])
    wildcards_first = sorted(ours, key=lambda pattern: "*" not in pattern)
    values: dict[str, Any] = {}
    for pattern in wildcards_first:
        values.update(sections[pattern])
    return values


def _assigned_value(assignment: str, node_name: str) -> dict[str, Any]:
    """Read `name:=value` or `node:name:=value`. One for another node gives nothing."""
    target, _, text = assignment.partition(":=")
    addressee, _, name = target.rpartition(":")
    if addressee and not matches("/" + addressee.strip("/"), node_name):
        return {}
    return {name: read_value(text)}


def _descriptor(config: Config, name: str) -> ParameterDescriptor:
    description, unit, limits, live = describe(type(config), name)
    return ParameterDescriptor(
        description=f"{description} [{unit}]" if unit else description,
        additional_constraints=limits,
        read_only=not live,
        dynamic_typing=True,  # so that 1 will do for 1.0
    )
