"""What the replay of a mobile robot settles before it starts: its topics and transforms."""

import shlex
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.ekf.fusion import INPUT_TYPES
from stoch_cbf_ros.mobile_robot.geometry.frames import Frames
from stoch_cbf_ros.mobile_robot.geometry.tf_tree import TransformTree
from stoch_cbf_ros.mobile_robot.senses import COMMAND, ODOMETRY
from stoch_cbf_ros.mobile_robot.sources.kinds import SOURCES
from stoch_cbf_ros.mobile_robot.sources.sensor import Sensor
from stoch_cbf_ros.replay.bags.bag import Bag
from stoch_cbf_ros.replay.topic_finder import TopicFinder

_SENSORS = [kind for kind in SOURCES if issubclass(kind, Sensor)]
_CAR_COMMAND = "AckermannDriveStamped"
_TF_SURVEYED = 5000  # [messages]


@dataclass
class TopicOptions:
    """The user's flags about topics. What is left out is found in the bag."""

    command: str | None = None
    odometry: str | None = None
    scans: Sequence[str] = ()
    sensor_poses: Sequence[str] = ()  # each as `[TOPIC=]X,Y,YAW`


@dataclass
class Setup:
    """How a bag is to be fed to the pipeline."""

    config: BaseConfig
    sources: dict[str, str] = field(default_factory=dict)  # the pipeline's name for each topic
    ekf_inputs: dict[str, str] = field(default_factory=dict)  # the EKF's name for each topic
    tf_topics: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    tree: TransformTree = field(default_factory=TransformTree)

    def topic_of(self, source: str) -> str:
        """Return the bag's topic that the pipeline knows as `source`."""
        return next(topic for topic, name in self.sources.items() if name == source)


def choose_topics(bag: Bag, config: BaseConfig, options: TopicOptions) -> Setup:
    """Match the config's topics to the bag's, and return the setup with the config to replay.

    Raises:
        InputError: If a topic or a transform is missing, or if a choice is ambiguous.
    """
    finder = TopicFinder(bag)
    command = _find_command(finder, config, options.command)
    finder.namespace = command.rpartition("/")[0]
    odometry = finder.one("odometry", ["Odometry"], "--odom-topic", options.odometry, ["odom"])
    setup = Setup(config, {command: COMMAND, odometry: ODOMETRY}, {odometry: ODOMETRY})
    changes = {**_find_sources(finder, setup, options), **_find_ekf_inputs(finder, setup)}
    setup.tf_topics = _find_tf(finder)
    finder.finish()
    setup.warnings = _doubts(finder, setup)
    poses = [*config.sensor_poses, *(_pose_entry(text, setup) for text in options.sensor_poses)]
    setup.config = config.changed(**changes, ekf_odom_topics=[ODOMETRY], sensor_poses=poses)
    _require_transforms(bag, setup)
    return setup


def _short_name(message_type: str) -> str:
    return message_type.rpartition("/")[2]


def _find_command(finder: TopicFinder, config: BaseConfig, given: str | None) -> str:
    kinds = ["Twist", "TwistStamped"]
    if config.car_wheelbase is not None:
        kinds.append(_CAR_COMMAND)
    elif not finder.candidates(kinds) and (steered := finder.candidates([_CAR_COMMAND])):
        finder.complain(f"{steered[0]} has a car's commands: set drive: ackermann, and wheelbase")
    return finder.one("command", kinds, "--command-topic", given, ["cmd_vel_smoothed", "cmd_vel"])


def _sensors_in(config: BaseConfig) -> list[str]:
    """Return the config's sensors that are switched on."""
    names = (name for kind in _SENSORS for name in kind.topics_in(config))
    return [name for name in names if name not in config.disabled_sources]


def _find_sources(finder: TopicFinder, setup: Setup, options: TopicOptions) -> dict[str, Any]:
    """Add the config's topics to `setup`, and return the parameters that list the sources."""
    kinds = [kind for kind in SOURCES if kind.topics_parameter]
    names: dict[str, Any] = {kind.topics_parameter: kind.topics_in(setup.config) for kind in kinds}
    if options.scans:
        names["scan_topics"] = options.scans
    elif _sensors_in(setup.config) == list(setup.config.scan_topics) == ["scan"]:
        # That is the default, which need not be the bag's name.
        names.update(_find_the_only_sensor(finder, setup))
    for kind in kinds:
        flag = "--scan-topic" if options.scans else kind.topics_parameter
        for name in names[kind.topics_parameter]:
            if name not in (*setup.sources.values(), *setup.config.disabled_sources):
                setup.sources[finder.named(name, [_short_name(kind.message_type)], flag)] = name
    if name := setup.config.footprint_topic:
        setup.sources[finder.named(name, ["PolygonStamped"], "footprint_topic")] = name
    if name := setup.config.localiser_topic:
        setup.sources[finder.named(name, ["PoseWithCovarianceStamped"], "localiser_topic")] = name
    return names


