"""A swarm of separate robots: each has its own EKF, planner and filter in its own namespace."""

from typing import Any

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown

from stoch_cbf_ros.loading import load_config
from stoch_cbf_ros.nodes import launching
from stoch_cbf_ros.swarm.config import agent_namespace

PARAMETERS = {
    "agents": "The number of robots.",
    "seed": "The seed of the noise.",
    "horizon": "The length of the run, in seconds.",
}


def start(context: Any) -> list[Any]:
    config, overrides = launching.config_path(context), launching.given(context, PARAMETERS)
    agents = load_config(config, overrides).model_dump()["agents"]
    if robot := launching.argument(context, "agent"):
        nodes = ("ekf_node", "safety_filter_node")
        own = {**overrides, "agent": int(robot), "use_sim_time": False, "start_known": False}
        return [
            launching.our_node(n, config, own, namespace=agent_namespace(int(robot))) for n in nodes
        ]
    robots = [
        launching.our_node(
            node, config, {**overrides, "agent": agent}, namespace=agent_namespace(agent)
        )
        for agent in range(agents)
        for node in ("ekf_node", "planner_node", "safety_filter_node")
    ]
    simulator = launching.our_node("simulator_node", config, overrides, on_exit=Shutdown())
    return [*launching.isolation(context), simulator, *robots]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            launching.config_argument("separate_robots.yaml"),
            *launching.optional_arguments(PARAMETERS),
            DeclareLaunchArgument(
                "agent",
                default_value="",
                description="On a real robot: its number. Only its EKF and filter then start.",
            ),
            launching.isolation_argument(),
            OpaqueFunction(function=start),
        ]
    )
