"""Thins points to one in each cube of a grid."""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats, Ints
from stoch_cbf_ros.core.compiling import inlined, kernel

_EMPTY = -1


@kernel
def voxel_downsample(points: Floats, voxel: float) -> Ints:
    """Return the index of the first of `points` (count, 3) in each cube of side `voxel` [m]."""
    keys = _new_hash_set(len(points))
    kept = np.empty(len(points), np.int64)
    count = 0
    for index in range(len(points)):
        key = _key(points, index, voxel, 3)
        slot = _slot(keys, key)
        if keys[slot] == _EMPTY:
            keys[slot] = key
            kept[count] = index
            count += 1
    return kept[:count]


@kernel
def nearest_to_height(points: Floats, voxel: float, spatial: bool, height: float) -> Ints:
    """Return the index of the point in each cube whose z is nearest to `height` [m].

    Unless `spatial`, the cubes are columns of unlimited height.
    """
    keys = _new_hash_set(len(points))
    places = np.empty(len(keys), np.int64)  # for each slot, its place in `kept`
    kept = np.empty(len(points), np.int64)
    count = 0
    for index in range(len(points)):
        key = _key(points, index, voxel, 3 if spatial else 2)
        slot = _slot(keys, key)
        if keys[slot] == _EMPTY:
            keys[slot] = key
            places[slot] = count
            kept[count] = index
            count += 1
        elif abs(points[index, 2] - height) < abs(points[kept[places[slot]], 2] - height):
            kept[places[slot]] = index
    return kept[:count]


@kernel
def _new_hash_set(entries: int) -> Ints:
    size = 16
    while size < 2 * entries:
        size *= 2
    return np.full(size, _EMPTY, np.int64)


@inlined
def _key(points: Floats, index: int, voxel: float, axes: int) -> int:
    key = 0
    for axis in range(axes):  # with 21 bits an axis, keys are unique within kilometres
        key = (key << 21) | (int(np.floor(points[index, axis] / voxel)) & 0x1FFFFF)
    return key


@inlined
def _slot(keys: Ints, key: int) -> int:
    """Return where `key` is in the hash set, or the empty slot where it belongs."""
    mask = len(keys) - 1
    slot = ((key ^ (key >> 31)) * 0x2545F4914F6CDD1D >> 24) & mask
    while keys[slot] != _EMPTY and keys[slot] != key:
        slot = (slot + 1) & mask
    return slot
