"""The parameters of `mode: base`: the drop-in filter, its EKF and its simulator."""

import math
import re
from collections import Counter
from typing import TYPE_CHECKING, Literal

from pydantic import model_validator

from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.core.number_texts import read_numbers
from stoch_cbf_ros.core.schema import Config, Names, parameter
from stoch_cbf_ros.mobile_robot.drives import DRIVES
from stoch_cbf_ros.mobile_robot.drives.ackermann import AckermannParameters
from stoch_cbf_ros.mobile_robot.ekf.parameters import EkfParameters
from stoch_cbf_ros.mobile_robot.geometry.frames import Mount
from stoch_cbf_ros.mobile_robot.geometry.polygons import Corners, polygons_from_text
from stoch_cbf_ros.mobile_robot.robot_model import RobotModel
from stoch_cbf_ros.mobile_robot.simulator_parameters import SimulatorParameters
from stoch_cbf_ros.mobile_robot.sources import SOURCES, AllSourceParameters
from stoch_cbf_ros.mobile_robot.sources.stated_view import (
    WIDEST_ANGLE,
    StatedView,
    read_stated_view,
)
from stoch_cbf_ros.mobile_robot.tracking.parameters import TrackingParameters

MOST_SOURCES = 256
LONGEST_CONTACT = 600.0  # [s]
_POSE_LENGTHS = (3, 6)
CommandType = Literal["auto", "twist", "twist_stamped", "ackermann"]
if TYPE_CHECKING:
    DriveName = str
else:
    DriveName = Literal[tuple(DRIVES)]


