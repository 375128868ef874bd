"""The live filter beside `ros2 bag play`, where no robot can hear either."""

import sys

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction

from stoch_cbf_ros.loading import load_config
from stoch_cbf_ros.nodes import launching
from stoch_cbf_ros.nodes.replay_wiring import RECORDED_COMMAND, ReplayWiring, wire_replay
from stoch_cbf_ros.replay.bags.bag import open_bag

DISCOVERY_DELAY = "2"  # for DDS to connect the player to the nodes, which are up by then [s]
CLOCK_RATE = "100"  # [Hz]
# A robot's config may leave the filter to a lifecycle manager, and here there is none.
OVERRIDES = {"use_sim_time": True, "autostart": True, "managed": False, "bond": False}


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
        launching.our_node(
            name,
            [config_path],
            OVERRIDES,
            remappings=[*topics.items()],
            on_exit=launching.end_launch,
        )
        for name, topics in wiring.remappings.items()
    ]
    return [*launching.isolation(context), *nodes, player(context, wiring)]


def player(context: LaunchContext, wiring: ReplayWiring) -> ExecuteProcess:
    """Return the action that waits for the nodes, plays the bag, and prints a summary."""
    play = ["ros2", "bag", "play", launching.argument(context, "bag"), "--delay", DISCOVERY_DELAY]
    rate = launching.number(context, "rate")
    play += ["--rate", "1" if rate is None else str(rate)]
    # --clock plays the time of recording, which is of no use to headers in simulated time.
    if not wiring.bag_has_clock:
        play += ["--clock", CLOCK_RATE]
    play += ["--remap", f"{wiring.command_topic}:={RECORDED_COMMAND}"]
    command = [sys.executable, "-m", "stoch_cbf_ros.nodes.replay_player", *wiring.remappings]
    command += [f"--namespace={launching.pushed_namespace(context)}", "--play", *play]
    return ExecuteProcess(cmd=command, name="player", output="screen", on_exit=launching.end_launch)
