"""A depth camera or a 3-D lidar, which publishes a PointCloud2."""

from __future__ import annotations

import math
from typing import Any, ClassVar

import numpy as np
from pydantic import model_validator

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.clock import stamp_of
from stoch_cbf_ros.core.compiling import kernel
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.core.records import Table
from stoch_cbf_ros.core.schema import Names, parameter
from stoch_cbf_ros.mobile_robot.geometry.voxels import voxel_downsample
from stoch_cbf_ros.mobile_robot.readings import Echo, Reading
from stoch_cbf_ros.mobile_robot.sources.sensor import Sensor
from stoch_cbf_ros.mobile_robot.sources.source import (
    ObstacleSource,
    SourceContext,
    SourceParameters,
)

MOST_CLOUD_POINTS = 10_000_000
_FLOAT_TYPES = {7: "f4", 8: "f8"}  # by the constants of PointField
_CAMERA_VIEW = 1.0  # [rad]


class Cloud(Sensor):
    """Points in space, of which those at the robot's height count."""

    topics_parameter = "cloud_topics"
    message_type = "sensor_msgs/msg/PointCloud2"
    _sees_over_obstacles = True

    def __init__(self, name: str, context: SourceContext) -> None:
        super().__init__(name, context)
        self._sees_all_round = False

    def read(self, message: Any) -> Reading:
        config = self._context.config
        frame = message.header.frame_id
        points = _read_points(message)
        return Reading(
            stamp=stamp_of(message.header),
            frame=frame,
            points=points,
            beams=max(len(points), 1),
            axis=(0.0, 0.0, 1.0) if "optical" in frame else (1.0, 0.0, 0.0),  # by REP 103
            half_view=min(0.5 * (config.cloud_field_of_view or _CAMERA_VIEW), math.pi),
            min_range=config.cloud_min_range,
            max_range=math.inf,
        )

    def _half_view(self, reading: Reading) -> float:
        if not (self._context.config.cloud_field_of_view or self._sees_all_round):
            self._sees_all_round = bool((reading.points[:, :3] @ reading.axis < 0.0).any())
        return math.pi if self._sees_all_round else reading.half_view

    def _echoes(self, reading: Reading, mount: Floats) -> Table[Echo]:
        """Return the centre of each voxel that holds a point at the robot's height."""
        config = self._context.config
        low = -np.inf if self._flies else config.cloud_min_height
        high = np.inf if self._flies else config.cloud_max_height
        points = np.ascontiguousarray(reading.points)
        near, any_valid = _cropped(points, mount, low, high, self._context.sense_reach, self._flies)
        if len(points) and not any_valid:
            raise InputError("every point is invalid, so the sensor has failed")
        voxel = self._voxel
        centres = (np.floor(near[voxel_downsample(near, voxel)] / voxel) + 0.5) * voxel
        echoes = Echo.zeros(len(centres))
        echoes["x"] = centres[:, 0]
        echoes["y"] = centres[:, 1]
        echoes["z"] = centres[:, 2] if self._flies else 0.0
        echoes["extent"] = 0.5 * voxel * math.sqrt(3 if self._flies else 2)
        return echoes


class CloudParameters(SourceParameters):
    """The parameters of clouds."""

    source: ClassVar[type[ObstacleSource]] = Cloud

    cloud_topics: Names = parameter((), "The PointCloud2 topics that show obstacles.")
    cloud_min_height: float = parameter(
        0.05, "A cloud's points below this height are the floor. A drone ignores it.", "m"
    )
    cloud_max_height: float = parameter(
        1.0, "The robot passes under a cloud's points above this height. A drone ignores it.", "m"
    )
    cloud_min_range: float = parameter(
        0.3, "A cloud's sensor is blind nearer than this.", "m", ge=0
    )
    cloud_field_of_view: float = parameter(
        0.0,
        "The horizontal view of a cloud's sensor. 0 means 1 rad, or all round once a point has "
        "come from behind it.",
        "rad",
        ge=0,
        le=6.3,
    )

    @model_validator(mode="after")
    def _heights_are_in_order(self) -> CloudParameters:
        if self.cloud_min_height >= self.cloud_max_height:
            raise ValueError("cloud_min_height must be below cloud_max_height")
        return self


def _read_points(message: Any) -> Floats:
    """Return a cloud's points, of shape (count, 3) [m], with the invalid ones still in."""
    height, width = int(message.height), int(message.width)
    if height * width > MOST_CLOUD_POINTS:
        raise InputError(f"a cloud may have {MOST_CLOUD_POINTS} points; this has {height * width}")
    points = np.empty((height, width, 3))
    if not points.size:
        return points.reshape(-1, 3)
    fields = {field.name: field for field in message.fields}
    strides = (message.row_step or width * message.point_step, message.point_step)
    byte_order = ">" if message.is_bigendian else "<"
    for column, name in enumerate("xyz"):
        if name not in fields or fields[name].datatype not in _FLOAT_TYPES:
            raise InputError(f"the cloud has no floating-point field '{name}'")
        kind = byte_order + _FLOAT_TYPES[fields[name].datatype]
        try:
            values = np.ndarray((height, width), kind, message.data, fields[name].offset, strides)
        except (TypeError, ValueError):
            raise InputError("the cloud has less data than its size declares") from None
        with np.errstate(invalid="ignore"):
            points[..., column] = values
    return points.reshape(-1, 3)


@kernel
def _cropped(
    points: Floats, mount: Floats, low: float, high: float, reach: float, flies: bool
) -> tuple[Floats, bool]:
    """Return the points between two heights and within reach, and whether any point was valid.

    They are in the base frame. If none is within reach, the nearest is returned.
    """
    near = np.empty((len(points), 3))
    count = 0
    any_valid = False
    nearest = np.inf
    for index in range(len(points)):
        a, b, c = points[index, 0], points[index, 1], points[index, 2]
        if not 0.0 < abs(a) + abs(b) + abs(c) < 1e6:  # drivers write zeros for no return
            continue
        any_valid = True
        x = mount[0, 0] * a + mount[0, 1] * b + mount[0, 2] * c + mount[0, 3]
        y = mount[1, 0] * a + mount[1, 1] * b + mount[1, 2] * c + mount[1, 3]
        height = mount[2, 0] * a + mount[2, 1] * b + mount[2, 2] * c + mount[2, 3]
        z = height if flies else 0.0
        squared = x * x + y * y + z * z
        if low <= height <= high and squared <= max(reach * reach, nearest):
            if nearest > reach * reach:
                count = 0  # this drops the one that was kept from beyond reach
            near[count, 0], near[count, 1], near[count, 2] = x, y, z
            count += 1
            nearest = min(nearest, squared)
    return near[:count], any_valid
