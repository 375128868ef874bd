"""What the launch files share. Only they import this module, as it needs `launch_ros`."""

import shutil
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_prefix
from launch import Action, LaunchContext
from launch.actions import DeclareLaunchArgument, LogInfo, SetEnvironmentVariable, Shutdown
from launch.conditions import IfCondition
from launch.events.process import ProcessExited
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from stoch_cbf_ros.core.errors import ConfigError, InputError, StochCbfError
from stoch_cbf_ros.core.isolation import isolated_environment
from stoch_cbf_ros.core.number_texts import read_number
from stoch_cbf_ros.core.parameter_files import locate, shipped
from stoch_cbf_ros.nodes.drop_in_wiring import DropInParameters, choose_parameters, full_namespace

PACKAGE = "stoch_cbf_ros"
_DOMAIN_COUNT = 233  # DDS has no ports for more
PUSHED_NAMESPACE = "ros_namespace"  # the launch configuration in which launch_ros keeps it
# The parameters that the drop-in's launch files take as arguments.
DROP_IN_PARAMETERS = (
    "robot_radius",
    "footprint",
    "max_speed",
    "risk",
    "condition",
    "input_type",
    "output_type",
    "autostart",
    "managed",
)

# The parameters that some launch file takes as arguments.
_PARAMETER_DESCRIPTIONS = {
    "agents": "The number of robots in the swarm.",
    "autostart": "true starts filtering at once; false waits for a lifecycle manager to configure "
    "and activate the filter.",
    "condition": "The kind of control barrier function that limits how fast a robot may close in "
    "on danger: zcbf (zeroing) or rcbf (reciprocal).",
    "footprint": "The robot's outline in place of a radius, as Nav2 takes it: "
    "'[[x, y], [x, y], ...]' [m].",
    "gamma": "The bound on the estimation error, which widens the safety margin: a number, or the "
    "rule that finds it: lemma, confidence or calibrated. Only calibrated ties it to the risk.",
    "horizon": "The length of the run, which is also the time that the stated risk covers [s].",
    "input_type": "The message type of the planner's commands: twist, twist_stamped, ackermann, or "
    "auto to follow whoever publishes them.",
    "lockstep": "true makes the simulator wait for each command, so that the run goes as fast as "
    "it can and a seed always gives the same result; false runs in real time.",
    "managed": "true leaves the filter to Nav2's lifecycle manager, with a bond, whatever "
    "autostart says.",
    "max_speed": "The highest speed that the filter lets through [m/s].",
    "output_type": "The message type of the filtered commands: twist, twist_stamped, ackermann, or "
    "auto to follow whoever subscribes to them.",
    "risk": "The accepted chance of a collision within the config's horizon, between 0 and 1. "
    "A lower risk gives a wider margin.",
    "robot_radius": "The radius of a circle that covers the whole robot [m].",
    "seed": "The seed of the simulator's random noise.",
    "use_sim_time": "true takes the time from /clock, as a simulator or a bag publishes it; false "
    "uses the machine's clock.",
}


def config_argument(default: str) -> DeclareLaunchArgument:
    """Declare the argument `config`, whose default is the shipped file named `default`."""
    return DeclareLaunchArgument(
        "config",
        default_value=str(shipped(default)),
        description="The ROS parameter file for the nodes: a path, or the name of a file in this "
        "package's config folder.",
    )


def parameter_arguments(names: Iterable[str]) -> list[DeclareLaunchArgument]:
    """Declare arguments that, if given, override the config's parameters of the same names."""
    return [
        DeclareLaunchArgument(
            name,
            default_value="",
            description=f"{_PARAMETER_DESCRIPTIONS[name]} If empty, the config file decides.",
        )
        for name in names
    ]


def number(context: LaunchContext, name: str) -> float | None:
    """Return the launch argument `name` as a number, or None if it is empty."""
    text = argument(context, name)
    try:
        return read_number(text) if text else None
    except InputError as error:
        raise ConfigError(f"{name} is '{text}': {error}") from None


def isolation_argument() -> DeclareLaunchArgument:
    """Declare the argument `domain_id`, which `isolation` reads."""
    return DeclareLaunchArgument(
        "domain_id",
        default_value="",
        description="The ROS_DOMAIN_ID to run in. If empty, one that differs from your shell's is "
        "chosen and logged, so that no real robot hears the commands.",
    )


