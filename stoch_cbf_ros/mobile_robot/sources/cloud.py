"""A depth camera or a 3-D lidar, which publishes a PointCloud2."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from stoch_cbf_ros.core.arrays import Flags, Floats
from stoch_cbf_ros.core.clock import stamp_of
from stoch_cbf_ros.core.compiling import leaf
from stoch_cbf_ros.core.records import Table
from stoch_cbf_ros.mobile_robot.geometry import frames
from stoch_cbf_ros.mobile_robot.sources.cloud_message import read_points
from stoch_cbf_ros.mobile_robot.sources.cloud_points import find_obstacles, project, sample_rays
from stoch_cbf_ros.mobile_robot.sources.floor import Floor
from stoch_cbf_ros.mobile_robot.sources.range_image import (
    BLIND,
    LOOK_AROUND,
    NEVER_RETURNED,
    NO_RETURN,
    Echo,
    RangeImage,
    View,
    column_of,
    in_sensor_frame,
)
from stoch_cbf_ros.mobile_robot.sources.sensor import Sensor
from stoch_cbf_ros.mobile_robot.sources.source import SourceContext
from stoch_cbf_ros.mobile_robot.sources.stated_view import Meaning, width_of

_CAMERA_VIEW = 1.0  # [rad]
_COLUMNS = 240
_ROWS = _COLUMNS // 2 + 1
_CELL = math.tau / _COLUMNS  # the side of a cell of the grid of ranges [rad]
_BEARINGS = -math.pi + _CELL * np.arange(_COLUMNS)
_BEHIND = np.flatnonzero(np.abs(_BEARINGS) > 0.5 * math.pi + _CELL)  # columns
_MEMORY_RADIUS = 6.0  # a low box leaves the view of a high sensor from far away [m]
# Turns an optical frame, whose z axis points out of the camera, into one whose x axis does.
_OPTICAL = np.array([[0.0, -1, 0, 0], [0, 0, -1, 0], [1, 0, 0, 0], [0, 0, 0, 1]])


class CloudReading(NamedTuple):
    """One cloud as its driver sent it."""

    stamp: int  # [ns]
    frame: str
    points: Floats  # as from `read_points`: x, y and z first, and the invalid ones still in [m]


class Cloud(Sensor):
    """Points in space, of which those at the robot's height are obstacles.

    A cloud does not say where its sensor looks, so that is learnt from the points.
    """

    topics_parameter = "cloud_topics"
    message_type = "sensor_msgs/msg/PointCloud2"

    def __init__(self, name: str, context: SourceContext) -> None:
        super().__init__(name, context)
        self._floor = Floor(context.frames)
        self._stated_blind = self._stated.is_blind(_BEARINGS)
        self._has_returned = np.zeros(_COLUMNS, bool)
        self._elevations = np.array([np.inf, -np.inf])  # the lowest and the highest so far [rad]

    def read(self, message: Any) -> CloudReading:
        return CloudReading(stamp_of(message.header), message.header.frame_id, read_points(message))

    def warm_up(self) -> None:
        points = np.full((2, 3), 0.3)
        as_in_a_message = points.astype(np.float32)
        as_in_a_message.flags.writeable = False
        for each in (points, as_in_a_message):
            self.update(1, CloudReading(1, "sensor", each))

    def _memory_radius(self, sight: RangeImage) -> float:
        return _MEMORY_RADIUS

    def _interpret(self, reading: CloudReading, mount: Floats, stamp: int) -> RangeImage:
        points = reading.points
        if points.dtype != np.float32 or points.flags.writeable:  # it is not a view of a message
            points = np.ascontiguousarray(points, float)
        view = self._view(mount @ _OPTICAL if "optical" in reading.frame else mount)
        rays = sample_rays(points, mount)
        low, high = self._height_band(stamp, rays[2])
        radius = max(self._context.sense_reach, _MEMORY_RADIUS)
        obstacles, any_valid = find_obstacles(
            points, mount, low, high, radius, self._voxel, self._flies
        )
        echoes = Echo.zeros(obstacles.shape[1])
        _fill_echoes(view, obstacles, self._voxel, self._flies, echoes)

        ranges = np.full((_ROWS, _COLUMNS), NO_RETURN)
        for sample in (rays, obstacles):
            project(view, sample, ranges, self._has_returned, self._elevations)
        _fill_columns(ranges, ~self._has_returned, NEVER_RETURNED)
        self._limit_view(view)
        means_open_space = Meaning.NO_RETURN in (self._stated.zero, self._stated.nan)
        failure = "" if any_valid or means_open_space or not len(points) else self._failure()
        unseen = np.ones(_COLUMNS, bool) if failure else self._stated_blind
        _fill_columns(ranges, unseen, BLIND)
        return RangeImage(view, ranges, self._stated_blind, echoes, max(len(points), 1), failure)

    def _height_band(self, stamp: int, heights: Floats) -> tuple[float, float]:
        """Return between which z in the base frame a point is an obstacle [m]."""
        if self._flies:
            return -math.inf, math.inf
        config = self._context.config
        floor = 0.0
        # Nothing lies below the floor, so a negative height can only be meant from the base frame.
        if config.cloud_min_height >= 0.0:
            floor = self._floor.height(self._context.odometry.base_frame, stamp, heights)
        return floor + config.cloud_min_height, floor + config.cloud_max_height

    def _view(self, pose: Floats) -> Table[View]:
        return View.one(
            from_base=frames.inverse(pose)[:3],
            first_bearing=-math.pi,
            bearing_step=_CELL,
            first_elevation=-0.5 * math.pi,
            elevation_step=_CELL,
            look_around=LOOK_AROUND,
            min_range=self._stated.min_range or self._context.config.cloud_min_range,
            max_range=self._stated.max_range,
        )

    def _limit_view(self, view: Table[View]) -> None:
        """Set the edges of the view to what is stated, or else to what the points have shown."""
        lowest, highest = self._stated.vertical or self._elevations
        view["lowest_elevation"] = lowest
        view["highest_elevation"] = highest
        sees_behind = self._has_returned[_BEHIND].any()
        width = self._context.config.cloud_field_of_view or (
            math.tau if sees_behind else _CAMERA_VIEW
        )
        if self._stated.horizontal:
            width = width_of(self._stated.horizontal)
            view["middle_bearing"] = self._stated.horizontal[0] + 0.5 * width
        view["half_view"] = min(0.5 * width, math.pi)

    def _failure(self) -> str:
        return (
            "every point is invalid, so the sensor has failed or is blinded. If it sends NaN for "
            f"open space, add '{self.name} nan=no_return' to sensor_views"
        )


@leaf
def _fill_echoes(
    views: Table[View], points: Floats, voxel: float, flies: bool, echoes: Table[Echo]
) -> None:
    """Write an echo at the centre of the voxel of each of `points`, shape (3, count)."""
    for index in range(len(echoes)):
        echo = echoes[index]
        x, y, z = points[0, index], points[1, index], points[2, index]
        echo.x = (np.floor(x / voxel) + 0.5) * voxel
        echo.y = (np.floor(y / voxel) + 0.5) * voxel
        echo.z = (np.floor(z / voxel) + 0.5) * voxel if flies else z
        echo.extent = 0.5 * voxel * np.sqrt(3.0 if flies else 2.0)
        ahead, left, up = in_sensor_frame(views[0], x, y, z)
        echo.distance = np.sqrt(ahead * ahead + left * left + up * up)
        echo.column = column_of(views[0], np.arctan2(left, ahead)) % _COLUMNS


@leaf
def _fill_columns(ranges: Floats, chosen: Flags, value: float) -> None:
    for row in range(len(ranges) if chosen.any() else 0):
        cells = ranges[row]
        for column in range(len(chosen)):
            cells[column] = value if chosen[column] else cells[column]
