"""Thins points to one in each cell of a grid."""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats, Ints
from stoch_cbf_ros.core.compiling import kernel


@kernel
def voxel_downsample(points: Floats, voxel: float) -> Ints:
    """Return the index of the first of `points` (count, 3) in each cube of side `voxel` [m]."""
    size = 16
    while size < 2 * len(points):
        size *= 2
    slots = np.full(size, -1, np.int64)  # a hash set of the cubes, with linear probing
    kept = np.empty(len(points), np.int64)
    count = 0
    for index in range(len(points)):
        key = 0
        for axis in range(3):  # with 21 bits an axis, keys are unique within kilometres
            key = (key << 21) | (int(np.floor(points[index, axis] / voxel)) & 0x1FFFFF)
        slot = ((key ^ (key >> 31)) * 0x2545F4914F6CDD1D >> 24) & (size - 1)
        while slots[slot] != -1 and slots[slot] != key:
            slot = (slot + 1) & (size - 1)
        if slots[slot] == -1:
            slots[slot] = key
            kept[count] = index
            count += 1
    return kept[:count]
