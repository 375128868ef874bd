"""Reads a node's parameters from its command line, and declares them to ROS.

ROS never sees the files and the `-p` values. It would pass over a section that a namespace hides,
drop an override whose type differs from the file's (`gamma:=lemma` over `gamma: 5.0`), and refuse
files that `stoch-cbf check` accepts.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from pydantic import TypeAdapter, ValidationError
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node
from rclpy.parameter import Parameter

from stoch_cbf_ros.core.errors import ConfigError
from stoch_cbf_ros.core.parameter_files import matches, read_value
from stoch_cbf_ros.core.schema import Config, describe
from stoch_cbf_ros.loading import NodeParameters, ParameterSource, read_node_parameters

_FILE_FLAG = "--params-file"
_VALUE_FLAGS = ("-p", "--param")


def read_command_line(arguments: Sequence[str], node_name: str) -> NodeParameters:
    """Return what the files and `-p` give the node with that fully qualified name.

    Raises:
        ConfigError: If a file is invalid.
    """
    sources: list[ParameterSource] = []
    for flag, operand in pairwise(arguments):
        if flag == _FILE_FLAG:
            sources.append(operand)
        elif flag in _VALUE_FLAGS:
            sources.append(_assigned_value(operand, node_name))
    return read_node_parameters(node_name, sources)


def without_parameters(arguments: Sequence[str]) -> list[str]:
    """Return the command line without what `read_command_line` reads."""
    flags = {at for at, word in enumerate(arguments[:-1]) if word in (_FILE_FLAG, *_VALUE_FLAGS)}
    return [word for at, word in enumerate(arguments) if at not in flags and at - 1 not in flags]


def declare_config(node: Node, config: Config, use_sim_time: object) -> None:
    """Declare every parameter of `config` on `node`, and set the node's clock.

    Raises:
        ConfigError: If `use_sim_time` is neither true nor false, nor a text that says so.
    """
    try:
        simulated = TypeAdapter(bool).validate_python(use_sim_time)
    except ValidationError:
        raise ConfigError(f"use_sim_time must be true or false; got {use_sim_time!r}") from None
    node.set_parameters([Parameter("use_sim_time", value=simulated)])
    for name, value in config.model_dump().items():
        descriptor = _descriptor(config, name)
        node.declare_parameter(name, _ros_value(value), descriptor, ignore_override=True)


def _ros_value(value: object) -> object:
    """Return a config's value as ROS can hold it. An empty list has no type, and becomes ""."""
    if isinstance(value, tuple):
        return list(value) or ""
    return value


def _assigned_value(assignment: str, node_name: str) -> dict[str, Any]:
    """Read `name:=value` or `node:name:=value`. One for another node gives nothing."""
    target, assigns, text = assignment.partition(":=")
    if not assigns:
        raise ConfigError(f"-p takes name:=value; got '{assignment}'")
    addressee, _, name = target.rpartition(":")
    if addressee and not matches("/**/" + addressee.strip("/"), node_name):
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
