"""Rigid transforms as 4 × 4 matrices, and where they come from."""

import math
from typing import Any, NamedTuple, Protocol

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.clock import SteadyTime
from stoch_cbf_ros.core.compiling import inlined
from stoch_cbf_ros.core.errors import ConfigError, InputError

IDENTITY = np.eye(4)
LARGEST_POSE = 1e9  # a larger one is damaged, and could overflow to NaN in a kernel's index [m]


class Mount(NamedTuple):
    """A sensor's pose in the base frame [m, rad]."""

    x: float
    y: float
    z: float
    roll: float
    pitch: float
    yaw: float


class Transforms(Protocol):
    """Anything that knows the transforms between frames, as tf does.

    It may also have `moves_within(frame, other)`, which says whether a localiser moves `frame`
    within `other`. Without that, any two frames in the world are taken to be tied by a localiser.
    """

    def lookup(self, target: str, source: str, stamp: int) -> Floats:
        """Return the 4 × 4 matrix that takes points from `source` to `target` at `stamp` [ns].

        Raises:
            InputError: With the cause, if there is no such transform.
        """


def moves_within(transforms: Transforms, frame: str, other: str) -> bool:
    """Ask the optional method of `Transforms`."""
    return bool(getattr(transforms, "moves_within", lambda *_: True)(frame, other))


class NoTransforms:
    """Stands for tf where there is none: every lookup fails with `cause`."""

    def __init__(self, cause: str = "tf is not available") -> None:
        self._cause = cause

    def lookup(self, target: str, source: str, stamp: int) -> Floats:
        raise InputError(self._cause)


class Frames:
    """Finds transforms in `sensor_poses` first, and then in tf.

    Two frames with different names are never taken for the same.
    """

    def __init__(self, mounts: dict[str, Mount], transforms: Transforms) -> None:
        for topic, mount in mounts.items():
            if max(map(abs, mount)) >= LARGEST_POSE:
                raise ConfigError(f"sensor_poses: the pose of '{topic}' is absurdly far off")
        self._mounts = {topic: from_euler(*mount) for topic, mount in mounts.items()}
        self._transforms = transforms

    def between(self, target: str, source: str, stamp: int) -> Floats:
        """Return the transform from `source` to `target` at `stamp` [ns], or raise `InputError`."""
        target = target.lstrip("/")
        source = source.lstrip("/")
        if target == source:
            return IDENTITY
        try:
            if not (source and target):
                raise InputError("a frame_id is empty")
            return self._transforms.lookup(target, source, stamp)
        except InputError as error:
            raise InputError(f"no transform from '{source}' to '{target}': {error}") from None

    def is_corrected(self, frame: str, world: str) -> bool:
        """Return whether a localiser moves `frame` within `world`. tf must connect the two."""
        frame = frame.lstrip("/")
        world = world.lstrip("/")
        return frame != world and moves_within(self._transforms, frame, world)

    def mount(self, topic: str, base: str, frame: str, stamp: int) -> Floats:
        """Return the pose, in the frame `base`, of the sensor that publishes `topic` in `frame`."""
        if topic in self._mounts:
            return self._mounts[topic]
        try:
            return self.between(base, frame, stamp)
        except InputError as error:
            raise InputError(f"{error}; publish it, or set sensor_poses") from None


def from_euler(x: float, y: float, z: float, roll: float, pitch: float, yaw: float) -> Floats:
    """Return the transform of a pose [m, rad]. The rotation is yaw, then pitch, then roll."""
    cr, sr = math.cos(roll), math.sin(roll)
    cp, sp = math.cos(pitch), math.sin(pitch)
    cy, sy = math.cos(yaw), math.sin(yaw)
    return np.array(
        [
            [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr, x],
            [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr, y],
            [-sp, cp * sr, cp * cr, z],
            [0.0, 0.0, 0.0, 1.0],
        ]
    )


def euler_angles(quaternion: Any) -> tuple[float, float, float]:
    """Return roll, pitch and yaw [rad] of a Quaternion message. All zeros count as no rotation."""
    x, y, z, w = quaternion.x, quaternion.y, quaternion.z, quaternion.w
    norm = x * x + y * y + z * z + w * w
    if not math.isfinite(norm):
        return math.nan, math.nan, math.nan
    sine = 2.0 * (w * y - z * x) / norm if norm else 0.0
    if abs(sine) > 1.0 - 1e-12:  # straight up or down, where roll and yaw turn about one axis
        return 0.0, math.copysign(0.5 * math.pi, sine), 2.0 * math.atan2(z, w)
    return (
        math.atan2(2.0 * (w * x + y * z), w * w - x * x - y * y + z * z),
        math.asin(sine),
        math.atan2(2.0 * (w * z + x * y), w * w + x * x - y * y - z * z),
    )


def from_message(position: Any, quaternion: Any) -> Floats:
    """Return the transform of a Pose's or a Transform's two fields."""
    matrix = from_euler(position.x, position.y, position.z, *euler_angles(quaternion))
    if not np.abs(matrix).max() < LARGEST_POSE:
        raise InputError("a pose or transform contains NaN or infinity, or is absurdly far off")
    return matrix


def euler_of(matrix: Floats) -> tuple[float, float, float]:
    """Return roll, pitch and yaw [rad] of a transform."""
    pitch = math.asin(min(max(-matrix[2, 0], -1.0), 1.0))
    return math.atan2(matrix[2, 1], matrix[2, 2]), pitch, math.atan2(matrix[1, 0], matrix[0, 0])


def inverse(matrix: Floats) -> Floats:
    """Return the transform that undoes `matrix`."""
    result = np.eye(4)
    result[:3, :3] = matrix[:3, :3].T
    result[:3, 3] = -result[:3, :3] @ matrix[:3, 3]
    return result


def applied(matrix: Floats, points: Floats) -> Floats:
    """Return `points`, of shape (3,) or (count, 3), moved by the transform."""
    return np.asarray(points @ matrix[:3, :3].T + matrix[:3, 3])


def rotated(x: float, y: float, angle: float) -> tuple[float, float]:
    """Return the vector (x, y) turned to the left by `angle` [rad]."""
    cosine, sine = math.cos(angle), math.sin(angle)
    return cosine * x - sine * y, sine * x + cosine * y


@inlined
def seen_from(cosine: float, sine: float, east: float, north: float) -> tuple[float, float]:
    """Return how far a vector points ahead and to the left of the heading (cosine, sine)."""
    return cosine * east + sine * north, cosine * north - sine * east


class SteadyTransforms:
    """Looks transforms up by steady time, in a source that goes by the clock."""

    def __init__(self, transforms: Transforms, time: SteadyTime) -> None:
        self._transforms = transforms
        self._time = time

    def lookup(self, target: str, source: str, stamp: int) -> Floats:
        return self._transforms.lookup(target, source, max(self._time.on_the_clock(stamp), 0))

    def moves_within(self, frame: str, other: str) -> bool:
        return moves_within(self._transforms, frame, other)
