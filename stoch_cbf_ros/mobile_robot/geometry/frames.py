"""Rigid transforms as 4 × 4 matrices, and where they come from."""

import math
from typing import Any, Protocol

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.errors import InputError

IDENTITY = np.eye(4)


class Transforms(Protocol):
    def lookup(self, target: str, source: str, stamp: int) -> Floats:
        """What takes points from `source` to `target`. Raises `InputError` with the cause."""


class NoTransforms:
    def __init__(self, cause: str = "tf is not available") -> None:
        self._cause = cause

    def lookup(self, target: str, source: str, stamp: int) -> Floats:
        raise InputError(self._cause)


class Frames:
    """Explicit sensor poses first, then tf. Two different frames are never taken for the same."""

    def __init__(self, mounts: dict[str, tuple[float, ...]], transforms: Transforms) -> None:
        self._mounts = {topic: from_euler(*pose) for topic, pose in mounts.items()}
        self._transforms = transforms

    def between(self, target: str, source: str, stamp: int) -> Floats:
        target, source = target.lstrip("/"), source.lstrip("/")
        if target == source:
            return IDENTITY
        try:
            if not (source and target):
                raise InputError("a frame_id is empty")
            return self._transforms.lookup(target, source, stamp)
        except InputError as error:
            raise InputError(f"no transform from '{source}' to '{target}': {error}") from None

    def mount(self, topic: str, base: str, frame: str, stamp: int) -> Floats:
        """The pose of the sensor that publishes `topic`."""
        if topic in self._mounts:
            return self._mounts[topic]
        try:
            return self.between(base, frame, stamp)
        except InputError as error:
            raise InputError(f"{error}; publish it, or set sensor_poses") from None


def from_euler(x: float, y: float, z: float, roll: float, pitch: float, yaw: float) -> Floats:
    (cr, sr), (cp, sp), (cy, sy) = ((math.cos(a), math.sin(a)) for a in (roll, pitch, yaw))
    return np.array(
        [
            [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr, x],
            [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr, y],
            [-sp, cp * sr, cp * cr, z],
            [0.0, 0.0, 0.0, 1.0],
        ]
    )


def euler_angles(quaternion: Any) -> tuple[float, float, float]:
    """Roll, pitch and yaw of a quaternion message. An all-zero one counts as no rotation."""
    x, y, z, w = quaternion.x, quaternion.y, quaternion.z, quaternion.w
    norm = x * x + y * y + z * z + w * w
    if not math.isfinite(norm):
        return math.nan, math.nan, math.nan
    sine = 2.0 * (w * y - z * x) / norm if norm else 0.0
    if abs(sine) > 1.0 - 1e-12:  # straight up or down: roll and yaw turn about one axis
        return 0.0, math.copysign(0.5 * math.pi, sine), 2.0 * math.atan2(z, w)
    return (
        math.atan2(2.0 * (w * x + y * z), w * w - x * x - y * y + z * z),
        math.asin(sine),
        math.atan2(2.0 * (w * z + x * y), w * w + x * x - y * y - z * z),
    )


def from_message(position: Any, quaternion: Any) -> Floats:
    matrix = from_euler(position.x, position.y, position.z, *euler_angles(quaternion))
    if not np.isfinite(matrix).all():
        raise InputError("a pose or transform contains NaN or infinity")
    return matrix


def euler_of(matrix: Floats) -> tuple[float, float, float]:
    pitch = math.asin(min(max(-matrix[2, 0], -1.0), 1.0))
    return math.atan2(matrix[2, 1], matrix[2, 2]), pitch, math.atan2(matrix[1, 0], matrix[0, 0])


def level(pose: Any) -> Floats:
    """The transform of a pose (x, y, z, yaw)."""
    return from_euler(pose[0], pose[1], pose[2], 0.0, 0.0, pose[3])


def inverse(matrix: Floats) -> Floats:
    result = np.eye(4)
    result[:3, :3] = matrix[:3, :3].T
    result[:3, 3] = -result[:3, :3] @ matrix[:3, 3]
    return result


def applied(matrix: Floats, points: Floats) -> Floats:
    return np.asarray(points @ matrix[:3, :3].T + matrix[:3, 3])
