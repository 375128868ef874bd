"""What the launch files share. Only they import this module, as it needs `launch_ros`."""

import shutil
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_prefix
from launch.actions import DeclareLaunchArgument, LogInfo, SetEnvironmentVariable
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from stoch_cbf_ros.core.isolation import isolated_environment
from stoch_cbf_ros.core.parameter_files import shipped

PACKAGE = "stoch_cbf_ros"


def config_argument(default: str) -> Any:
    return DeclareLaunchArgument(
        "config", default_value=str(shipped(default)), description="The parameter file."
    )


def optional_arguments(descriptions: Mapping[str, str]) -> list[Any]:
    """Arguments that override the config's parameter of the same name, if given."""
    return [
        DeclareLaunchArgument(name, default_value="", description=f"{text} Default: the config's.")
        for name, text in descriptions.items()
    ]


def argument(context: Any, name: str) -> str:
    return str(LaunchConfiguration(name).perform(context))


def flag(context: Any, name: str) -> bool:
    return bool(IfCondition(LaunchConfiguration(name)).evaluate(context))


def given(context: Any, names: Iterable[str]) -> dict[str, str]:
    return {name: argument(context, name) for name in names if argument(context, name)}


def config_path(context: Any) -> str:
    """The `config` argument. The name of a shipped file will do."""
    path = argument(context, "config")
    return path if Path(path).exists() or len(Path(path).parts) > 1 else str(shipped(path))


def our_node(executable: str, config: str, overrides: Mapping[str, Any], **options: Any) -> Any:
    """One of our nodes, whether colcon installed it (in lib/) or pip did (in bin/)."""
    options["parameters"] = [
        config,
        {
            name: ParameterValue(value, value_type=str) if isinstance(value, str) else value
            for name, value in overrides.items()
        },
    ][: 2 if overrides else 1]
    options.update(name=executable, output="screen")
    prefix = Path(get_package_prefix(PACKAGE))
    if (prefix / "lib" / PACKAGE / executable).exists():
        return Node(package=PACKAGE, executable=executable, **options)
    folders = f"{prefix / 'bin'}:{Path(sys.executable).parent}"
    return Node(executable=shutil.which(executable, path=folders) or executable, **options)


def isolation_argument() -> Any:
    return DeclareLaunchArgument(
        "domain_id", default_value="", description="ROS_DOMAIN_ID. Default: one of its own."
    )


def isolation(context: Any) -> list[Any]:
    """Actions that keep what is launched after them away from real robots."""
    domain = argument(context, "domain_id")
    environment = isolated_environment(int(domain) if domain else None)
    return [
        *(SetEnvironmentVariable(name, value) for name, value in environment.items()),
        LogInfo(msg=f"On this machine only, with ROS_DOMAIN_ID={environment['ROS_DOMAIN_ID']}"),
    ]
