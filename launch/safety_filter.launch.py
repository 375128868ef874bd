"""The drop-in filter, between a planner and a robot's driver."""

from typing import NamedTuple

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction

from stoch_cbf_ros.nodes import launching


class TopicArgument(NamedTuple):
    """A launch argument that renames one of the nodes' topics."""

    name: str
    topic: str  # as the nodes call it, which is also the default
    description: str


RESPAWN_DELAY = 1.0  # [s]
TOPICS = (
    TopicArgument(
        "input", "cmd_vel_smoothed", "The topic on which the planner's velocity commands come in."
    ),
    TopicArgument(
        "output", "cmd_vel", "The topic on which the safe commands go out to the robot's driver."
    ),
    TopicArgument("odom", "odom", "The topic of the robot's odometry (nav_msgs/Odometry)."),
    TopicArgument("scan", "scan", "The topic of the robot's lidar (sensor_msgs/LaserScan)."),
    TopicArgument(
        "cloud",
        "cloud",
        "The topic of the robot's point cloud (sensor_msgs/PointCloud2), if the config has "
        "cloud_topics: [cloud].",
    ),
)


def generate_launch_description() -> LaunchDescription:
    """Declare the arguments, and leave the rest to `start`."""
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "config",
                default_value="",
                description="The ROS parameter file for the nodes: a path, or the name of a file "
                "in this package's config folder. Without this and params_file, diff_drive.yaml.",
            ),
            DeclareLaunchArgument(
                "params_file",
                default_value="",
                description="A parameter file that is shared with Nav2; config wins over it. If "
                "nothing else gives the robot's size, the local costmap's is taken.",
            ),
            *launching.parameter_arguments([*launching.DROP_IN_PARAMETERS, "use_sim_time"]),
            *(
                DeclareLaunchArgument(name, default_value=topic, description=description)
                for name, topic, description in TOPICS
            ),
            DeclareLaunchArgument(
                "namespace",
                default_value="",
                description="The namespace of the robot's topics. If an including launch file has "
                "pushed it already, it counts once.",
            ),
            DeclareLaunchArgument(
                "global_tf",
                default_value="false",
                description="false takes tf and tf_static from the namespace, as Nav2 does; true "
                "takes /tf and /tf_static.",
            ),
            DeclareLaunchArgument(
                "respawn",
                default_value="false",
                description="true starts a node again if its process ends.",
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
    namespace = launching.namespace(context)
    parameters = launching.drop_in_parameters(context, launching.argument(context, "params_file"))
    topics = {argument.topic: launching.argument(context, argument.name) for argument in TOPICS}
    if not launching.flag(context, "global_tf"):
        topics.update({"/tf": "tf", "/tf_static": "tf_static"})

    def node(name: str, remappings: dict[str, str]) -> Action:
        return launching.our_node(
            name,
            parameters.files,
            parameters.overrides,
            namespace=namespace or "/",
            remappings=list(remappings.items()),
            respawn=launching.flag(context, "respawn"),
            respawn_delay=RESPAWN_DELAY,
        )

    remarks = [LogInfo(msg=remark) for remark in parameters.remarks]
    if launching.flag(context, "ekf"):
        filter_topics = {**topics, "odom": "odometry/filtered"}
        return [*remarks, node("ekf_node", topics), node("safety_filter_node", filter_topics)]
    return [*remarks, node("safety_filter_node", topics)]
