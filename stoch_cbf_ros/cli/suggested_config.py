"""Writes the parameter file that a replay suggests."""

import shlex
import textwrap
from collections.abc import Collection, Mapping
from typing import Any

import yaml

from stoch_cbf_ros.cli.parameter_groups import SET_FIRST, SIMULATION, parameter_groups
from stoch_cbf_ros.core.errors import printable
from stoch_cbf_ros.core.schema import Config, describe
from stoch_cbf_ros.replay.findings import Suggestion

_HEAD = """\
# Every parameter of the safety filter, with the values that one bag suggests.
# One that is commented out has its default. To change it, take away the "# " before its name.
#
# 1. Go through the first group. A bag cannot show the robot's size, or how hard it can brake.
# 2. stoch-cbf check suggested.yaml
# 3. ros2 launch stoch_cbf_ros safety_filter.launch.py config:=suggested.yaml{renamed}
/**:
  ros__parameters:
"""
_RENAMED_AT_LAUNCH = ("odom", "scan", "cloud")  # the inputs that the launch file takes topics for
_INDENT = " " * 4
_WIDTH = 92  # of a comment's text


def suggested_config(
    config: Config,
    stated: Collection[str],
    suggestions: Mapping[str, Suggestion],
    topics: Mapping[str, str],
) -> str:
    """Return a parameter file that has every parameter, by task and under its description.

    A default is written as a comment. So a size that nobody gave does not pass for the robot's.

    Args:
        config: The config that the replay ran with.
        stated: The parameters to set even if they have their default values.
        suggestions: The values that replace the config's, by name.
        topics: The bag's topic for each of the filter's inputs.
    """
    values = config.model_dump()
    is_set = {*stated, *config.model_dump(exclude_defaults=True), *suggestions}
    parts = []
    for title, names in parameter_groups(type(config)).items():
        if title == SIMULATION:  # a real robot has no use for these
            names = [name for name in names if values[name] != _default(config, name)]
        if names:
            parts.append(f"# {f' {title} ':=^{_WIDTH}}\n")
        for name in names:
            meaning, unit, _, _ = describe(type(config), name)
            text = _comment(f"{meaning} [{unit}]" if unit else meaning)
            if name in suggestions:
                values[name] = suggestions[name].value
                text += _comment(f"FROM THE BAG: {suggestions[name].reason}")
            elif title == SET_FIRST and name not in is_set:
                text += _comment("CHECK THIS: it is only the default.")
            entry = _entry(name, values[name])
            parts.append(text + (entry if name in is_set else textwrap.indent(entry, "# ")))
    head = _HEAD.format(renamed=_topic_arguments(topics))
    return head + textwrap.indent("\n".join(parts), _INDENT)


def _topic_arguments(topics: Mapping[str, str]) -> str:
    """Return the launch arguments that connect the filter to the topics that the bag had."""
    return "".join(
        " " + shlex.quote(f"{name}:={printable(topics[name])}")
        for name in _RENAMED_AT_LAUNCH
        if topics.get(name, name).lstrip("/") != name
    )


def _default(config: Config, name: str) -> Any:
    return type(config).model_fields[name].default


def _comment(text: str) -> str:
    """Return `text` as lines of comment. They begin "##", unlike a parameter that is left out."""
    return "".join(f"## {line}\n" for line in textwrap.wrap(printable(text), _WIDTH))


def _entry(name: str, value: Any) -> str:
    if not isinstance(value, tuple | list):
        return str(yaml.safe_dump({name: value}))
    # ROS refuses an empty list, so that becomes an empty string.
    return str(
        yaml.safe_dump({name: list(value) or ""}, default_flow_style=None if value else False)
    )
