"""Keep-out zones, a geofence and altitude limits, as the obstacle points nearest a robot."""

from collections.abc import Sequence

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import kernel
from stoch_cbf_ros.mobile_robot.geometry.polygons import nearest_on_edge, signed_distance

_POINTS_WITHIN_REACH = 40  # on each side of an edge's nearest point
_DEEP = 1e-3  # [m]


class Zones:
    def __init__(
        self, keep_out: Sequence[Floats], geofence: Floats | None, altitudes: Sequence[float]
    ) -> None:
        # The sign is that of `signed_distance` on the safe side.
        self._outlines = [(corners, 1.0) for corners in keep_out]
        self._outlines += [] if geofence is None else [(geofence, -1.0)]
        self._altitudes = tuple(altitudes)
        self.names = [f"keep_out {index}" for index in range(len(keep_out))]
        self.names += ["geofence"] * (geofence is not None) + ["altitude_limits"] * bool(altitudes)

    def points(self, position: Floats, reach: float) -> list[Floats]:
        """For each name, points (count, 3) of its boundary within `reach`, and the nearest.

        A robot on the wrong side gets one point, right beside its centre in the direction that
        leads further in. So it may leave, and go no deeper.
        """
        x, y, z = position.tolist()
        tables = [_boundary(corners, side, x, y, z, reach) for corners, side in self._outlines]
        if self._altitudes:
            low, high = self._altitudes
            tables.append(np.array([[x, y, min(low, z - _DEEP)], [x, y, max(high, z + _DEEP)]]))
        return tables


@kernel
def _boundary(corners: Floats, side: float, x: float, y: float, z: float, reach: float) -> Floats:
    distance, on_x, on_y = signed_distance(corners, x, y)
    if side * distance < 0.0:
        scale = _DEEP / abs(distance)
        return np.array([[x + scale * (x - on_x), y + scale * (y - on_y), z]])
    found = [(on_x, on_y)]
    for edge in range(len(corners)):
        on_x, on_y = nearest_on_edge(corners, edge, x, y)
        dx, dy = corners[edge, 0] - corners[edge - 1, 0], corners[edge, 1] - corners[edge - 1, 1]
        length = np.hypot(dx, dy)
        if np.hypot(on_x - x, on_y - y) > reach or length == 0.0:
            continue
        middle = np.hypot(on_x - corners[edge - 1, 0], on_y - corners[edge - 1, 1]) / length
        previous = -1.0
        for step in range(-_POINTS_WITHIN_REACH, _POINTS_WITHIN_REACH + 1):
            # Closer together near the robot, where it matters.
            offset = step * abs(step) / _POINTS_WITHIN_REACH**2 * reach
            along = min(max(middle + offset / length, 0.0), 1.0)
            if along != previous:
                found.append((corners[edge - 1, 0] + along * dx, corners[edge - 1, 1] + along * dy))
            previous = along
    points = np.empty((len(found), 3))
    for index in range(len(found)):
        points[index, 0], points[index, 1], points[index, 2] = found[index][0], found[index][1], z
    return points
