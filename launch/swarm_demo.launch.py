"""Agents swap places under noise, guarded by the filter. It ends by itself, with a summary."""

from typing import Any

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from stoch_cbf_ros.core.parameter_files import shipped
from stoch_cbf_ros.loading import NODES, load_config
from stoch_cbf_ros.nodes import launching

PARAMETERS = {
    "agents": "The number of agents.",
    "condition": "zcbf or rcbf.",
    "gamma": "A number, lemma, confidence or calibrated.",
    "seed": "The seed of the noise.",
    "horizon": "The length of the run, in seconds.",
    "lockstep": "true runs as fast as it can, and gives the same result for the same seed.",
}


def start(context: Any) -> list[Any]:
    config, overrides = launching.config_path(context), launching.given(context, PARAMETERS)
    load_config(config, overrides)  # one error now, instead of one from each node
    rviz = Node(
        package="rviz2",
        executable="rviz2",
        arguments=["-d", str(shipped("swarm.rviz"))],
        parameters=[{"use_sim_time": True}],
        condition=IfCondition(LaunchConfiguration("rviz")),
    )
    overrides = {**overrides, "use_sim_time": True}
    nodes = [launching.our_node(name, config, overrides, on_exit=Shutdown()) for name in NODES]
    return [*launching.isolation(context), rviz, *nodes]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            launching.config_argument("swarm.yaml"),
            *launching.optional_arguments(PARAMETERS),
            DeclareLaunchArgument("rviz", default_value="false", description="Open RViz."),
            launching.isolation_argument(),
            OpaqueFunction(function=start),
        ]
    )
