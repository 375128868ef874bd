"""Agents swap places under noise, guarded by the filter. It ends by itself, with a summary."""

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from stoch_cbf_ros.core.parameter_files import shipped
from stoch_cbf_ros.loading import NODES, load_config
from stoch_cbf_ros.nodes import launching

PARAMETERS = ("agents", "condition", "gamma", "seed", "horizon", "lockstep")


def generate_launch_description() -> LaunchDescription:
    """Declare the arguments, and leave the rest to `start`."""
    return LaunchDescription(
        [
            launching.config_argument("swarm.yaml"),
            *launching.parameter_arguments(PARAMETERS),
            DeclareLaunchArgument(
                "rviz",
                default_value="false",
                description="true opens RViz, which shows the agents and their goals.",
            ),
            launching.isolation_argument(),
            OpaqueFunction(function=start),
        ]
    )


def start(context: LaunchContext) -> list[Action]:
    """Return RViz and the four nodes. The end of any node ends the launch."""
    config = launching.config_path(context)
    overrides = launching.given_arguments(context, PARAMETERS)
    load_config(config, overrides)  # one error now, instead of one from each node
    rviz = Node(
        package="rviz2",
        executable="rviz2",
        arguments=["-d", str(shipped("swarm.rviz"))],
        parameters=[{"use_sim_time": True}],
        condition=IfCondition(LaunchConfiguration("rviz")),
    )
    parameters = {**overrides, "use_sim_time": True}
    nodes = [
        launching.our_node(name, [config], parameters, on_exit=launching.end_launch)
        for name in NODES
    ]
    return [*launching.isolation(context), rviz, *nodes]
