"""Collects the obstacle points of a whole bag, for the report's map."""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.mobile_robot.geometry.voxels import voxel_downsample

_MOST_POINTS = 30_000


class ObstacleMap:
    """Keeps one point in each cell of a grid, which gets coarser so that memory stays bounded."""

    def __init__(self) -> None:
        self._batches: list[Floats] = [np.empty((0, 3))]
        self._count = 0
        self._cell = 0.03  # [m]

    def add(self, positions: Floats) -> None:
        """Add points of shape (count, 3) [m]."""
        self._batches.append(positions)
        self._count += len(positions)
        while self._count > 2 * _MOST_POINTS:
            self._batches = [self.points()]
            self._count = len(self._batches[0])
            if self._count > _MOST_POINTS:
                self._cell *= 1.5

    def points(self) -> Floats:
        """Return the points that are kept, of shape (count, 3) [m]."""
        merged = np.concatenate(self._batches)
        return merged[voxel_downsample(merged, self._cell)]
