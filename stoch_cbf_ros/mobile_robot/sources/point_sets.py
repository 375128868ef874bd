"""Compiled passes over a sensor's points."""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats, Ints
from stoch_cbf_ros.core.compiling import kernel
from stoch_cbf_ros.mobile_robot import obstacle_points as table

_SAME_BEARING = 0.02  # [rad]


@kernel
def in_base(points: Floats, mount: Floats, flying: bool) -> Floats:
    local = points.copy()
    for point in range(len(points)):
        for axis in range(3):
            local[point, axis] = mount[axis, 3]
            for k in range(3):
                local[point, axis] += mount[axis, k] * points[point, k]
        local[point, 2] *= flying
    return local


@kernel
def cropped(
    points: Floats, mount: Floats, low: float, high: float, reach: float, flying: bool
) -> tuple[Floats, bool]:
    """A cloud's points in the height band and within reach, with the nearest in any case."""
    near, count, valid, nearest = np.empty((len(points), 3)), 0, False, np.inf
    for point in range(len(points)):
        a, b, c = points[point, 0], points[point, 1], points[point, 2]
        if not 0.0 < abs(a) + abs(b) + abs(c) < 1e6:  # drivers write zeros for no return
            continue
        valid = True
        x = mount[0, 0] * a + mount[0, 1] * b + mount[0, 2] * c + mount[0, 3]
        y = mount[1, 0] * a + mount[1, 1] * b + mount[1, 2] * c + mount[1, 3]
        z = mount[2, 0] * a + mount[2, 1] * b + mount[2, 2] * c + mount[2, 3]
        squared = x * x + y * y + z * z * flying
        if low <= z <= high and squared <= max(reach * reach, nearest):
            count = 0 if nearest > reach * reach else count  # drop the one beyond reach
            near[count, 0], near[count, 1], near[count, 2] = x, y, z * flying
            count, nearest = count + 1, min(nearest, squared)
    return near[:count], valid


@kernel
def placed(local: Floats, start: Floats, end: Floats, common: Floats) -> Floats:
    """Into the track's frame, each point from where the base was when its beam was taken."""
    points = np.empty((len(local), len(common)))
    span = local[-1, 4] if len(local) else 0.0
    cosine, sine = np.cos(start[3]), np.sin(start[3])
    for point in range(len(local)):
        share = local[point, 4] / span if span else 0.0
        if span:
            yaw = start[3] + share * (end[3] - start[3])
            cosine, sine = np.cos(yaw), np.sin(yaw)
        for column in range(len(common)):
            points[point, column] = common[column]
        for axis in range(3):
            points[point, axis] = start[axis] + share * (end[axis] - start[axis])
        points[point, 0] += cosine * local[point, 0] - sine * local[point, 1]
        points[point, 1] += sine * local[point, 0] + cosine * local[point, 1]
        points[point, 2] += local[point, 2]
        points[point, table.RADIUS] += local[point, 3]
    return points


@kernel
def out_of_view(
    points: Floats,
    fresh: Floats,
    blind: Floats,
    pose: Floats,
    view: Floats,
    now: float,
    memory: float,
    reach: float,
    flying: bool,
) -> Floats:
    """The earlier `points` that the sensor could not have seen again from `pose`.

    One that the robot has driven up to is kept for as long as it is within the minimum range,
    unless the `fresh` returns of a scan, in the base frame, come from behind it. `blind` marks
    the bearings that show nothing. `view` is the
    sensor's place, its axis, its half view, its minimum range and the padding of its points.
    """
    kept, count = np.empty_like(points), 0
    cosine, sine, edge = np.cos(pose[3]), np.sin(pose[3]), np.cos(view[6])
    level = 1.0 if flying else np.sqrt(view[3] ** 2 + view[4] ** 2)
    for point in range(len(points) if memory > 0.0 else 0):
        east, north = points[point, 0] - pose[0], points[point, 1] - pose[1]
        x, y = cosine * east + sine * north - view[0], cosine * north - sine * east - view[1]
        z = (points[point, 2] - pose[2] - view[2]) * flying
        distance, recent = np.sqrt(x * x + y * y + z * z), now - points[point, table.TIME] < memory
        # Range noise takes a surface at the minimum range in and out of view.
        if distance < view[7] + 3.0 * np.sqrt(points[point, table.VARIANCE]):
            # What came up to a standing robot may leave again unseen, so that memory must fade.
            approached = pose[4] - points[point, table.ODOMETER] > 0.01
            # A sensor that said "too close to measure" will say so for as long as it is true.
            reported = points[point, table.RADIUS] - view[8] >= view[7] > 0.0
            keep = (recent or approached) and not reported and not _on_bearing(fresh, view, x, y)
        else:
            aside = x * view[3] + y * view[4] + z * view[5] < edge * distance * level
            keep = distance < reach and recent
            keep = keep and ((view[6] < np.pi and aside) or _on_bearing(blind, view, x, y))
        if keep:
            for column in range(points.shape[1]):
                kept[count, column] = points[point, column]
            count += 1
    return kept[:count]


@kernel
def _on_bearing(fresh: Floats, view: Floats, x: float, y: float) -> bool:
    """Whether there are points just left and just right of the bearing (x, y)."""
    left = right = False
    for point in range(len(fresh)):
        dx, dy = fresh[point, 0] - view[0], fresh[point, 1] - view[1]
        along, across = dx * x + dy * y, x * dy - y * dx
        if abs(across) < _SAME_BEARING * along:
            left, right = left or across >= 0.0, right or across <= 0.0
    return left and right


@kernel
def thinned(points: Floats, voxel: float) -> Ints:
    """The index of the first point in each occupied voxel."""
    size = 16
    while size < 2 * len(points):
        size *= 2
    slots, kept, count = np.full(size, -1, np.int64), np.empty(len(points), np.int64), 0
    for point in range(len(points)):
        key = 0
        for axis in range(3):  # 21 bits an axis: unique within kilometres
            key = (key << 21) | (int(np.floor(points[point, axis] / voxel)) & 0x1FFFFF)
        slot = ((key ^ (key >> 31)) * 0x2545F4914F6CDD1D >> 24) & (size - 1)
        while slots[slot] != -1 and slots[slot] != key:
            slot = (slot + 1) & (size - 1)
        if slots[slot] == -1:
            slots[slot], kept[count] = key, point
            count += 1
    return kept[:count]