def _find_the_only_sensor(finder: TopicFinder, setup: Setup) -> dict[str, Any]:
    """Take the bag's scan or, if it has none, its cloud."""
    if finder.candidates(["PointCloud2"]) and not finder.candidates(["LaserScan"]):
        flag = "--set scan_topics= --set cloud_topics=TOPIC"
        setup.sources[finder.one("obstacle sensor", ["PointCloud2"], flag, None, ["scan"])] = (
            "cloud"
        )
        return {"scan_topics": (), "cloud_topics": ["cloud"]}
    topic = finder.one("obstacle sensor", ["LaserScan"], "--scan-topic", None, ["scan"])
    setup.sources[topic] = "scan"
    return {}


def _find_ekf_inputs(finder: TopicFinder, setup: Setup) -> dict[str, Any]:
    """Add the EKF's inputs beside the odometry to `setup`, and return their parameters."""
    parameters = {}
    for kind, message_type in INPUT_TYPES.items():
        if kind == "odom":
            continue
        parameter = f"ekf_{kind}_topics"
        types = [_short_name(message_type)]
        names = getattr(setup.config, parameter)
        if kind == "imu" and not names and len(imus := finder.candidates(types)) == 1:
            names = imus
        setup.ekf_inputs.update({finder.named(name, types, parameter): name for name in names})
        parameters[parameter] = names
    return parameters


def _find_tf(finder: TopicFinder) -> list[str]:
    """Return the global tf topics and the robot's own, or all if the bag has neither."""
    usual = {f"{space}/{name}" for space in ("", finder.namespace) for name in ("tf", "tf_static")}
    topics = finder.candidates(["TFMessage", "tfMessage"], anywhere=True)
    return [topic for topic in topics if topic in usual] or topics


def _doubts(finder: TopicFinder, setup: Setup) -> list[str]:
    warnings = []
    sensors = finder.candidates([_short_name(kind.message_type) for kind in _SENSORS])
    if unused := sorted(set(sensors) - setup.sources.keys()):
        warnings.append(f"not used: {', '.join(unused)}; see --scan-topic and cloud_topics")
    if apart := [topic for topic in setup.sources if not topic.startswith(f"{finder.namespace}/")]:
        warnings.append(f"outside the command's namespace; another robot's? {', '.join(apart)}")
    return warnings


def _pose_entry(text: str, setup: Setup) -> str:
    """Return the value of `--sensor-pose` as an entry of `sensor_poses`."""
    others = (COMMAND, ODOMETRY, *setup.config.lasting_topics)
    sensors = [name for name in setup.sources.values() if name not in others]
    topic, _, numbers = text.rpartition("=")
    if not topic and len(sensors) != 1:
        raise InputError(f"--sensor-pose takes TOPIC=x,y,yaw here, for one of {', '.join(sensors)}")
    return f"{setup.sources.get(topic, topic) or sensors[0]} {numbers}"


def _require_transforms(bag: Bag, setup: Setup) -> None:
    """Make sure that every sensor can be placed on the robot.

    Static transforms hold from the start, wherever in the bag they were recorded.
    """
    config = setup.config
    static = {topic for topic in setup.tf_topics if topic.endswith("tf_static")}
    survey = TransformTree()
    for message in _first(bag, static, None):
        setup.tree.add(message, static=True)
        survey.add(message, static=True)
    if _unplaced_sensors(bag, setup, survey):
        for message in _first(bag, set(setup.tf_topics) - static, _TF_SURVEYED):
            survey.add(message, static=True)
        if problems := _unplaced_sensors(bag, setup, survey):
            raise bag.error(problems)
    elif static and not _needs_other_frames(config):
        setup.tf_topics = list(static)  # decoding the rest would only take time


def _needs_other_frames(config: BaseConfig) -> bool:
    """Whether more is looked up than the sensors' poses. A cloud needs the floor's frame."""
    in_the_world = [*config.peer_topics, *config.lasting_topics]
    named = [config.world_frame, config.base_frame, config.footprint_frame]
    return any([*named, in_the_world, config.cloud_topics])


def _unplaced_sensors(bag: Bag, setup: Setup, tree: TransformTree) -> list[str]:
    """Return a problem for each sensor whose first message `tree` cannot place."""
    odometries = _first(bag, [setup.topic_of(ODOMETRY)], 1)
    child_frame = odometries[0].child_frame_id if odometries else ""
    base = setup.config.base_frame or child_frame or "base_link"
    frames = Frames(setup.config.mounts(), tree)
    problems = []
    for name in _sensors_in(setup.config):
        topic = setup.topic_of(name)
        for message in _first(bag, [topic], 1):
            try:
                frames.mount(name, base, message.header.frame_id, 0)
            except InputError:
                pose = shlex.quote(f"{topic}=X,Y,YAW")
                problems.append(
                    f"the bag has no transform from '{message.header.frame_id}' to '{base}'. Give "
                    f"the sensor's pose on the robot with --sensor-pose {pose}, or in sensor_poses"
                )
    return problems


def _first(bag: Bag, topics: Collection[str], count: int | None) -> list[Any]:
    """Return the first `count` readable messages on `topics`, or all of them for None."""
    messages = (message for _, _, message in bag.messages(topics) if message is not None)
    return list(islice(messages, count))
