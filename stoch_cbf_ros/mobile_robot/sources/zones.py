"""Keep-out zones, a geofence and altitude limits."""

from typing import NamedTuple

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import kernel
from stoch_cbf_ros.core.records import Table
from stoch_cbf_ros.mobile_robot.geometry import frames
from stoch_cbf_ros.mobile_robot.geometry.polygons import (
    nearest_on_edge,
    polygon,
    polygons_from_text,
    signed_distance,
)
from stoch_cbf_ros.mobile_robot.geometry.voxels import voxel_downsample
from stoch_cbf_ros.mobile_robot.obstacle_points import ObstaclePoint, points_at
from stoch_cbf_ros.mobile_robot.parameters.base import BaseParameters
from stoch_cbf_ros.mobile_robot.sources.localised import RIGHT_BESIDE, LocalisedSource
from stoch_cbf_ros.mobile_robot.sources.source import SourceContext

_POINTS_WITHIN_REACH = 80  # on each side of an edge's nearest point
_FINEST = 0.005  # a boundary of very many corners is thinned to points this far apart [m]


class Zone(NamedTuple):
    """A polygon, with the sign that `signed_distance` has on its safe side."""

    name: str
    corners: Floats
    safe_sign: float


def zones_of(config: BaseParameters) -> list[Zone]:
    """Return the keep-out zones and then the geofence."""
    polygons = polygons_from_text("keep_out", config.keep_out)
    zones = [Zone(f"keep_out {index}", corners, 1.0) for index, corners in enumerate(polygons)]
    if config.geofence:
        zones.append(Zone("geofence", polygon("geofence", config.geofence), -1.0))
    return zones


class Zones(LocalisedSource):
    """Gives the points of each zone's boundary that are near the robot.

    A robot on the wrong side of a boundary gets one point, right beside its centre in the
    direction that leads further in. So it may leave, but it may go no deeper.
    """

    def __init__(self, name: str, context: SourceContext) -> None:
        super().__init__(name, context)
        self._zones = zones_of(context.config)
        self._labels = [context.new_label(zone.name) for zone in self._zones]
        if context.config.altitude_limits:
            self._labels.append(context.new_label("altitude_limits"))

    @classmethod
    def names_in(cls, config: BaseParameters) -> tuple[str, ...]:
        return ("the zones",) if config.has_zones else ()

    def _frame(self) -> str:
        return self._context.config.world_frame or self._context.odometry.frame

    def _world_points(self, now: int, reach: float, from_frame: Floats) -> Table[ObstaclePoint]:
        context = self._context
        robot_in_odometry = np.array(context.odometry.world_pose[:3])
        position = frames.applied(frames.inverse(from_frame), robot_in_odometry)
        tables = []
        for label, boundary in zip(self._labels, self._boundaries(position, reach), strict=True):
            points = points_at(frames.applied(from_frame, boundary))
            if not context.robot.drive.flies:
                points["z"] = 0.0
            if len(context.robot.outline):  # a corner of it may fit between two points
                distances = np.linalg.norm(boundary - position, axis=1)
                points["extent"] = np.sqrt(distances * reach) / _POINTS_WITHIN_REACH
            points["time"] = now * 1e-9
            points["label"] = label
            tables.append(points)
        return ObstaclePoint.joined(tables)

    def _boundaries(self, position: Floats, reach: float) -> list[Floats]:
        x, y, z = position.tolist()
        found = [_boundary(zone.corners, zone.safe_sign, x, y, z, reach) for zone in self._zones]
        found = [points[voxel_downsample(points, _FINEST)] for points in found]
        if limits := self._context.config.altitude_limits:
            floor = min(limits[0], z - RIGHT_BESIDE)
            ceiling = max(limits[1], z + RIGHT_BESIDE)
            found.append(np.array([[x, y, floor], [x, y, ceiling]]))
        return found


@kernel
def _boundary(
    corners: Floats, safe_sign: float, x: float, y: float, z: float, reach: float
) -> Floats:
    """Return points (count, 3) of the outline within `reach` of the robot, and the nearest one."""
    distance, on_x, on_y = signed_distance(corners, x, y)
    if safe_sign * distance < 0.0:
        scale = RIGHT_BESIDE / abs(distance)
        return np.array([[x + scale * (x - on_x), y + scale * (y - on_y), z]])
    found = [(on_x, on_y)]
    for edge in range(len(corners)):
        _sample_edge(corners, edge, x, y, reach, found)
    points = np.full((len(found), 3), z)
    for index in range(len(found)):
        points[index, 0], points[index, 1] = found[index]
    return points


@kernel
def _sample_edge(
    corners: Floats, edge: int, x: float, y: float, reach: float, found: list[tuple[float, float]]
) -> None:
    """Append points of one edge to `found`. They are closer together near the robot.

    At the distance `d` they are at most 2 √(d · reach) / `_POINTS_WITHIN_REACH` apart.
    """
    on_x, on_y = nearest_on_edge(corners, edge, x, y)
    start_x, start_y = corners[edge - 1, 0], corners[edge - 1, 1]
    dx, dy = corners[edge, 0] - start_x, corners[edge, 1] - start_y
    length = np.hypot(dx, dy)
    if np.hypot(on_x - x, on_y - y) > reach or length == 0.0:
        return
    middle = np.hypot(on_x - start_x, on_y - start_y) / length
    previous = -1.0
    for step in range(-_POINTS_WITHIN_REACH, _POINTS_WITHIN_REACH + 1):
        offset = step * abs(step) / _POINTS_WITHIN_REACH**2 * reach
        along = min(max(middle + offset / length, 0.0), 1.0)
        if along != previous:
            found.append((start_x + along * dx, start_y + along * dy))
        previous = along