class BaseConfig(
    SimulatorParameters,
    EkfParameters,
    AllSourceParameters,
    TrackingParameters,
    AckermannParameters,
    Config,
):
    """The parameters of the drop-in filter for a mobile base, as keyword arguments.

    docs/parameters.md lists them all, with their units. The defaults suit a TurtleBot with a lidar
    on the topic `scan`. A config cannot be changed; `changed` makes a validated copy.
    """

    mode: Literal["base"] = parameter(
        "base", "A mobile base that takes velocities. This is the default mode."
    )
    drive: DriveName = parameter(
        "differential", "How the robot moves, and so which of vx, vy and vz it takes beside wz."
    )
    robot_radius: float = parameter(
        0.22, "The radius of a round robot. `footprint` replaces it.", "m", gt=0, le=100, live=True
    )
    footprint: Corners = parameter(
        (),
        "The robot's outline, as a polygon around the base frame's origin: x, y, x, y, …, "
        "or [[x, y], …] as in Nav2.",
        "m",
    )
    footprint_frame: str = parameter(
        "",
        "The frame in which `footprint` or `robot_radius` is given, such as a costmap's "
        "`robot_base_frame`. Empty means the base frame.",
    )
    footprint_topic: str = parameter(
        "",
        "A PolygonStamped topic whose latest outline replaces `footprint`, such as "
        "`local_costmap/published_footprint`. The robot stands until the first has come.",
    )
    padding: float = parameter(
        0.0, "A distance that is added to every margin.", "m", ge=0, le=100, live=True
    )
    input_type: CommandType = parameter(
        "auto", "The message type of the planner's commands. `auto` follows the publishers."
    )
    output_type: CommandType = parameter(
        "auto",
        "The message type of the safe commands. `auto` gives each subscriber its own, and follows "
        "the input if there are none.",
    )
    base_frame: str = parameter(
        "", "The frame of the commands and the footprint. Empty means the odometry's child frame."
    )

    max_speed: float = parameter(
        0.5, "The highest speed along each axis.", "m/s", gt=0, le=100, live=True
    )
    max_turn_rate: float = parameter(
        2.0, "The highest turn rate.", "rad/s", gt=0, le=100, live=True
    )
    max_acceleration: float = parameter(
        2.5, "How fast the commands may speed up.", "m/s²", gt=0, le=1e3, live=True
    )
    max_deceleration: float = parameter(
        1.0, "The braking that the robot surely has, on its worst floor.", "m/s²", ge=0.01, le=1e3
    )
    max_turn_acceleration: float = parameter(
        5.0,
        "How fast the turn rate may rise. The robot must be able to slow its turn as fast.",
        "rad/s²",
        ge=0.01,
        le=1e4,
    )
    command_delay: float = parameter(
        0.1, "The time from a command to the robot's first response.", "s", ge=0, le=2
    )
    lag: float = parameter(
        0.15, "The time constant with which the robot's speed follows a command.", "s", ge=0, le=5
    )
    rate: float = parameter(
        20.0, "How often, at least, the held command is checked again.", "Hz", ge=2, le=200
    )
    max_deflection: float = parameter(
        1.0,
        "How far the filter may change the course to go round an obstacle. With 0 it only brakes.",
        "rad",
        ge=0,
        le=1.5,
        live=True,
    )
    rcbf_gain: float = parameter(
        500.0,
        "With `condition: rcbf`, the robot closes on an obstacle no faster than this gain times "
        "the cube of the room that is left.",
        "1/m²/s",
        gt=0,
    )

    range_noise: float = parameter(
        0.01, "The standard deviation of a measured range.", "m", ge=0, le=10
    )
    range_bias: float = parameter(
        0.0,
        "The standard deviation of an error that all of a sensor's ranges share, whether it "
        "wanders or is constant.",
        "m",
        ge=0,
        le=10,
    )
    tracking_noise: float = parameter(
        0.02,
        "The standard deviation by which the robot strays from its odometry over one metre. It "
        "grows with the root of the distance.",
        "m/√m",
        ge=0,
        le=10,
        live=True,
    )
    widen_to_noise: bool = parameter(
        True,
        "Whether the margin widens while scans show more noise than is configured. If not, that "
        "is only flagged. With a number for `gamma` it never widens.",
        live=True,
    )
    obstacle_speed: float = parameter(
        0.0,
        "Leaves room for every obstacle to approach this fast until the robot has stopped.",
        "m/s",
        ge=0,
        le=100,
        live=True,
    )
    covariance_floor: float = parameter(
        1e-4,
        "The variance that is assumed where a message gives 0.",
        "m², rad², per s²",
        gt=0,
        le=1,
    )

    disabled_sources: Names = parameter(
        (),
        "The obstacle topics that are switched off. They show no obstacles, and may be silent. "
        "Where only they look, the robot keeps to `unseen_speed`.",
        live=True,
    )
    sensor_poses: Names = parameter(
        (),
        "The sensors' poses in the base frame, in place of tf. Each is one text: `topic x y yaw` "
        "or `topic x y z roll pitch yaw`. An angle beyond a full turn is refused.",
        "m, rad",
    )
    sensor_views: Names = parameter(
        (),
        "What a sensor can see, where its messages do not say so truly. Each is one text, such as "
        "`scan min_range=0.45 blind=2.4:3.9 zero=no_return`; see "
        "[sensors](sensors.md#stating-what-a-sensor-sees).",
        "m, rad",
    )
    body_mask: Names = parameter(
        (),
        "Polygons `x y x y …` in the base frame, within which returns are the robot itself.",
        "m",
    )
    memory: float = parameter(
        10.0,
        "How long an obstacle is kept after it has left the view. One that the robot has driven up "
        "to is kept for as long as the robot is near. With 0 nothing is remembered.",
        "s",
        ge=0,
        le=600,
    )
    unseen_speed: float = parameter(
        0.1, "The highest speed towards where no sensor looks.", "m/s", ge=0, le=100, live=True
    )
    contact_speed: float = parameter(
        0.05, "The highest speed while contact is allowed.", "m/s", ge=0.001, le=0.5, live=True
    )
    contact_duration: float = parameter(
        20.0,
        "For how long one call of the service `~/allow_contact` allows contact.",
        "s",
        gt=0,
        le=LONGEST_CONTACT,
        live=True,
    )

    source_timeout: float = parameter(
        0.5, "The robot stops if an obstacle source's data is older than this.", "s", gt=0, le=60
    )
    estimate_timeout: float = parameter(
        0.5, "The robot stops if its odometry is older than this.", "s", gt=0, le=60
    )
    command_timeout: float = parameter(
        0.5, "The robot stops if the planner's command is older than this.", "s", gt=0, le=60
    )
    stop_duration: float = parameter(
        0.5,
        "How long a stop's zero command is repeated before the output falls silent.",
        "s",
        ge=0,
        le=60,
    )

    @property
    def obstacle_topics(self) -> tuple[str, ...]:
        """The topics of all obstacle sources."""
        return tuple(topic for kind in SOURCES for topic in kind.topics_in(self))

    @property
    def lasting_topics(self) -> tuple[str, ...]:
        """The topics whose messages hold until the next, and so have no timeout."""
        maps = [topic for kind in SOURCES if kind.lasting for topic in kind.topics_in(self)]
        return tuple(filter(None, [*maps, self.footprint_topic, self.localiser_topic]))

    @property
    def car_wheelbase(self) -> float | None:
        """The `wheelbase` [m] if the robot is a car, and so takes steering angles; else None."""
        return self.wheelbase if self.drive == "ackermann" else None

    def settings(self) -> RobotModel:
        """Return what follows from the parameters about the robot's size and its braking."""
        return RobotModel(self)

    def mounts(self) -> dict[str, Mount]:
        """Return `sensor_poses` by topic, each as x, y, z [m], roll, pitch, yaw [rad]."""
        return dict(map(_read_mount, self.sensor_poses))

    def stated_views(self) -> dict[str, StatedView]:
        """Return `sensor_views` by topic."""
        return dict(map(read_stated_view, self.sensor_views))

    @model_validator(mode="after")
    def _sources_are_usable(self) -> "BaseConfig":
        topics = self.obstacle_topics
        if not any(kind.names_in(self) for kind in SOURCES):
            raise ValueError("nothing to keep clear of: give an obstacle source or a zone")
        if len(topics) > MOST_SOURCES:
            raise ValueError(f"there may be at most {MOST_SOURCES} obstacle sources")
        if twice := [topic for topic, count in Counter(topics).items() if count > 1]:
            raise ValueError(f"the obstacle source '{twice[0]}' is listed twice")
        if reserved := {"odom", "command"} & set(topics):
            raise ValueError(f"an obstacle source cannot be named '{reserved.pop()}'")
        taken = {"odom", "command", *topics}
        for name in ("footprint_topic", "localiser_topic"):
            if (topic := getattr(self, name)) and topic in taken:
                raise ValueError(f"{name}: '{topic}' is another input's name")
            taken.add(topic)
        if unknown := sorted(set(self.disabled_sources) - set(topics)):
            raise ValueError(f"disabled_sources: '{unknown[0]}' is none of {', '.join(topics)}")
        known = {*topics, *self.ekf_imu_topics, *self.ekf_twist_topics, *self.ekf_odom_topics}
        if unknown := sorted(self.mounts().keys() - known):
            raise ValueError(f"sensor_poses: '{unknown[0]}' is none of {', '.join(sorted(known))}")
        sensors = [topic for kind in SOURCES if kind.looks for topic in kind.topics_in(self)]
        if unknown := sorted(self.stated_views().keys() - set(sensors)):
            raise ValueError(f"sensor_views: '{unknown[0]}' is none of {', '.join(sensors)}")
        if len(self.stated_views()) < len(self.sensor_views):
            raise ValueError("sensor_views: give one entry for each sensor")
        return self

    @model_validator(mode="after")
    def _robot_is_possible(self) -> "BaseConfig":
        flies = self.settings().drive.flies
        polygons_from_text("body_mask", self.body_mask)
        if "ackermann" in (self.input_type, self.output_type) and self.car_wheelbase is None:
            raise ValueError("commands of the type ackermann need drive: ackermann")
        limits = self.altitude_limits
        if limits and not (flies and len(limits) == 2 and limits[0] < limits[1]):
            raise ValueError("altitude_limits takes a lowest and a highest z, for drive: drone")
        return self

    @model_validator(mode="after")
    def _timeouts_span_two_ticks(self) -> "BaseConfig":
        for name in ("source_timeout", "estimate_timeout", "command_timeout"):
            if getattr(self, name) < 2.0 / self.rate:
                raise ValueError(f"{name} must span two ticks at rate {self.rate:g}")
        return self


def _read_mount(entry: str) -> tuple[str, Mount]:
    """Return the topic and the pose of one entry of `sensor_poses`."""
    topic, *rest = re.split(r"[\s,;]+", entry.strip(), maxsplit=1)
    try:
        numbers = read_numbers("".join(rest), _POSE_LENGTHS.__contains__)
        if len(numbers) not in _POSE_LENGTHS:
            raise InputError(f"it has {len(numbers)} numbers, and must have 3 or 6")
        if len(numbers) == 3:
            x, y, yaw = numbers
            numbers = [x, y, 0.0, 0.0, 0.0, yaw]
        if abs(angle := max(numbers[3:], key=abs)) > WIDEST_ANGLE:
            raise InputError(
                f"angles are in radians: for {angle:g}°, write {math.radians(angle):.4f}"
            )
    except InputError as error:
        raise InputError(
            f"sensor_poses: '{entry}' should be like 'scan 0.1 0.0 3.14': {error}"
        ) from None
    return topic.rstrip(":"), Mount(*numbers)
