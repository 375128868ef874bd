"""What a base's replay settles before it starts: its topics and transforms."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.geometry.frames import Frames
from stoch_cbf_ros.mobile_robot.geometry.tf_tree import TransformTree
from stoch_cbf_ros.mobile_robot.pipeline import COMMAND, ODOMETRY
from stoch_cbf_ros.replay.bags.bag import Bag
from stoch_cbf_ros.replay.topic_finder import TopicFinder

_SOURCES = {
    "scan_topics": ["LaserScan"],
    "cloud_topics": ["PointCloud2"],
    "range_topics": ["Range"],
    "peer_topics": ["Odometry"],
}
_EKF_INPUTS = {
    "ekf_imu_topics": ["Imu"],
    "ekf_pose_topics": ["PoseStamped"],
    "ekf_pose_covariance_topics": ["PoseWithCovarianceStamped"],
    "ekf_twist_topics": ["TwistWithCovarianceStamped"],
}
_TF_SURVEYED = 5000


@dataclass
class TopicOptions:
    """The user's flags."""

    command: str | None = None
    odometry: str | None = None
    scans: Sequence[str] = ()
    sensor_poses: Sequence[str] = ()


@dataclass
class Setup:
    config: BaseConfig
    sources: dict[str, str] = field(default_factory=dict)  # the pipeline's name for each topic
    ekf_inputs: dict[str, str] = field(default_factory=dict)  # likewise, the EKF's
    tf_topics: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    tree: TransformTree = field(default_factory=TransformTree)

    def topic_of(self, source: str) -> str:
        return next(topic for topic, name in self.sources.items() if name == source)


def choose_topics(bag: Bag, config: BaseConfig, wishes: TopicOptions) -> Setup:
    chooser, setup = TopicFinder(bag), Setup(config)
    command = chooser.one(
        "command",
        ["Twist", "TwistStamped"],
        "--command-topic",
        wishes.command,
        ["cmd_vel_smoothed", "cmd_vel"],
    )
    chooser.namespace = command.rpartition("/")[0]
    odometry = chooser.one("odometry", ["Odometry"], "--odom-topic", wishes.odometry, ["odom"])
    setup.sources = {command: COMMAND, odometry: ODOMETRY}
    setup.ekf_inputs = {odometry: ODOMETRY}

    names: dict[str, Any] = {key: getattr(config, key) for key in _SOURCES}
    if wishes.scans:
        names["scan_topics"] = wishes.scans
    elif config.obstacle_topics == ("scan",):  # the default, which need not be the bag's name
        key = (
            "cloud_topics"
            if chooser.candidates(["PointCloud2"]) and not chooser.candidates(["LaserScan"])
            else "scan_topics"
        )
        flag = (
            "--scan-topic"
            if key == "scan_topics"
            else "--set scan_topics= --set cloud_topics=TOPIC"
        )
        found = chooser.one("obstacle sensor", _SOURCES[key], flag, None, ["scan"])
        names.update({"scan_topics": (), key: ["scan" if key == "scan_topics" else "cloud"]})
        setup.sources[found] = names[key][0]
    for key, kinds in _SOURCES.items():
        for name in names[key]:
            if name not in setup.sources.values():
                setup.sources[
                    chooser.named(name, kinds, "--scan-topic" if wishes.scans else key)
                ] = name
    for key, kinds in _EKF_INPUTS.items():
        names[key] = getattr(config, key)
        if (
            key == "ekf_imu_topics"
            and not names[key]
            and len(imus := chooser.candidates(kinds)) == 1
        ):
            names[key] = imus
        setup.ekf_inputs.update({chooser.named(name, kinds, key): name for name in names[key]})
    own = {
        f"{namespace}/{name}"
        for namespace in ("", chooser.namespace)
        for name in ("tf", "tf_static")
    }
    trees = chooser.candidates(["TFMessage", "tfMessage"], anywhere=True)
    setup.tf_topics = [topic for topic in trees if topic in own] or trees
    chooser.finish()
    if (
        unused := set(chooser.candidates(["LaserScan", "PointCloud2", "Range"]))
        - setup.sources.keys()
    ):
        setup.warnings.append(
            f"not used: {', '.join(sorted(unused))}; see --scan-topic and cloud_topics"
        )
    if apart := [topic for topic in setup.sources if not topic.startswith(f"{chooser.namespace}/")]:
        setup.warnings.append(
            f"outside the command's namespace; another robot's? {', '.join(apart)}"
        )

    sensors = [name for name in setup.sources.values() if name not in (COMMAND, ODOMETRY)]
    poses = [
        *config.sensor_poses,
        *(_pose_entry(text, setup, sensors) for text in wishes.sensor_poses),
    ]
    setup.config = config.changed(**names, ekf_odom_topics=[ODOMETRY], sensor_poses=poses)
    _require_transforms(bag, setup)
    return setup


def _pose_entry(text: str, setup: Setup, sensors: list[str]) -> str:
    topic, _, numbers = text.rpartition("=")
    if not topic and len(sensors) != 1:
        raise InputError(f"--sensor-pose takes TOPIC=x,y,yaw here, for one of {', '.join(sensors)}")
    return f"{setup.sources.get(topic, topic) or sensors[0]} {numbers}"


def _require_transforms(bag: Bag, setup: Setup) -> None:
    """Static transforms hold from the start, wherever in the bag they were recorded."""
    static = {topic for topic in setup.tf_topics if topic.endswith("tf_static")}
    early = TransformTree()
    for message in _first(bag, static, None):
        setup.tree.add(message, static=True)
        early.add(message, static=True)
    firsts = {name: _first(bag, [topic], 1) for topic, name in setup.sources.items()}
    base = (
        setup.config.base_frame
        or "".join(m.child_frame_id for m in firsts[ODOMETRY])
        or "base_link"
    )
    tree = Frames(setup.config.mounts(), early)

    def unplaced() -> list[str]:
        problems = []
        for name in set(setup.config.obstacle_topics) - set(setup.config.peer_topics):
            for frame in (message.header.frame_id for message in firsts[name]):
                try:
                    tree.mount(name, base, frame, 0)
                except InputError:
                    topic = setup.topic_of(name)
                    problems.append(
                        f"the bag has no transform from '{frame}' to '{base}'. Give the sensor's "
                        f"pose on the robot with --sensor-pose {topic}=X,Y,YAW, or in sensor_poses"
                    )
        return problems

    if unplaced():
        for message in _first(bag, set(setup.tf_topics) - static, _TF_SURVEYED):
            early.add(message, static=True)
    elif static and not (
        setup.config.world_frame or setup.config.peer_topics or setup.config.base_frame
    ):
        setup.tf_topics = list(static)  # decoding the rest would only take time
    if problems := unplaced():
        raise InputError("\n".join([*problems, bag.listing()]))


def _first(bag: Bag, topics: Collection[str], count: int | None) -> list[Any]:
    return list(islice((m for _, _, m in bag.messages(topics) if m is not None), count))
