"""Reads the points of a PointCloud2, made by rclpy or by a bag reader."""

from typing import Any

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.errors import InputError

MOST_CLOUD_POINTS = 10_000_000
_FLOAT_TYPES = {7: "f4", 8: "f8"}  # by the constants of PointField


def read_points(message: Any) -> Floats:
    """Return a cloud's points [m], with the invalid ones still in, as one row for each.

    The first three columns are x, y and z. In the usual layout the array is a read-only view of the
    message's float32 data, which has further columns. Any other is copied into float64.
    """
    height, width = int(message.height), int(message.width)
    count = height * width
    if count > MOST_CLOUD_POINTS:
        raise InputError(f"a cloud may have {MOST_CLOUD_POINTS} points; this has {count}")
    if not count:
        return np.empty((0, 3))
    coordinates = [_coordinate(message, name) for name in "xyz"]
    if (view := _in_place(message, coordinates)) is not None:
        return view
    points = np.empty((height, width, 3))
    with np.errstate(invalid="ignore"):
        for column, values in enumerate(coordinates):
            points[..., column] = values
    return points.reshape(-1, 3)


def _coordinate(message: Any, name: str) -> Floats:
    """Return a view of one field of all points, of shape (height, width)."""
    field = {field.name: field for field in message.fields}.get(name)
    if field is None or field.datatype not in _FLOAT_TYPES:
        raise InputError(f"the cloud has no floating-point field '{name}'")
    shape = int(message.height), int(message.width)
    strides = (message.row_step or shape[1] * message.point_step, message.point_step)
    kind = (">" if message.is_bigendian else "<") + _FLOAT_TYPES[field.datatype]
    try:
        return np.ndarray(shape, kind, message.data, field.offset, strides)
    except (TypeError, ValueError):
        raise InputError("the cloud has less data than its size declares") from None


def _in_place(message: Any, coordinates: list[Floats]) -> Floats | None:
    """Return the data as rows of float32, if the points are in a row and begin with x, y, z."""
    offsets = {field.name: field.offset for field in message.fields}
    step = int(message.point_step)
    height, width = coordinates[0].shape
    is_usual = (
        all(values.dtype == np.float32 for values in coordinates)
        and [offsets[name] for name in "xyz"] == [0, 4, 8]
        and step >= 12
        and step % 4 == 0
        and (height == 1 or coordinates[0].strides[0] == width * step)
    )
    if not is_usual or memoryview(message.data).nbytes < height * width * step:
        return None
    points = np.ndarray((height * width, step // 4), np.float32, message.data)
    points.flags.writeable = False  # whether or not the data is, so that one kernel serves both
    return points if points.flags.aligned else None
