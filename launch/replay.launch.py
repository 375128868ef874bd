"""The live filter beside `ros2 bag play`, where no robot can hear either."""

from typing import Any

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown

from stoch_cbf_ros.loading import load_config
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.pipeline import COMMAND, ODOMETRY
from stoch_cbf_ros.nodes import launching
from stoch_cbf_ros.replay import fixed_rate as ticked_replay
from stoch_cbf_ros.replay.bag_clock import BagClock
from stoch_cbf_ros.replay.bags.bag import open_bag
from stoch_cbf_ros.replay.mobile_robot import setup as base_setup

RECORDED, FILTERED = "/replay/recorded_command", "/replay/filtered_command"
ARGUMENTS = {
    "command_topic": "The recorded commands. Default: found in the bag.",
    "odom_topic": "The recorded odometry. Default: found in the bag.",
    "rate": "How fast to play. Default: 1.",
}
START_UP = "5"  # seconds for the nodes to come up


def start(context: Any) -> list[Any]:
    path, config_path = launching.argument(context, "bag"), launching.config_path(context)
    config, given = load_config(config_path), launching.given(context, ARGUMENTS)
    with_ekf, overrides = launching.flag(context, "ekf"), {"use_sim_time": True}
    with open_bag(path) as bag:
        if isinstance(config, BaseConfig):
            wishes = base_setup.TopicOptions(given.get("command_topic"), given.get("odom_topic"))
            setup = base_setup.choose_topics(bag, config, wishes)
            remappings = {name: topic for topic, name in setup.sources.items() if name != COMMAND}
            command, stamped = setup.topic_of(COMMAND), setup.topic_of(ODOMETRY)
            remappings.update(cmd_vel_smoothed=RECORDED, cmd_vel=FILTERED)
            fused = {ODOMETRY: "odometry/filtered"}
        else:
            remappings = ticked_replay.choose_topics(bag, given.get("command_topic"), with_ekf)
            command, stamped = (
                remappings["nominal_command"],
                remappings.get("estimate") or remappings["measurement"],
            )
            remappings.update(nominal_command=RECORDED, safe_command=FILTERED)
            fused = {}
            if with_ekf:
                remappings["estimate"] = "/replay/estimate"
        # --clock plays the time of recording, which is of no use to headers in simulated time.
        own_clock = "/clock" in bag.topics and BagClock(bag, [stamped]).separate
    play = ["ros2", "bag", "play", path, "--delay", START_UP, "--rate", given.get("rate", "1")]
    play += [*([] if own_clock else ["--clock", "100"]), "--remap", f"{command}:={RECORDED}"]
    nodes = {"safety_filter_node": {**remappings, **(fused if with_ekf else {})}}
    if with_ekf:
        nodes["ekf_node"] = remappings
    return [
        *launching.isolation(context),
        *(
            launching.our_node(name, config_path, overrides, remappings=list(rules.items()))
            for name, rules in nodes.items()
        ),
        ExecuteProcess(cmd=play, output="screen", on_exit=Shutdown()),
    ]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="The bag to play."),
            launching.config_argument("diff_drive.yaml"),
            *(
                DeclareLaunchArgument(n, default_value="", description=d)
                for n, d in ARGUMENTS.items()
            ),
            DeclareLaunchArgument("ekf", default_value="false", description="Rerun the EKF too."),
            launching.isolation_argument(),
            OpaqueFunction(function=start),
        ]
    )
