"""The distance from the robot's outline to a point. An outline without corners is a ball."""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import inlined, leaf
from stoch_cbf_ros.mobile_robot.geometry.polygons import signed_distance

_NEAR_THE_ORIGIN = 0.01  # a point this close pushes straight away from itself [m]


@inlined
def clearance_of(outline: Floats, radius: float, x: float, y: float, z: float) -> float:
    """Return the distance [m] from the outline to a point in the base frame; negative inside."""
    if len(outline):
        return signed_distance(outline, x, y)[0]
    return float(np.sqrt(x * x + y * y + z * z) - radius)


@leaf
def closing_rates(
    outline: Floats, x: float, y: float, z: float
) -> tuple[float, float, float, float]:
    """Return how fast a unit of each of vx, vy, vz and wz lowers `clearance_of` the point.

    With the outline's outward normal `n` at its nearest point `p`, these are `n` and `p × n`.
    """
    length = np.sqrt(x * x + y * y + z * z)
    if len(outline) and length > _NEAR_THE_ORIGIN:
        distance, on_x, on_y = signed_distance(outline, x, y)
        if abs(distance) > 1e-9:
            normal_x, normal_y = (x - on_x) / distance, (y - on_y) / distance
            return normal_x, normal_y, 0.0, on_x * normal_y - on_y * normal_x
    if length < 1e-12:
        return 1.0, 0.0, 0.0, 0.0
    return x / length, y / length, z / length, 0.0
