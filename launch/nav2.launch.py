"""Nav2's own bringup, with the filter between its last node and the base.

Every other argument goes on to Nav2's bringup_launch.py and to safety_filter.launch.py.
"""

import os
from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    IncludeLaunchDescription,
    OpaqueFunction,
)
from launch.launch_description_sources import PythonLaunchDescriptionSource

from stoch_cbf_ros.core.parameter_files import locate
from stoch_cbf_ros.nodes import launching
from stoch_cbf_ros.nodes.drop_in_wiring import UNFILTERED_COMMAND, splice_into_nav2

_REMAPPINGS = "ros_remaps"  # the launch configuration in which launch_ros keeps those for all nodes


def generate_launch_description() -> LaunchDescription:
    """Declare the arguments, and leave the rest to `start`."""
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "params_file",
                default_value="",
                description="Nav2's parameter file, which may have a section for the filter. If "
                "empty, the one that nav2_bringup ships.",
            ),
            DeclareLaunchArgument(
                "config",
                default_value="",
                description="A parameter file for the filter alone. It wins over params_file.",
            ),
            *launching.parameter_arguments(["robot_radius", "footprint", "max_speed", "risk"]),
            DeclareLaunchArgument(
                "output",
                default_value="",
                description="The topic on which the safe commands go out to the robot's driver. If "
                "empty, the one that Nav2 would have used.",
            ),
            DeclareLaunchArgument(
                "namespace",
                default_value="",
                description="The namespace of Nav2, the filter and the robot's topics.",
            ),
            DeclareLaunchArgument(
                "filter_docking",
                default_value="false",
                description="true sends the docking server's commands through the filter too. The "
                "robot then reaches its dock only after a call of the filter's allow_contact.",
            ),
            DeclareLaunchArgument(
                "nav2_launch",
                default_value="",
                description="The path of a launch file to use in place of nav2_bringup's "
                "bringup_launch.py. It must take the same arguments.",
            ),
            OpaqueFunction(function=start),
        ]
    )


def start(context: LaunchContext) -> list[Action]:
    """Return Nav2, and then the filter.

    If a launch fails, `launch` loses track of the processes that it has just started. So the
    filter's config is checked before anything starts, and the filter starts last.
    """
    namespace = launching.namespace(context)
    params_file = nav2_file(context, "params_file", "params/nav2_params.yaml")
    nav2_launch = nav2_file(context, "nav2_launch", "launch/bringup_launch.py")
    launching.drop_in_parameters(context, params_file)
    remappings, output = splice_into_nav2(
        params_file,
        namespace,
        os.environ.get("ROS_DISTRO", ""),
        with_docking=launching.flag(context, "filter_docking"),
        output=launching.argument(context, "output"),
        may_start_the_base=bool(launching.argument(context, "nav2_launch")),
    )
    nav2 = include(
        context,
        Path(nav2_launch),
        params_file=params_file,
        namespace=namespace.lstrip("/"),
        use_namespace=str(bool(namespace)),
    )
    # Nav2's lifecycle manager has a fixed list of nodes, so the filter starts itself.
    safety_filter = include(
        context,
        Path(__file__).with_name("safety_filter.launch.py"),
        params_file=params_file,
        input=UNFILTERED_COMMAND,
        output=output,
        autostart="true",
        respawn="true",
    )
    surroundings = OpaqueFunction(function=surround_nav2, args=[remappings])
    return [GroupAction([surroundings, nav2]), GroupAction([safety_filter])]


def surround_nav2(context: LaunchContext, remappings: dict[str, str]) -> None:
    """Set the namespace and the remappings for the group in which Nav2 runs."""
    settings = context.launch_configurations
    settings.pop(launching.PUSHED_NAMESPACE, None)  # Nav2 pushes it again
    # SetRemap would add to an including file's list, and so reach nodes outside of this group.
    settings[_REMAPPINGS] = [*remappings.items(), *settings.get(_REMAPPINGS, [])]


def nav2_file(context: LaunchContext, argument: str, default: str) -> str:
    """Return the path of the file that `argument` names, or else of `default` in nav2_bringup."""
    given = launching.argument(context, argument)
    path = given or Path(get_package_share_directory("nav2_bringup"), default)
    return str(locate(path).absolute())


def include(context: LaunchContext, file: Path, **arguments: str) -> Action:
    """Return the action that runs another launch file.

    An included file inherits our arguments, except those that it requires, such as Humble's `map`.
    """
    source = PythonLaunchDescriptionSource(str(file))
    declared = [each.name for each in source.get_launch_description(context).get_launch_arguments()]
    known = context.launch_configurations
    handed_on = {name: known[name] for name in declared if name in known}
    return IncludeLaunchDescription(source, launch_arguments=(handed_on | arguments).items())
