"""The parameters of `mode: base`: the drop-in filter, its EKF and its simulator."""

import math
import re
from collections import Counter

from pydantic import model_validator

from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.core.number_texts import read_numbers
from stoch_cbf_ros.mobile_robot.geometry.frames import Mount
from stoch_cbf_ros.mobile_robot.geometry.polygons import polygons_from_text
from stoch_cbf_ros.mobile_robot.parameters.base import BaseParameters
from stoch_cbf_ros.mobile_robot.robot_model import RobotModel
from stoch_cbf_ros.mobile_robot.sources.kinds import SOURCES
from stoch_cbf_ros.mobile_robot.sources.stated_view import (
    WIDEST_ANGLE,
    StatedView,
    read_stated_view,
)
from stoch_cbf_ros.mobile_robot.sources.zones import Zone, zones_of

MOST_SOURCES = 256
_POSE_LENGTHS = (3, 6)


class BaseConfig(BaseParameters):
    """The parameters of the drop-in filter for a mobile base, as keyword arguments.

    docs/parameters.md lists them all, with their units. The defaults suit a TurtleBot with a lidar
    on the topic `scan`. A config cannot be changed; `changed` makes a validated copy.
    """

    def settings(self) -> RobotModel:
        """Return what follows from the parameters about the robot's size and its braking."""
        return RobotModel(self)

    def zones(self) -> list[Zone]:
        """Return the keep-out zones and then the geofence."""
        return zones_of(self)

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
        zones_of(self)
        polygons_from_text("body_mask", self.body_mask)
        if "ackermann" in (self.input_type, self.output_type) and self.car_wheelbase is None:
            raise ValueError("commands of the type ackermann need drive: ackermann")
        limits = self.altitude_limits
        if limits and not (flies and len(limits) == 2 and limits[0] < limits[1]):
            raise ValueError("altitude_limits takes a lowest and a highest z, for drive: drone")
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
