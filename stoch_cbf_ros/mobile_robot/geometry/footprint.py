"""The distance from a robot's outline to a point. Without corners, the robot is a ball."""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import inlined, leaf
from stoch_cbf_ros.mobile_robot.geometry.polygons import signed_distance


@inlined
def clearance_of(corners: Floats, radius: float, x: float, y: float, z: float) -> float:
    """For a point in the base frame; negative inside."""
    if len(corners):
        return signed_distance(corners, x, y)[0]
    return float(np.sqrt(x * x + y * y + z * z) - radius)


@leaf
def closing_rates(
    corners: Floats, x: float, y: float, z: float
) -> tuple[float, float, float, float]:
    """How fast a unit of each of vx, vy, vz and wz lowers that clearance."""
    length = np.sqrt(x * x + y * y + z * z)
    if len(corners) and length > 0.01:
        distance, on_x, on_y = signed_distance(corners, x, y)
        if abs(distance) > 1e-9:
            normal_x, normal_y = (x - on_x) / distance, (y - on_y) / distance
            return normal_x, normal_y, 0.0, on_x * normal_y - on_y * normal_x
    if length < 1e-12:
        return 1.0, 0.0, 0.0, 0.0
    return x / length, y / length, z / length, 0.0
