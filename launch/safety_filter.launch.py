"""The drop-in filter, between a planner and a base."""

from typing import Any

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction

from stoch_cbf_ros.nodes import launching

PARAMETERS = {
    "robot_radius": "In metres.",
    "max_speed": "In metres per second.",
    "risk": "The accepted chance of a collision within the horizon.",
    "condition": "zcbf or rcbf.",
    "input_type": "auto, twist or twist_stamped.",
    "output_type": "auto, twist or twist_stamped.",
    "autostart": "false leaves the node to a lifecycle manager.",
}
TOPICS = {"input": "cmd_vel_smoothed", "output": "cmd_vel", "odom": "odom", "scan": "scan"}


def start(context: Any) -> list[Any]:
    config, namespace = launching.config_path(context), launching.argument(context, "namespace")
    overrides: dict[str, Any] = launching.given(context, PARAMETERS)
    if launching.argument(context, "use_sim_time"):
        overrides["use_sim_time"] = launching.flag(context, "use_sim_time")
    topics = {default: launching.argument(context, name) for name, default in TOPICS.items()}
    # As in Nav2, a robot's tf lives in its namespace.
    topics.update({"/tf": "tf", "/tf_static": "tf_static"})
    nodes = []
    if launching.flag(context, "ekf"):
        options = {"namespace": namespace, "remappings": list(topics.items())}
        nodes.append(launching.our_node("ekf_node", config, overrides, **options))
        topics["odom"] = "odometry/filtered"
    options = {"namespace": namespace, "remappings": list(topics.items())}
    return [*nodes, launching.our_node("safety_filter_node", config, overrides, **options)]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            launching.config_argument("diff_drive.yaml"),
            *launching.optional_arguments({**PARAMETERS, "use_sim_time": "true or false."}),
            *(
                DeclareLaunchArgument(name, default_value=topic, description=f"The {name} topic.")
                for name, topic in TOPICS.items()
            ),
            DeclareLaunchArgument("namespace", default_value="", description="The robot's."),
            DeclareLaunchArgument(
                "ekf", default_value="false", description="Run ekf_node, and use its estimate."
            ),
            OpaqueFunction(function=start),
        ]
    )
