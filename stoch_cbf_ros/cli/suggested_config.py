"""Writes the parameter file that a replay suggests."""

import textwrap
from collections.abc import Collection, Mapping
from typing import Any

import yaml

from stoch_cbf_ros.core.errors import printable
from stoch_cbf_ros.core.schema import Config
from stoch_cbf_ros.replay.findings import Suggestion

_HEAD = """\
# Estimated from one bag. Check the robot's size and its braking yourself.
/**:
  ros__parameters:
"""
_INDENT = " " * 4


def suggested_config(
    config: Config, stated: Collection[str], suggestions: Mapping[str, Suggestion]
) -> str:
    """Return a parameter file: first the config, and then each suggestion under its reason.

    Args:
        config: The config that the replay ran with.
        stated: The parameters to write out even if they have their default values.
        suggestions: The values that replace the config's, by name.
    """
    values = config.model_dump()
    kept = {*stated, *config.model_dump(exclude_defaults=True)} - suggestions.keys()
    names = _in_declared_order(type(config))
    parts = [_entry(name, values[name]) for name in names if name in kept]
    for name in filter(suggestions.__contains__, names):
        value, reason = suggestions[name]
        comment = "".join(f"# {line}\n" for line in textwrap.wrap(printable(reason), 90))
        parts.append(f"\n{comment}{_entry(name, value)}")
    return _HEAD + textwrap.indent("".join(parts).lstrip("\n"), _INDENT)


def _in_declared_order(kind: type[Config]) -> list[str]:
    """Return the parameters' names, with the mode's own, such as the robot's size, first."""
    own = [name for name in kind.__annotations__ if name in kind.model_fields]
    return list(dict.fromkeys([*own, *kind.model_fields]))


def _entry(name: str, value: Any) -> str:
    if not isinstance(value, tuple | list):
        return str(yaml.safe_dump({name: value}))
    # ROS refuses an empty list, so that becomes an empty string.
    return str(
        yaml.safe_dump({name: list(value) or ""}, default_flow_style=None if value else False)
    )
