"""Reads the points of a PointCloud2, made by rclpy or by a bag reader."""

from typing import Any

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.errors import InputError

MOST_CLOUD_POINTS = 10_000_000
_FLOAT_TYPES = {7: "f4", 8: "f8"}  # by the constants of PointField


def read_points(message: Any) -> Floats:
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
