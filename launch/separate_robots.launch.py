"""A swarm of separate robots: each has its own EKF, planner and filter in its own namespace."""

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction

from stoch_cbf_ros.core.errors import ConfigError
from stoch_cbf_ros.loading import load_config
from stoch_cbf_ros.nodes import launching
from stoch_cbf_ros.swarm.config import SwarmConfig, agent_namespace

PARAMETERS = ("agents", "seed", "horizon")


def generate_launch_description() -> LaunchDescription:
    """Declare the arguments, and leave the rest to `start`."""
    return LaunchDescription(
        [
            launching.config_argument("separate_robots.yaml"),
            *launching.parameter_arguments(PARAMETERS),
            DeclareLaunchArgument(
                "agent",
                default_value="",
                description="On a real robot, its number in the swarm, counted from 0. Only that "
                "robot's EKF and filter then start, in your shell's ROS domain. If empty, the "
                "whole swarm is simulated.",
            ),
            launching.isolation_argument(),
            OpaqueFunction(function=start),
        ]
    )


def start(context: LaunchContext) -> list[Action]:
    """Return the nodes of one real robot, or of the whole simulated swarm."""
    config = launching.config_path(context)
    overrides = launching.given_arguments(context, PARAMETERS)
    swarm = load_config(config, overrides)
    if not isinstance(swarm, SwarmConfig):
        raise ConfigError(f"{config} is not a swarm's config: it needs mode: swarm")
    if agent := launching.argument(context, "agent"):
        if not (agent.isdecimal() and int(agent) < swarm.agents):
            raise ConfigError(f"agent must be a number from 0 to {swarm.agents - 1}; got '{agent}'")
        return real_robot(int(agent), config, overrides)
    return [*launching.isolation(context), *simulated_swarm(swarm.agents, config, overrides)]


def real_robot(agent: int, config: str, overrides: dict[str, str]) -> list[Action]:
    """Return the EKF and the filter of a robot that has its own planner, clock and start."""
    parameters = {**overrides, "agent": agent, "use_sim_time": False, "start_known": False}
    return [
        launching.our_node(name, [config], parameters, namespace=agent_namespace(agent))
        for name in ("ekf_node", "safety_filter_node")
    ]


def simulated_swarm(agents: int, config: str, overrides: dict[str, str]) -> list[Action]:
    """Return the simulator, whose end ends the launch, and three nodes for each robot."""
    simulator = launching.our_node(
        "simulator_node", [config], overrides, on_exit=launching.end_launch
    )
    robots = [
        launching.our_node(
            name, [config], {**overrides, "agent": agent}, namespace=agent_namespace(agent)
        )
        for agent in range(agents)
        for name in ("ekf_node", "planner_node", "safety_filter_node")
    ]
    return [simulator, *robots]
