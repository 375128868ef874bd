"""The passes over a cloud's many points: sampling, choosing obstacles, and filling the grid.

`points` is as from `read_points`. Within this module, and in what it returns, points are instead
columns of an array of shape (3, count), so that the loops over them vectorise.
"""

import math
from functools import lru_cache

import numpy as np

from stoch_cbf_ros.core.arrays import Flags, Floats, Indices
from stoch_cbf_ros.core.compiling import inlined, kernel, leaf, reduction
from stoch_cbf_ros.core.records import Table
from stoch_cbf_ros.mobile_robot.geometry.voxels import keep_nearest_to_height, new_voxel_set
from stoch_cbf_ros.mobile_robot.sources.range_image import View, column_of

_MOST_RAYS = 15_000  # a sample of this size fills the grid
_BATCH = 512  # points are worked on this many at a time, which stay in the processor's cache
_LARGEST = 1e6  # a point that is further off is invalid [m]
_SLACK = 1e-6  # covers the rounding of a quick test of height [m]
_ROUGHNESS = 2e-5  # bounds the error of `_rough_arctan2` [rad]


def sample_rays(points: Floats, mount: Floats) -> Floats:
    """Return an even sample of the valid points, in the base frame. `mount` is the sensor's."""
    return _valid_in_base(points, _sample_indices(len(points)), mount)


@kernel
def find_obstacles(
    points: Floats, mount: Floats, low: float, high: float, radius: float, voxel: float, flies: bool
) -> tuple[Floats, bool]:
    """Return a point of each voxel between two heights and within `radius`, in the base frame.

    If none is within `radius`, the nearest is returned. The flag says whether any point was valid.
    """
    # Of each voxel, the point nearest to the sensor's height stays in view longest.
    height = mount[2, 3]
    voxels = new_voxel_set(2 * _BATCH)
    indices = np.empty(_BATCH, np.uint32)
    batch = np.empty((3, _BATCH))
    count = 0
    for first in range(0, len(points), _BATCH):
        if count + _BATCH > voxels.points.shape[1]:
            kept = voxels.points
            voxels = new_voxel_set(4 * count)
            keep_nearest_to_height(voxels, 0, kept, count, voxel, flies, height)
        some = points[first : first + _BATCH]
        size = _near_heights(some, mount, low, high, indices)
        _load_in_base(some, indices[:size], mount, batch)
        _drop_outside(batch, size, low, high, radius, flies)
        count = keep_nearest_to_height(voxels, count, batch, size, voxel, flies, height)
    if count:
        return voxels.points[:, :count].copy(), True
    return _nearest(points, mount, low, high, flies)


@kernel
def project(
    views: Table[View], points: Floats, ranges: Floats, has_returned: Flags, elevations: Floats
) -> None:
    """Enter points of the base frame into the grid, and into what is known of the view."""
    view = views[0]
    columns = len(has_returned)
    batch = np.empty((3, _BATCH))
    polar = np.empty((3, _BATCH))
    for first in range(0, points.shape[1], _BATCH):
        size = min(_BATCH, points.shape[1] - first)
        for axis in range(3):
            source, copy = points[axis, first:], batch[axis]
            for index in range(size):
                copy[index] = source[index]
        _transform(view.from_base, batch, size)
        _to_rough_polar(batch, size, polar)
        # The exact angles take long, and matter only at the edge of a cell or of the view.
        for index in range(size):
            x, y, z = batch[0, index], batch[1, index], batch[2, index]
            distance, bearing, elevation = polar[0, index], polar[1, index], polar[2, index]
            row = _cell_or_doubt(elevation - view.first_elevation, view.elevation_step)
            if row < 0 or not elevations[0] + _ROUGHNESS < elevation < elevations[1] - _ROUGHNESS:
                elevation = np.arctan2(z, np.sqrt(x * x + y * y))
                row = int((elevation - view.first_elevation) / view.elevation_step + 0.5)
                elevations[0] = min(elevations[0], elevation)
                elevations[1] = max(elevations[1], elevation)
            column = _cell_or_doubt(bearing - view.first_bearing, view.bearing_step)
            if not 0 <= column < columns:
                column = column_of(view, np.arctan2(y, x)) % columns
            ranges[row, column] = min(ranges[row, column], distance)
            has_returned[column - 1] = has_returned[column] = True  # a negative index wraps around
            has_returned[column + 1 - columns] = True


