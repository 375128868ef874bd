"""The parameters of the robot and its filter, together with all the others."""

from typing import Literal

from pydantic import model_validator

from stoch_cbf_ros.core.schema import Config, Names, parameter
from stoch_cbf_ros.mobile_robot.parameters.corners import Corners
from stoch_cbf_ros.mobile_robot.parameters.ekf import EkfParameters
from stoch_cbf_ros.mobile_robot.parameters.simulation import SimulatorParameters
from stoch_cbf_ros.mobile_robot.parameters.sources import SourceParameters

LONGEST_CONTACT = 600.0  # [s]
CommandType = Literal["auto", "twist", "twist_stamped", "ackermann"]
DriveName = Literal["differential", "omnidirectional", "drone", "ackermann"]


class BaseParameters(SimulatorParameters, EkfParameters, SourceParameters, Config):
    """All that `mode: base` can be told. The filter's parts read this, and get a `BaseConfig`."""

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

    min_turning_radius: float = parameter(
        0.5,
        "With `drive: ackermann`, the radius of the tightest circle that the base frame's origin "
        "can follow. That origin must be in the middle of the axle that does not steer.",
        "m",
        ge=0.01,
        le=1e3,
    )
    wheelbase: float = parameter(
        0.3,
        "The distance between a car's axles, which gives the steering angle of an "
        "AckermannDriveStamped.",
        "m",
        ge=0.01,
        le=100,
    )
    mover_speed: float = parameter(
        2.0,
        "The highest speed of the people and other movers that scans and clouds show. With 0 "
        "nothing is tracked, and the world is taken to stand still.",
        "m/s",
        ge=0,
        le=30,
    )
    mover_acceleration: float = parameter(
        1.0,
        "How fast a mover may change its velocity. Its margin allows for that until the robot has "
        "stopped.",
        "m/s²",
        gt=0,
        le=30,
        live=True,
    )

    @property
    def lasting_topics(self) -> tuple[str, ...]:
        """The topics whose messages hold until the next, and so have no timeout."""
        return tuple(filter(None, [*self.grid_topics, self.footprint_topic, self.localiser_topic]))

    @property
    def car_wheelbase(self) -> float | None:
        """The `wheelbase` [m] if the robot is a car, and so takes steering angles; else None."""
        return self.wheelbase if self.drive == "ackermann" else None

    @model_validator(mode="after")
    def _timeouts_span_two_ticks(self) -> "BaseParameters":
        for name in ("source_timeout", "estimate_timeout", "command_timeout"):
            if getattr(self, name) < 2.0 / self.rate:
                raise ValueError(f"{name} must span two ticks at rate {self.rate:g}")
        return self
