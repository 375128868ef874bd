"""The parameters of `mode: base`: the drop-in filter, its EKF and its simulator."""

import math
from collections import Counter
from dataclasses import fields
from typing import Literal

from pydantic import model_validator

from stoch_cbf_ros.core.schema import Config, Names, Numbers, parameter
from stoch_cbf_ros.mobile_robot.geometry.polygons import polygon, polygons_from_text
from stoch_cbf_ros.mobile_robot.robot_model import FilterSettings

CommandType = Literal["auto", "twist", "twist_stamped"]
MOST_SOURCES = 256


class BaseConfig(Config):
    mode: Literal["base"] = parameter("base", "A base that takes velocities. The default mode.")
    drive: Literal["differential", "omnidirectional", "drone"] = parameter(
        "differential", "Which of vx, vy and vz the base takes, beside wz."
    )
    robot_radius: float = parameter(
        0.22, "The footprint, unless one is given.", "m", gt=0, le=100, live=True
    )
    footprint: Numbers = parameter((), "A polygon around the base frame's origin: x, y, …", "m")
    padding: float = parameter(0.0, "Added to every margin.", "m", ge=0, le=100, live=True)
    input_type: CommandType = parameter("auto", "`auto` follows the publishers.")
    output_type: CommandType = parameter(
        "auto", "`auto` follows the subscribers, or else the input."
    )
    base_frame: str = parameter("", "The frame of commands; by default the odometry's child frame.")

    max_speed: float = parameter(0.5, "The limit on each axis.", "m/s", gt=0, le=100, live=True)
    max_turn_rate: float = parameter(2.0, "The limit on wz.", "rad/s", gt=0, le=100, live=True)
    max_acceleration: float = parameter(
        2.5, "How fast commands may speed up.", "m/s²", gt=0, le=1e3, live=True
    )
    max_deceleration: float = parameter(
        1.0, "The braking that the base surely has.", "m/s²", ge=0.01, le=1e3
    )
    max_turn_acceleration: float = parameter(5.0, "For wz, both ways.", "rad/s²", ge=0.01, le=1e4)
    command_delay: float = parameter(
        0.1, "From a command to the base's first response.", "s", ge=0, le=2
    )
    lag: float = parameter(0.15, "The time constant of that response.", "s", ge=0, le=5)
    rate: float = parameter(
        20.0, "How often the held command is checked, at least.", "Hz", ge=2, le=200
    )
    max_deflection: float = parameter(
        1.0,
        "How far the filter may steer round an obstacle; 0 only brakes.",
        "rad",
        ge=0,
        le=1.5,
        live=True,
    )
    rcbf_gain: float = parameter(
        500.0, "The RCBF allows a closing speed of this times h³.", "1/m²/s", gt=0
    )

    range_noise: float = parameter(0.01, "The standard deviation of a range.", "m", ge=0, le=10)
    tracking_noise: float = parameter(
        0.02,
        "How far base and odometry stray, per root metre travelled.",
        "m/√m",
        ge=0,
        le=10,
        live=True,
    )
    obstacle_speed: float = parameter(
        0.0,
        "Obstacles may approach this fast until the robot has stopped.",
        "m/s",
        ge=0,
        le=100,
        live=True,
    )
    covariance_floor: float = parameter(
        1e-4, "Replaces a variance of zero.", "m², rad², per s²", gt=0, le=1
    )

    scan_topics: Names = parameter(("scan",), "LaserScan sources.")
    cloud_topics: Names = parameter((), "PointCloud2 sources.")
    range_topics: Names = parameter((), "Range sources.")
    peer_topics: Names = parameter((), "Other robots' Odometry.")
    peer_radius: float = parameter(0.22, "Their radius.", "m", ge=0, le=100)
    sensor_poses: Names = parameter(
        (),
        "In place of tf: `topic x y yaw` or `topic x y z roll pitch yaw`, in the base frame.",
        "m, rad",
    )
    cloud_min_height: float = parameter(0.05, "Lower points are floor. Not for a drone.", "m")
    cloud_max_height: float = parameter(
        1.0, "Higher points are passed under. Not for a drone.", "m"
    )
    cloud_min_range: float = parameter(
        0.3, "A cloud's sensor is blind nearer than this.", "m", ge=0
    )
    cloud_field_of_view: float = parameter(
        0.0,
        "Horizontal. 0 means 1 rad, or all round once a point has come from behind.",
        "rad",
        ge=0,
        le=6.3,
    )
    invalid_is_unseen: bool = parameter(
        False, "Whether ranges of NaN or 0 mean that the beam is blind, rather than no return."
    )
    body_mask: Names = parameter(
        (), "Polygons `x y x y …` in which returns are the robot's own.", "m"
    )
    memory: float = parameter(
        10.0, "How long an obstacle that left the view is kept.", "s", ge=0, le=600
    )
    unseen_speed: float = parameter(
        0.1, "The limit towards where no sensor looks.", "m/s", ge=0, le=100, live=True
    )
    keep_out: Names = parameter((), "Polygons `x y x y …` to stay out of.", "m")
    geofence: Numbers = parameter((), "A polygon to stay in: x, y, …", "m")
    altitude_limits: Numbers = parameter((), "For a drone: the lowest and the highest z.", "m")
    world_frame: str = parameter("", "The frame of zones; by default the odometry's.")

    source_timeout: float = parameter(
        0.5, "An older obstacle source stops the robot.", "s", gt=0, le=60
    )
    estimate_timeout: float = parameter(0.5, "Older odometry stops the robot.", "s", gt=0, le=60)
    command_timeout: float = parameter(0.5, "An older command stops the robot.", "s", gt=0, le=60)
    stop_duration: float = parameter(0.5, "How long that zero is repeated.", "s", ge=0, le=60)

    ekf_odom_topics: Names = parameter(("odom",), "Odometry, whose twist `ekf_node` fuses.")
    ekf_imu_topics: Names = parameter((), "Imu, whose turn rate it fuses.")
    ekf_pose_topics: Names = parameter((), "PoseStamped.")
    ekf_pose_covariance_topics: Names = parameter((), "PoseWithCovarianceStamped.")
    ekf_twist_topics: Names = parameter((), "TwistWithCovarianceStamped.")
    ekf_fuse_odom_pose: bool = parameter(
        False, "Whether an Odometry's pose is an absolute measurement."
    )
    ekf_fuse_imu_heading: bool = parameter(False, "Whether an Imu's heading is one.")
    ekf_position_deviation: float = parameter(
        0.05, "Of a PoseStamped, which states none.", "m", gt=0, le=1e3
    )
    ekf_heading_deviation: float = parameter(0.05, "Likewise.", "rad", gt=0, le=10)
    ekf_speed_noise: float = parameter(0.5, "How fast the speed wanders.", "m/s/√s", gt=0, le=1e3)
    ekf_turn_noise: float = parameter(
        1.5, "How fast the turn rate wanders.", "rad/s/√s", gt=0, le=1e3
    )
    ekf_history: float = parameter(
        1.0, "A message this late is still fused, at its own time.", "s", ge=0, le=10
    )
    ekf_rate: float = parameter(50.0, "Estimates per second, at most.", "Hz", gt=0, le=1e3)
    ekf_publish_tf: bool = parameter(False, "Whether `ekf_node` broadcasts its pose.")
    outlier_gate: float = parameter(
        1e-6, "The chance of rejecting a good sample; 0 for no gate.", ge=0, lt=1
    )

    world: Literal["clutter", "wall", "door", "empty"] = parameter(
        "clutter", "The simulator's world."
    )
    door_width: float = parameter(0.74, "In the world `door`.", "m", gt=0, le=4)
    lidar_rate: float = parameter(10.0, "Of the simulated lidar.", "Hz", ge=1, le=100)
    true_process_scale: float = parameter(
        1.0, "The simulator's tracking noise, as a multiple.", ge=0, le=1e3
    )
    true_sensor_scale: float = parameter(
        1.0, "The simulator's range noise, as a multiple.", ge=0, le=1e3
    )
    stop_zone_length: float = parameter(
        0.3, "Of the stop zone that `evaluate` compares with, beyond the robot.", "m", ge=0
    )
    stop_zone_padding: float = parameter(
        0.05, "Its width beyond the robot, on each side.", "m", ge=0
    )

    @property
    def obstacle_topics(self) -> tuple[str, ...]:
        return (*self.scan_topics, *self.cloud_topics, *self.range_topics, *self.peer_topics)

    @property
    def has_zones(self) -> bool:
        return bool(self.keep_out or self.geofence or self.altitude_limits)

    def settings(self) -> FilterSettings:
        return FilterSettings(
            **{field.name: getattr(self, field.name) for field in fields(FilterSettings)}
        )

    def mounts(self) -> dict[str, tuple[float, ...]]:
        """`sensor_poses` by topic, each as x, y, z, roll, pitch, yaw."""
        mounts = {}
        for entry in self.sensor_poses:
            topic, *words = entry.replace(",", " ").split() or [""]
            try:
                numbers = tuple(map(float, words))
            except ValueError:
                numbers = ()
            if len(numbers) not in (3, 6) or not all(map(math.isfinite, numbers)):
                raise ValueError(f"sensor_poses: '{entry}' should be like 'scan 0.1 0.0 3.14'")
            full = numbers if len(numbers) == 6 else (*numbers[:2], 0.0, 0.0, 0.0, numbers[2])
            mounts[topic.rstrip(":")] = full
        return mounts

    @model_validator(mode="after")
    def _consistent(self) -> "BaseConfig":
        topics = self.obstacle_topics
        if not topics and not self.has_zones:
            raise ValueError("nothing to keep clear of: give an obstacle source or a zone")
        if len(topics) > MOST_SOURCES:
            raise ValueError(f"there may be at most {MOST_SOURCES} obstacle sources")
        if twice := [topic for topic, count in Counter(topics).items() if count > 1]:
            raise ValueError(f"the obstacle source '{twice[0]}' is listed twice")
        if reserved := {"odom", "command"} & set(topics):
            raise ValueError(f"an obstacle source cannot be named '{reserved.pop()}'")
        known = {*topics, *self.ekf_imu_topics, *self.ekf_twist_topics, *self.ekf_odom_topics}
        if unknown := sorted(self.mounts().keys() - known):
            raise ValueError(f"sensor_poses: '{unknown[0]}' is none of {', '.join(sorted(known))}")
        self.settings().corners()
        if self.geofence:
            polygon("geofence", self.geofence)
        polygons_from_text("keep_out", self.keep_out)
        polygons_from_text("body_mask", self.body_mask)
        if self.drive == "drone" and self.footprint:
            raise ValueError("a drone is a sphere: give robot_radius, and no footprint")
        limits = self.altitude_limits
        if limits and (self.drive != "drone" or len(limits) != 2 or limits[0] >= limits[1]):
            raise ValueError("altitude_limits takes a lowest and a highest z, for drive: drone")
        if self.cloud_min_height >= self.cloud_max_height:
            raise ValueError("cloud_min_height must be below cloud_max_height")
        for name in ("source_timeout", "estimate_timeout", "command_timeout"):
            if getattr(self, name) < 2.0 / self.rate:
                raise ValueError(f"{name} must span two ticks at rate {self.rate:g}")
        return self
