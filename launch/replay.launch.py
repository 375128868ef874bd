"""The live filter beside `ros2 bag play`, where no robot can hear either."""

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown

from stoch_cbf_ros.loading import load_config
from stoch_cbf_ros.nodes import launching
from stoch_cbf_ros.nodes.replay_wiring import RECORDED_COMMAND, ReplayWiring, wire_replay
from stoch_cbf_ros.replay.bags.bag import open_bag

START_UP_DELAY = "5"  # for the nodes to come up [s]
CLOCK_RATE = "100"  # [Hz]


def generate_launch_description() -> LaunchDescription:
    """Declare the arguments, and leave the rest to `start`."""
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="The path of the ROS 2 bag to play."),
            launching.config_argument("diff_drive.yaml"),
            DeclareLaunchArgument(
                "command_topic",
                default_value="",
                description="The bag's topic that holds the planner's commands, which are to be "
                "filtered. If empty, it is looked for in the bag.",
            ),
            DeclareLaunchArgument(
                "odom_topic",
                default_value="",
                description="The bag's topic that holds the robot's odometry. If empty, it is "
                "looked for in the bag.",
            ),
            DeclareLaunchArgument(
                "rate",
                default_value="",
                description="How fast to play the bag, as a multiple of real time. If empty, 1.",
            ),
            DeclareLaunchArgument(
                "ekf",
                default_value="false",
                description="true also runs ekf_node on the bag's sensors, and gives the filter "
                "its estimate in place of the recorded one.",
            ),
            launching.isolation_argument(),
            OpaqueFunction(function=start),
        ]
    )


def start(context: LaunchContext) -> list[Action]:
    """Return the nodes, remapped to the bag's topics, and the player whose end ends them all."""
    bag_path = launching.argument(context, "bag")
    config_path = launching.config_path(context)
    config = load_config(config_path)
    named_topics = launching.given_arguments(context, ["command_topic", "odom_topic"])
    with open_bag(bag_path) as bag:
        wiring = wire_replay(bag, config, launching.flag(context, "ekf"), **named_topics)
    nodes = [
        launching.our_node(name, config_path, {"use_sim_time": True}, remappings=[*topics.items()])
        for name, topics in wiring.remappings.items()
    ]
    rate = launching.argument(context, "rate") or "1"
    return [*launching.isolation(context), *nodes, player(bag_path, rate, wiring)]


def player(bag_path: str, rate: str, wiring: ReplayWiring) -> ExecuteProcess:
    """Return the action that plays the bag."""
    command = ["ros2", "bag", "play", bag_path, "--delay", START_UP_DELAY, "--rate", rate]
    # --clock plays the time of recording, which is of no use to headers in simulated time.
    if not wiring.bag_has_clock:
        command += ["--clock", CLOCK_RATE]
    command += ["--remap", f"{wiring.command_topic}:={RECORDED_COMMAND}"]
    return ExecuteProcess(cmd=command, output="screen", on_exit=Shutdown())
