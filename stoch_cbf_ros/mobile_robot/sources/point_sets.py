"""Compiled passes over a sensor's points."""

from typing import Annotated

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import kernel
from stoch_cbf_ros.core.records import Record, Table
from stoch_cbf_ros.mobile_robot.geometry.frames import seen_from
from stoch_cbf_ros.mobile_robot.motion import Motion
from stoch_cbf_ros.mobile_robot.obstacle_points import ObstaclePoint
from stoch_cbf_ros.mobile_robot.readings import Echo

_SAME_BEARING = 0.02  # [rad]


class View(Record):
    """Where a sensor looks, in the base frame, and what it remembers."""

    origin: Annotated[Floats, (3,)]  # [m]
    axis: Annotated[Floats, (3,)]
    half_view: float  # [rad]
    min_range: float  # [m]
    padding: float  # the part of its points' extent that is not from the sensor [m]
    reach: float  # a point beyond this cannot matter before the next reading [m]
    memory: float  # [s]
    flies: bool


@kernel
def move_to_base(echoes: Table[Echo], mount: Floats, flies: bool) -> None:
    """Take echoes from the sensor's frame to the base frame, in place."""
    for echo in echoes:
        x, y, z = echo.x, echo.y, echo.z
        echo.x = mount[0, 3] + mount[0, 0] * x + mount[0, 1] * y + mount[0, 2] * z
        echo.y = mount[1, 3] + mount[1, 0] * x + mount[1, 1] * y + mount[1, 2] * z
        height = mount[2, 3] + mount[2, 0] * x + mount[2, 1] * y + mount[2, 2] * z
        echo.z = height if flies else 0.0


@kernel
def place(
    echoes: Table[Echo],
    first_pose: Table[Motion],
    last_pose: Table[Motion],
    template: Table[ObstaclePoint],
    points: Table[ObstaclePoint],
) -> None:
    """Write each echo into `points`, from where the robot was when its beam was taken."""
    start, end = first_pose[0], last_pose[0]
    duration = echoes[-1].delay if len(echoes) else 0.0
    cosine, sine = np.cos(start.yaw), np.sin(start.yaw)
    for index in range(len(echoes)):
        echo = echoes[index]
        share = echo.delay / duration if duration else 0.0
        if duration:
            yaw = start.yaw + share * (end.yaw - start.yaw)
            cosine, sine = np.cos(yaw), np.sin(yaw)
        points[index] = template[0]
        point = points[index]
        point.x = start.x + share * (end.x - start.x) + (cosine * echo.x - sine * echo.y)
        point.y = start.y + share * (end.y - start.y) + (sine * echo.x + cosine * echo.y)
        point.z = start.z + share * (end.z - start.z) + echo.z
        point.extent += echo.extent


@kernel
def keep_out_of_view(
    points: Table[ObstaclePoint],
    echoes: Table[Echo],
    blind: Table[Echo],
    poses: Table[Motion],
    views: Table[View],
    now: float,
    kept: Table[ObstaclePoint],
) -> int:
    """Copy to `kept` the points that the sensor could not have seen again, and count them.

    One that the robot has driven up to is kept for as long as it is within the minimum range,
    unless `echoes` come from behind it. `blind` marks the bearings that show nothing.
    """
    pose, view = poses[0], views[0]
    if view.memory <= 0.0:
        return 0
    count = 0
    cosine, sine = np.cos(pose.yaw), np.sin(pose.yaw)
    edge = np.cos(view.half_view)
    level = 1.0 if view.flies else np.sqrt(view.axis[0] ** 2 + view.axis[1] ** 2)
    for point in points:
        x, y = seen_from(cosine, sine, point.x - pose.x, point.y - pose.y)
        x -= view.origin[0]
        y -= view.origin[1]
        z = point.z - pose.z - view.origin[2] if view.flies else 0.0
        distance = np.sqrt(x * x + y * y + z * z)
        recent = now - point.time < view.memory
        # Range noise takes a surface at the minimum range in and out of view.
        if distance < view.min_range + 3.0 * np.sqrt(point.variance):
            # What came up to a standing robot may leave again unseen, so that memory must fade.
            approached = pose.odometer - point.odometer > 0.01
            # A sensor that said "too close to measure" will say so for as long as it is true.
            reported = point.extent - view.padding >= view.min_range > 0.0
            keep = (recent or approached) and not reported and not _on_bearing(echoes, view, x, y)
        else:
            along = x * view.axis[0] + y * view.axis[1] + z * view.axis[2]
            aside = view.half_view < np.pi and along < edge * distance * level
            keep = distance < view.reach and recent and (aside or _on_bearing(blind, view, x, y))
        if keep:
            kept[count] = point
            count += 1
    return count


@kernel
def _on_bearing(echoes: Table[Echo], view: View, x: float, y: float) -> bool:
    """Return whether there are echoes just left and just right of the bearing (x, y)."""
    left = right = False
    for echo in echoes:
        dx, dy = echo.x - view.origin[0], echo.y - view.origin[1]
        along = dx * x + dy * y
        across = x * dy - y * dx
        if abs(across) < _SAME_BEARING * along:
            left = left or across >= 0.0
            right = right or across <= 0.0
    return left and right
