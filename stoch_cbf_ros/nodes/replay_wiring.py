"""Decides how `replay.launch.py` connects the live nodes to a bag's topics.

It needs no `launch` package, so it can be tested wherever bags can be read.
"""

from dataclasses import dataclass

from stoch_cbf_ros.core.schema import Config
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.senses import COMMAND, ODOMETRY
from stoch_cbf_ros.replay import fixed_rate as fixed_rate_replay
from stoch_cbf_ros.replay.bag_clock import BagClock
from stoch_cbf_ros.replay.bags.bag import Bag
from stoch_cbf_ros.replay.mobile_robot import setup as mobile_robot_replay

# Commands go on these topics, to which no robot listens.
RECORDED_COMMAND = "/replay/recorded_command"
FILTERED_COMMAND = "/replay/filtered_command"


@dataclass(frozen=True)
class ReplayWiring:
    """The nodes to start beside `ros2 bag play`, and how to play the bag.

    Attributes:
        remappings: For each node to start, the topic that each of its own topic names stands for.
        command_topic: The bag's commands, which the player must publish on `RECORDED_COMMAND`.
        bag_has_clock: Whether the bag's own `/clock` is the time of its headers. If not, the
            player must publish the time of recording.
    """

    remappings: dict[str, dict[str, str]]
    command_topic: str
    bag_has_clock: bool


def wire_replay(
    bag: Bag,
    config: Config,
    with_ekf: bool,
    command_topic: str | None = None,
    odom_topic: str | None = None,
) -> ReplayWiring:
    """Find the topics in `bag` that the nodes need.

    Args:
        bag: The open bag.
        config: The nodes' parameters.
        with_ekf: Whether the filter uses a live `ekf_node` in place of the recorded estimate.
        command_topic: The planner's commands, if the user named them.
        odom_topic: A mobile robot's odometry, if the user named it.

    Raises:
        InputError: If a topic is missing, or several could be meant.
    """
    if isinstance(config, BaseConfig):
        options = mobile_robot_replay.TopicOptions(command_topic, odom_topic)
        return _wire_mobile_robot(bag, config, options, with_ekf)
    return _wire_fixed_rate(bag, command_topic, with_ekf)


def _wire_mobile_robot(
    bag: Bag, config: BaseConfig, options: mobile_robot_replay.TopicOptions, with_ekf: bool
) -> ReplayWiring:
    setup = mobile_robot_replay.choose_topics(bag, config, options)
    topics = {source: topic for topic, source in setup.sources.items() if source != COMMAND}
    topics.update(cmd_vel_smoothed=RECORDED_COMMAND, cmd_vel=FILTERED_COMMAND)
    remappings = {"safety_filter_node": topics}
    if with_ekf:
        remappings["safety_filter_node"] = {**topics, ODOMETRY: "odometry/filtered"}
        remappings["ekf_node"] = topics
    bag_has_clock = _has_clock(bag, setup.topic_of(ODOMETRY))
    return ReplayWiring(remappings, setup.topic_of(COMMAND), bag_has_clock)


def _wire_fixed_rate(bag: Bag, command_topic: str | None, with_ekf: bool) -> ReplayWiring:
    recorded = fixed_rate_replay.choose_topics(bag, command_topic, with_ekf)
    topics = {**recorded, "nominal_command": RECORDED_COMMAND, "safe_command": FILTERED_COMMAND}
    remappings = {"safety_filter_node": topics}
    if with_ekf:
        topics["estimate"] = "/replay/estimate"
        remappings["ekf_node"] = topics
    bag_has_clock = _has_clock(bag, recorded.get("estimate") or recorded["measurement"])
    return ReplayWiring(remappings, recorded["nominal_command"], bag_has_clock)


def _has_clock(bag: Bag, stamped_topic: str) -> bool:
    """Whether the headers on `stamped_topic` are in a simulated time that the bag holds too."""
    return "/clock" in bag.topics and BagClock(bag, [stamped_topic]).separate