@lru_cache(maxsize=8)
def _sample_indices(count: int) -> Indices:
    """Return the indices of about `_MOST_RAYS` of `count` points: one out of each block."""
    stride = count // _MOST_RAYS | 1
    blocks = np.arange(count // stride)
    # The place within a block varies, so that no ring of a lidar is always skipped.
    return np.asarray(blocks * stride + (blocks * 2654435761 >> 16) % stride, np.uint32)


@kernel
def _valid_in_base(points: Floats, indices: Indices, mount: Floats) -> Floats:
    """Return the valid ones of the points at `indices`, in the base frame."""
    moved = np.empty((3, len(indices)))
    _load_in_base(points, indices, mount, moved)
    count = 0
    for index in range(len(indices)):
        moved[0, count], moved[1, count] = moved[0, index], moved[1, index]
        moved[2, count] = moved[2, index]
        count += not np.isnan(moved[2, index])
    return moved if count == len(indices) else moved[:, :count].copy()


@kernel
def _nearest(
    points: Floats, mount: Floats, low: float, high: float, flies: bool
) -> tuple[Floats, bool]:
    """As `find_obstacles`, for the nearest point between the heights, if there is any."""
    indices = np.arange(_BATCH).astype(np.uint32)
    batch = np.empty((3, _BATCH))
    found = np.empty((3, 1))
    any_valid = False
    least = np.inf
    for first in range(0, len(points), _BATCH):
        some = points[first : first + _BATCH]
        _load_in_base(some, indices[: len(some)], mount, batch)
        for index in range(len(some)):
            x, y, z = batch[0, index], batch[1, index], batch[2, index]
            any_valid |= not np.isnan(z)
            squared = x * x + y * y + (z * z if flies else 0.0)
            if (low <= z) & (z <= high) & (squared <= least):
                found[0, 0], found[1, 0], found[2, 0] = x, y, z
                least = squared
    return (found if least < np.inf else np.empty((3, 0))), any_valid


@reduction
def _near_heights(points: Floats, mount: Floats, low: float, high: float, indices: Indices) -> int:
    """Write into `indices` the points between two heights, give or take `_SLACK`. Count them."""
    to_z = _row(mount, 2)
    low, high = max(low, -2.0 * _LARGEST), min(high, 2.0 * _LARGEST)
    from_middle = to_z[3] - 0.5 * (low + high)
    half_band = 0.5 * (high - low) + _SLACK
    count = np.uint64(0)  # unsigned, so that no index is wrapped around
    for index in range(np.uint64(len(points))):
        x, y, z = points[index, 0], points[index, 1], points[index, 2]
        height = to_z[0] * x + to_z[1] * y + to_z[2] * z + from_middle
        # Written in any case and kept by counting, as a branch would be a toss-up.
        indices[count] = index
        count += np.uint64(abs(height) <= half_band)
    return int(count)


@leaf
def _load_in_base(points: Floats, indices: Indices, mount: Floats, batch: Floats) -> None:
    """Put the points at `indices` into `batch`, in the base frame. Invalid ones become NaN."""
    xs, ys, zs = batch[0], batch[1], batch[2]
    for place in range(len(indices)):
        index = indices[place]
        xs[place], ys[place], zs[place] = points[index, 0], points[index, 1], points[index, 2]
    for place in range(len(indices)):
        size = abs(xs[place]) + abs(ys[place]) + abs(zs[place])
        # Drivers write NaN or zeros for no return.
        zs[place] = zs[place] if (size > 0.0) & (size < _LARGEST) else np.nan
    _transform(mount, batch, len(indices))


@leaf
def _transform(matrix: Floats, batch: Floats, size: int) -> None:
    """Apply a transform to the first `size` points of `batch`, in place."""
    xs, ys, zs = batch[0], batch[1], batch[2]
    to_x, to_y, to_z = _row(matrix, 0), _row(matrix, 1), _row(matrix, 2)
    for index in range(size):
        x, y, z = xs[index], ys[index], zs[index]
        xs[index] = to_x[0] * x + to_x[1] * y + to_x[2] * z + to_x[3]
        ys[index] = to_y[0] * x + to_y[1] * y + to_y[2] * z + to_y[3]
        zs[index] = to_z[0] * x + to_z[1] * y + to_z[2] * z + to_z[3]


@inlined
def _row(matrix: Floats, row: int) -> tuple[float, float, float, float]:
    """Return a row of a transform as plain numbers, which a loop then keeps in registers."""
    return matrix[row, 0], matrix[row, 1], matrix[row, 2], matrix[row, 3]


@leaf
def _drop_outside(
    batch: Floats, size: int, low: float, high: float, radius: float, flies: bool
) -> None:
    """Set z to NaN for the points that are beyond `radius`, or not between the two heights."""
    xs, ys, zs = batch[0], batch[1], batch[2]
    for index in range(size):
        x, y, z = xs[index], ys[index], zs[index]
        squared = x * x + y * y + (z * z if flies else 0.0)
        zs[index] = z if (squared <= radius * radius) & (low <= z) & (z <= high) else np.nan


@leaf
def _to_rough_polar(batch: Floats, size: int, polar: Floats) -> None:
    """Write each point's distance [m], and its bearing and elevation to within `_ROUGHNESS`."""
    xs, ys, zs = batch[0], batch[1], batch[2]
    distances, bearings, elevations = polar[0], polar[1], polar[2]
    for index in range(size):
        x, y, z = xs[index], ys[index], zs[index]
        level = np.sqrt(x * x + y * y)
        distances[index] = np.sqrt(level * level + z * z)
        bearings[index] = _rough_arctan2(y, x)
        elevations[index] = _rough_arctan2(z, level)


@inlined
def _rough_arctan2(y: float, x: float) -> float:
    """Return `arctan2` to within `_ROUGHNESS` [rad], or NaN at the origin.

    The polynomial is the classic odd one of degree 9 for the arctangent on [−1, 1].
    """
    ratio = np.divide(min(abs(x), abs(y)), max(abs(x), abs(y)))
    squared = ratio * ratio
    series = 0.1801410 + squared * (-0.0851330 + squared * 0.0208351)
    angle = ratio * (0.9998660 + squared * (-0.3302995 + squared * series))
    angle = 0.5 * np.pi - angle if abs(y) > abs(x) else angle
    return math.copysign(np.pi - angle if x < 0.0 else angle, y)


@inlined
def _cell_or_doubt(angle: float, step: float) -> int:
    """Return the cell of a rough `angle` [rad] from the grid's first, or -1 near a cell's edge."""
    per_radian = 1.0 / step
    cells = angle * per_radian + 0.5
    is_clear = abs(cells - np.floor(cells) - 0.5) < 0.5 - _ROUGHNESS * per_radian
    return int(cells) if is_clear else -1
