"""Declares a config's schema as ROS parameters, and validates what the user gave."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor

from stoch_cbf_ros.core.errors import ConfigError
from stoch_cbf_ros.core.parameter_files import Sections, matches, read_sections, read_value
from stoch_cbf_ros.core.schema import Config, describe
from stoch_cbf_ros.loading import make_config, refuse_near_miss


def parameter_files(arguments: Sequence[str]) -> dict[str, Sections]:
    return {
        path: read_sections(path) for flag, path in pairwise(arguments) if flag == "--params-file"
    }


def _command_line_values(arguments: Sequence[str], node: str) -> dict[str, Any]:
    """What the files and `-p` give the fully qualified `node`. Later values win.

    We read these ourselves, since ROS passes over a section whose name matches nothing, and
    drops an override whose type differs from the file's (`gamma:=lemma` over `gamma: 5.0`).
    """
    values: dict[str, Any] = {}
    for flag, word in pairwise(arguments):
        if flag == "--params-file":
            sections = read_sections(word)
            ours = [pattern for pattern in sections if matches(pattern, node)]
            if not ours:
                raise ConfigError(
                    f"{word}: no section applies to this node ({', '.join(list(sections)[:8])}); "
                    f"did you mean '{node}', or '/**' for every node?"
                )
            for pattern in sections.keys() - ours:
                refuse_near_miss(word, pattern.rsplit("/", 1)[-1])
            for pattern in sorted(ours, key=lambda pattern: "*" not in pattern):
                values.update(sections[pattern])
        elif flag in ("-p", "--param"):
            target, _, text = word.partition(":=")
            owner, _, name = target.rpartition(":")
            if not owner or matches("/" + owner.strip("/"), node):
                values[name] = read_value(text)
    return values


def declare_config(node: Any, arguments: Sequence[str]) -> Config:
    """The node's config. It must have declared its overrides automatically."""
    name = node.get_fully_qualified_name()
    given = {key: p.value for key, p in node.get_parameters_by_prefix("").items()}
    files = [path for flag, path in pairwise(arguments) if flag == "--params-file"]
    config = make_config(
        {**given, **_command_line_values(arguments, name)}, ", ".join(files) or name
    )
    for key, value in config.model_dump().items():
        description, unit, limits, live = describe(type(config), key)
        descriptor = ParameterDescriptor(
            description=f"{description} [{unit}]" if unit else description,
            additional_constraints=limits,
            read_only=not live,
            dynamic_typing=True,  # so that 1 will do for 1.0
        )
        if key in given:
            node.undeclare_parameter(key)
        node.declare_parameter(key, ros_value(value), descriptor, ignore_override=True)
    return config


def ros_value(value: Any) -> Any:
    """ROS cannot type an empty list."""
    return (list(value) or "") if isinstance(value, tuple) else value
