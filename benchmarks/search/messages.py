"""The standard messages that the filter is given, as rosbags makes them."""

import cmath
import math
from typing import Any

import numpy as np
from rosbags.typesys import Stores, get_typestore

from benchmarks.search.geometry import Floats, Places
from benchmarks.search.worlds import Grid

TYPES = get_typestore(Stores.ROS2_HUMBLE).types
FLOAT32 = 7  # as a PointField names it


def _new(kind: str, *fields: Any) -> Any:
    return TYPES[kind.replace("/", "/msg/")](*fields)


def _header(stamp: int, frame: str) -> Any:
    return _new("std_msgs/Header", _new("builtin_interfaces/Time", *divmod(stamp, 10**9)), frame)


def occupancy_grid(stamp: int, grid: Grid) -> Any:
    header, half = _header(stamp, "odom"), cmath.phase(grid.axis) / 2
    origin = _new(
        "geometry_msgs/Pose",
        _new("geometry_msgs/Point", grid.origin.real, grid.origin.imag, 0.0),
        _new("geometry_msgs/Quaternion", 0.0, 0.0, math.sin(half), math.cos(half)),
    )
    info = _new("nav_msgs/MapMetaData", header.stamp, grid.resolution, *grid.blocked.shape, origin)
    return _new("nav_msgs/OccupancyGrid", header, info, grid.blocked.ravel().astype(np.int8) * 100)


def point_cloud(stamp: int, points: Floats) -> Any:
    """Return the PointCloud2 of `points` (count, 3) in the base frame."""
    fields = [_new("sensor_msgs/PointField", "xyz"[n], 4 * n, FLOAT32, 1) for n in range(3)]
    data = np.frombuffer(points.astype("<f4").tobytes(), np.uint8)
    layout = 1, len(points), fields, False, 12, len(data)
    return _new("sensor_msgs/PointCloud2", _header(stamp, "base_link"), *layout, data, False)


def footprint(stamp: int, outline: Places) -> Any:
    corners = [_new("geometry_msgs/Point32", place.real, place.imag, 0.0) for place in outline]
    polygon = _new("geometry_msgs/Polygon", corners)
    return _new("geometry_msgs/PolygonStamped", _header(stamp, "base_link"), polygon)
