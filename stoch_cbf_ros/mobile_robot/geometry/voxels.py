"""Thins points to one in each cube of a grid."""

from typing import NamedTuple

import numpy as np

from stoch_cbf_ros.core.arrays import Floats, Indices, Ints
from stoch_cbf_ros.core.compiling import inlined, kernel, leaf

_EMPTY = -1


@kernel
def voxel_downsample(points: Floats, voxel: float) -> Ints:
    """Return the index of the first of `points` (count, 3) in each cube of side `voxel` [m]."""
    keys = _new_hash_set(len(points))
    kept = np.empty(len(points), np.int64)
    count = 0
    for index in range(len(points)):
        key = 0
        for axis in range(3):
            key = _joined(key, points[index, axis], voxel)
        slot = _slot(keys, key)
        if keys[slot] == _EMPTY:
            keys[slot] = key
            kept[count] = index
            count += 1
    return kept[:count]


class VoxelSet(NamedTuple):
    """Room for one point in each of some cubes, in the order in which those were first met."""

    keys: Ints  # a hash set of the cubes
    places: Indices  # for each of its slots, the cube's column in `points`
    offsets: Floats  # and how far that point's z is from the height [m]
    points: Floats  # (3, room)
    pending: Ints  # room for the keys of the points that are being added


@kernel
def new_voxel_set(room: int) -> VoxelSet:
    """Return an empty set with room for this many cubes."""
    keys = _new_hash_set(room)
    places = np.empty(len(keys), np.uint32)
    return VoxelSet(
        keys, places, np.empty(len(keys)), np.empty((3, room)), np.empty(room, np.int64)
    )


@leaf
def keep_nearest_to_height(
    voxels: VoxelSet,
    count: int,
    points: Floats,
    size: int,
    voxel: float,
    spatial: bool,
    height: float,
) -> int:
    """Add the first `size` of `points` (3, any) to the `count` cubes of `voxels`. Return the count.

    Each cube keeps the first of its points whose z is nearest to `height` [m]. Unless `spatial`,
    the cubes are columns of unlimited height. A point whose z is NaN is left out. The set must have
    room for `size` more cubes.
    """
    keys, places, offsets, kept, pending = voxels
    xs, ys, zs = points[0], points[1], points[2]
    for index in range(size):  # in a loop of their own, which vectorises
        pending[index] = _joined(_joined(0, xs[index], voxel), ys[index], voxel)
    for index in range(size if spatial else 0):
        pending[index] = _joined(pending[index], zs[index], voxel)
    for index in range(size):
        offset = abs(zs[index] - height)
        if np.isnan(offset):
            continue
        slot = _slot(keys, pending[index])
        if keys[slot] == _EMPTY:
            keys[slot] = pending[index]
            places[slot] = count
            count += 1
        elif offset >= offsets[slot]:
            continue
        offsets[slot] = offset
        place = places[slot]
        kept[0, place], kept[1, place], kept[2, place] = xs[index], ys[index], zs[index]
    return count


@kernel
def _new_hash_set(entries: int) -> Ints:
    size = 16
    while size < 2 * entries:
        size *= 2
    return np.full(size, _EMPTY, np.int64)


@inlined
def _joined(key: int, coordinate: float, voxel: float) -> int:
    """Return `key` with one more axis. With 21 bits an axis, keys are unique within kilometres."""
    cell = np.floor(coordinate / voxel)
    return (key << 21) | (int(cell if abs(cell) < 1e18 else 0.0) & 0x1FFFFF)


@inlined
def _slot(keys: Ints, key: int) -> int:
    """Return where `key` is in the hash set, or the empty slot where it belongs."""
    mask = max(len(keys) - 1, 0)  # which tells the compiler that no slot is negative
    slot = ((key ^ (key >> 31)) * 0x2545F4914F6CDD1D >> 24) & mask
    while keys[slot] != _EMPTY and keys[slot] != key:
        slot = (slot + 1) & mask
    return slot
