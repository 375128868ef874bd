"""The drop-in filter, between a planner and a robot's driver."""

from typing import NamedTuple

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction

from stoch_cbf_ros.nodes import launching


class TopicArgument(NamedTuple):
    """A launch argument that renames one of the nodes' topics."""

    name: str
    topic: str  # as the nodes call it, which is also the default
    description: str


PARAMETERS = (
    "robot_radius",
    "max_speed",
    "risk",
    "condition",
    "input_type",
    "output_type",
    "autostart",
)
TOPICS = (
    TopicArgument(
        "input", "cmd_vel_smoothed", "The topic on which the planner's velocity commands come in."
    ),
    TopicArgument(
        "output", "cmd_vel", "The topic on which the safe commands go out to the robot's driver."
    ),
    TopicArgument("odom", "odom", "The topic of the robot's odometry (nav_msgs/Odometry)."),
    TopicArgument("scan", "scan", "The topic of the robot's lidar (sensor_msgs/LaserScan)."),
)


def generate_launch_description() -> LaunchDescription:
    """Declare the arguments, and leave the rest to `start`."""
    return LaunchDescription(
        [
            launching.config_argument("diff_drive.yaml"),
            *launching.parameter_arguments([*PARAMETERS, "use_sim_time"]),
            *(
                DeclareLaunchArgument(name, default_value=topic, description=description)
                for name, topic, description in TOPICS
            ),
            DeclareLaunchArgument(
                "namespace",
                default_value="",
                description="The namespace of the robot's topics, tf and tf_static included.",
            ),
            DeclareLaunchArgument(
                "ekf",
                default_value="false",
                description="true also runs ekf_node, which fuses the odometry with the config's "
                "other sensors, and gives the filter its estimate in place of the odometry.",
            ),
            OpaqueFunction(function=start),
        ]
    )


def start(context: LaunchContext) -> list[Action]:
    """Return the filter's node, and the EKF's if it is asked for."""
    config = launching.config_path(context)
    namespace = launching.argument(context, "namespace")
    overrides: dict[str, str | bool] = {**launching.given_arguments(context, PARAMETERS)}
    if launching.argument(context, "use_sim_time"):  # ROS reads this one itself, so not as text
        overrides["use_sim_time"] = launching.flag(context, "use_sim_time")
    topics = {argument.topic: launching.argument(context, argument.name) for argument in TOPICS}
    # As in Nav2, a robot's tf lives in its namespace.
    topics.update({"/tf": "tf", "/tf_static": "tf_static"})

    def node(name: str, remappings: dict[str, str]) -> Action:
        rules = list(remappings.items())
        return launching.our_node(name, config, overrides, namespace=namespace, remappings=rules)

    if launching.flag(context, "ekf"):
        filter_topics = {**topics, "odom": "odometry/filtered"}
        return [node("ekf_node", topics), node("safety_filter_node", filter_topics)]
    return [node("safety_filter_node", topics)]