def argument(context: LaunchContext, name: str) -> str:
    """Return the text of a launch argument."""
    return str(LaunchConfiguration(name).perform(context))


def flag(context: LaunchContext, name: str) -> bool:
    """Return the value of a launch argument that is true or false."""
    return bool(IfCondition(LaunchConfiguration(name)).evaluate(context))


def given_arguments(context: LaunchContext, names: Iterable[str]) -> dict[str, str]:
    """Return the text of those of the launch arguments `names` that are not empty."""
    return {name: text for name in names if (text := context.launch_configurations.get(name))}


def config_path(context: LaunchContext) -> str:
    """Return the path that the argument `config` means. The name of a shipped file will do.

    Raises:
        ConfigError: If there is no such file. launch_ros would go on without it.
    """
    return str(locate(argument(context, "config")))


def pushed_namespace(context: LaunchContext) -> str:
    """Return the absolute namespace that including launch files have pushed, or ""."""
    return full_namespace(context.launch_configurations.get(PUSHED_NAMESPACE, ""), "")


def namespace(context: LaunchContext) -> str:
    """Return the absolute namespace that the argument `namespace` means here, or ""."""
    return full_namespace(pushed_namespace(context), argument(context, "namespace"))


def drop_in_parameters(context: LaunchContext, params_file: str) -> DropInParameters:
    """Return the drop-in's parameters from the launch's arguments and a file shared with Nav2.

    Raises:
        ConfigError: If they are invalid.
    """
    overrides: dict[str, str | bool] = {**given_arguments(context, DROP_IN_PARAMETERS)}
    if given_arguments(context, ["use_sim_time"]):  # no config has it, so it is checked here
        overrides["use_sim_time"] = flag(context, "use_sim_time")
    files = filter(None, [params_file, argument(context, "config")])
    return choose_parameters(namespace(context), files, overrides, context.launch_configurations)


def end_launch(exited: ProcessExited, context: LaunchContext) -> list[Action]:
    """As a process's `on_exit`, end the launch with it.

    Raises:
        StochCbfError: If the process failed. Nothing else makes `ros2 launch` exit with 1.
    """
    if context.is_shutdown:
        return []
    if exited.returncode:
        raise StochCbfError(f"{exited.process_name} ended with status {exited.returncode}")
    return [Shutdown()]


def our_node(
    executable: str, files: Sequence[str], overrides: Mapping[str, Any], **options: Any
) -> Node:
    """Return the action that starts one of our nodes.

    Args:
        executable: One of `loading.NODES`.
        files: The paths of the parameter files. Later ones win.
        overrides: Parameter values that win over the files'.
        **options: Passed on to launch_ros's `Node`, such as `namespace` and `remappings`.
    """
    parameters: list[Any] = [*files]
    if overrides:
        parameters.append({name: _keep_text(value) for name, value in overrides.items()})
    options.update(name=executable, output="screen", parameters=parameters)

    # colcon installs an executable in lib/, where launch_ros looks. pip installs it in bin/.
    prefix = Path(get_package_prefix(PACKAGE))
    if (prefix / "lib" / PACKAGE / executable).exists():
        return Node(package=PACKAGE, executable=executable, **options)
    folders = f"{prefix / 'bin'}:{Path(sys.executable).parent}"
    return Node(executable=shutil.which(executable, path=folders) or executable, **options)


def isolation(context: LaunchContext) -> list[Action]:
    """Return actions that keep what is launched after them away from real robots."""
    domain = number(context, "domain_id")
    if domain is not None and domain not in range(_DOMAIN_COUNT):
        raise ConfigError(f"domain_id must be a whole number below {_DOMAIN_COUNT}; got {domain:g}")
    environment = isolated_environment(None if domain is None else int(domain))
    return [
        *(SetEnvironmentVariable(name, value) for name, value in environment.items()),
        LogInfo(msg=f"On this machine only, with ROS_DOMAIN_ID={environment['ROS_DOMAIN_ID']}"),
    ]


def _keep_text(value: object) -> object:
    """Stop launch_ros from guessing a type for text. The config's schema knows the right one."""
    return ParameterValue(value, value_type=str) if isinstance(value, str) else value
