"""Decides the drop-in's namespace and parameters, and its place among Nav2's nodes.

It needs no `launch` package, so it can be tested everywhere.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from stoch_cbf_ros.core.errors import ConfigError
from stoch_cbf_ros.core.parameter_files import locate, read_sections, shipped
from stoch_cbf_ros.core.spelling import near_miss
from stoch_cbf_ros.loading import read_node_parameters
from stoch_cbf_ros.sections import FILTER_NODE, sections_naming

# The topic on which Nav2's last node hands its commands to the filter.
UNFILTERED_COMMAND = "cmd_vel_unfiltered"
_SMOOTHER_INPUT = "cmd_vel_nav"
# The launch arguments that say which robot this is.
_ROBOT_ARGUMENTS = ("config", "params_file", "robot_radius", "footprint")
_WITHOUT_COLLISION_MONITOR = ("humble", "iron")  # in Nav2's bringup


def full_namespace(pushed: str, asked: str) -> str:
    """Return the absolute namespace for our nodes, with no slash at its end. The root is "".

    An including launch file often pushes a namespace and also has it as its argument `namespace`,
    which we inherit. It counts once.

    Args:
        pushed: What `PushROSNamespace` has pushed.
        asked: The launch argument.
    """
    outer = _with_slashes(pushed)
    inner = _with_slashes(asked)
    if f"{inner}/" in f"{outer}/":
        return outer
    return inner if asked.startswith("/") else outer + inner


@dataclass
class DropInParameters:
    """What to start the drop-in's nodes with.

    Attributes:
        files: The parameter files. Later ones win.
        overrides: The values that win over all files.
        remarks: What the user should know about how these were chosen.
    """

    files: list[str]
    overrides: dict[str, Any]
    remarks: list[str] = field(default_factory=list)


def choose_parameters(
    namespace: str,
    files: Iterable[str],
    overrides: Mapping[str, Any],
    argument_names: Iterable[str] = (),
) -> DropInParameters:
    """Return the filter's parameters, checked as the node will check them.

    Args:
        namespace: As from `full_namespace`.
        files: The files that the user named: paths, or names of shipped configs.
        overrides: The parameters that were given as launch arguments.
        argument_names: The names of all launch arguments, ours or not.

    Raises:
        ConfigError: If the parameters are invalid, or might be those of another robot.
    """
    chosen = DropInParameters([str(locate(file).absolute()) for file in files], dict(overrides))
    if "robot_radius" in overrides:
        chosen.overrides.setdefault("footprint", "")  # a file's would silently win
    node = f"{namespace}/{FILTER_NODE}"
    if not read_node_parameters(node, [*chosen.files, chosen.overrides]).says_which_robot:
        _refuse_misspelt_arguments(argument_names)
        _take_size_from_costmap(chosen, namespace)
    if not chosen.files:
        chosen.files.append(str(shipped("diff_drive.yaml")))
    read_node_parameters(node, [*chosen.files, chosen.overrides]).config()
    return chosen


def splice_into_nav2(
    params_file: str,
    namespace: str,
    distro: str,
    with_docking: bool = False,
    output: str = "",
    may_start_the_base: bool = False,
) -> tuple[dict[str, str], str]:
    """Return how to put the filter between Nav2's bringup and the base.

    Nav2's last node hands its commands to the filter. Any other node that would publish to the
    base goes to the velocity smoother instead, where Nav2 sends its own controller.

    Args:
        params_file: Nav2's parameters.
        namespace: As from `full_namespace`.
        distro: The name of the ROS distribution.
        with_docking: Whether the docking server's commands go through the filter too.
        output: The base's topic. If empty, it is the one that Nav2 would have used.
        may_start_the_base: Whether the bringup is the user's own. A rule for every node would
            then move the base's subscription too, so only known servers are remapped.

    Returns:
        The remappings for Nav2's nodes, of which the first that matches counts; and the base's
        topic.
    """
    if distro in _WITHOUT_COLLISION_MONITOR:
        usual = "cmd_vel"
        last_output = "velocity_smoother:cmd_vel_smoothed"
        servers_past_it = ["behavior_server"]
    else:
        monitor = _values_of(f"{namespace}/collision_monitor", params_file)
        usual = _with_namespace(monitor.get("cmd_vel_out_topic", "cmd_vel"), namespace)
        last_output = f"collision_monitor:{usual}"
        servers_past_it = ["following_server"]
    rules = {
        last_output: UNFILTERED_COMMAND,
        "docking_server:cmd_vel": UNFILTERED_COMMAND if with_docking else "cmd_vel",
    }
    if may_start_the_base:
        rules |= {f"{server}:cmd_vel": UNFILTERED_COMMAND for server in servers_past_it}
    else:
        # These win over the bringup's own remappings, so they must agree with its rule for cmd_vel.
        rules |= dict.fromkeys([usual, output or usual], _SMOOTHER_INPUT)
    return rules, output or usual


def _with_namespace(name: object, namespace: str) -> str:
    """Fill in the placeholder that Nav2's bringup replaces in its parameter file."""
    return str(name).replace("<robot_namespace>", namespace)


def _with_slashes(namespace: str) -> str:
    return "".join(f"/{part}" for part in namespace.split("/") if part)


def _refuse_misspelt_arguments(names: Iterable[str]) -> None:
    """`ros2 launch` takes any name as an argument, and says nothing if nobody reads it."""
    for name in names:
        if (meant := near_miss(name, _ROBOT_ARGUMENTS)) and meant != name:
            raise ConfigError(f"there is no launch argument '{name}'; did you mean '{meant}'?")


def _take_size_from_costmap(chosen: DropInParameters, namespace: str) -> None:
    """A Nav2 file states the robot's size even if it has no section for the filter."""
    for file in reversed(chosen.files):
        costmap = _values_of(f"{namespace}/local_costmap/local_costmap", file)
        for name in ("footprint", "robot_radius"):  # the costmap prefers them in this order too
            if (value := costmap.get(name)) and str(value).strip("[] "):
                frame = _with_namespace(costmap.get("robot_base_frame", "base_link"), namespace)
                chosen.overrides |= {name: str(value), "footprint_frame": frame}
                chosen.remarks.append(
                    f"The filter takes {name} {value}, in {frame}, from the local costmap."
                )
                return


def _values_of(node: str, file: str) -> dict[str, Any]:
    """Return what `file` has under the name of another node."""
    sections = sections_naming(node, read_sections(file))
    return {name: value for section in sections for name, value in section.values.items()}
