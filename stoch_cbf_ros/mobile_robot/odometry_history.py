"""Where the base has been, in a frame of its own that never jumps."""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.geometry import frames
from stoch_cbf_ros.mobile_robot.readings import Odometry
from stoch_cbf_ros.mobile_robot.topic_watchdog import TopicWatchdog

UNUSED_VARIANCE = 1e5  # drivers mark an axis that they do not measure with a huge variance
_SAMPLES_KEPT = 1000
_STAMP_JITTER = 0.05  # [s]
# A change of twist beyond this, plus this acceleration, is a spike unless it lasts.
_SPIKE, _SPIKE_ACCELERATION, _SPIKE_SAMPLES = 1.0, 20.0, 2
_LARGEST = 1e9, 1e3  # position and velocity


def variance_of(
    covariance: Floats, axes: tuple[int, ...], floor: float, note: Callable[[], None]
) -> float:
    """The largest variance among `axes`, of a message's 6 × 6 covariance."""
    values = [float(covariance[7 * axis]) for axis in axes]
    if not all(0.0 <= value < math.inf for value in values):
        raise InputError("its covariance is negative, NaN or infinite")
    if max(values) == 0.0:
        note()
        return floor
    return max(values)


class OdometryHistory:
    """Obstacles are relative to the robot, so a correction of its pose must not move them."""

    def __init__(
        self, config: BaseConfig, outer_radius: float, feed: TopicWatchdog, tree: frames.Frames
    ) -> None:
        self._config, self._outer_radius, self._feed, self._frames = (
            config,
            outer_radius,
            feed,
            tree,
        )
        self._flying = config.drive == "drone"
        self._linear_axes = (
            (0, 1, 2) if self._flying else (0,) if config.drive == "differential" else (0, 1)
        )
        self._samples: deque[tuple[int, tuple[float, ...]]] = deque(maxlen=_SAMPLES_KEPT)
        self._spikes = 0
        self.base_frame = self.frame = ""
        self.world_pose = (0.0, 0.0, 0.0, 0.0)  # as the odometry gives it
        self.tilt = frames.IDENTITY  # takes a drone's body frame to a level one
        self.motion = np.zeros(9)  # see `control.base.motion`
        self.drift = np.zeros(2)
        self._pose_covariance: Floats = np.zeros(36)

    def update(self, stamp: int, odometry: Odometry) -> None:
        """Raises `InputError`, and changes nothing, if the message is unusable."""
        config = self._config
        base = config.base_frame or odometry.child_frame or "base_link"
        if not (odometry.child_frame and odometry.frame):
            self._feed.count("empty frame ids")
        if not (
            sum(map(abs, odometry.position + odometry.angles)) < _LARGEST[0]
            and sum(map(abs, odometry.linear + odometry.angular)) < _LARGEST[1]
        ):
            raise InputError("its pose or twist is NaN, infinite or absurd")
        variances = [
            self._variance(odometry.twist_covariance, axes) for axes in (self._linear_axes, (5,))
        ]
        self._variance(odometry.pose_covariance, (0, 1, 5))
        if odometry.child_frame and odometry.child_frame != base:
            odometry = _moved(odometry, self._frames.between(odometry.child_frame, base, stamp))

        (x, y, z), (roll, pitch, yaw), (vx, vy, vz) = (
            odometry.position,
            odometry.angles,
            odometry.linear,
        )
        if self._flying:
            self.tilt = frames.from_euler(0.0, 0.0, 0.0, roll, pitch, 0.0)
            vx, vy, vz = self.tilt[:3, :3] @ odometry.linear
        else:
            z = vz = 0.0
        pose, twist = (x, y, z, yaw), (vx, vy, vz, odometry.angular[2])
        if self._samples:
            period = (stamp - self._samples[-1][0]) * 1e-9
            twist = self._gated(twist, period)
            place = self._advanced(pose, twist, period)
            for axis, variance in enumerate(variances):
                known = variance if variance < UNUSED_VARIANCE else config.covariance_floor
                self.drift[axis] = known * min(period, config.estimate_timeout)
        else:
            place = (*pose, 0.0)
        self._samples.append((stamp, place))
        self.motion[:] = (*place[:4], *twist, place[4])
        self.world_pose, self._pose_covariance = pose, odometry.pose_covariance
        self.base_frame, self.frame = base, odometry.frame

    def at(self, stamp: int) -> tuple[float, ...]:
        """(x, y, z, yaw, distance travelled) at a recent time."""
        later = self._samples[-1]
        if stamp >= later[0]:
            duration = min((stamp - later[0]) * 1e-9, self._config.estimate_timeout)
            vx, vy, vz, wz = (duration * self.motion[4:8]).tolist()
            return self._composed(later[1], *_turned(vx, vy, 0.5 * wz), vz, wz)
        for earlier in reversed(self._samples):
            if earlier[0] <= stamp:
                share = (stamp - earlier[0]) / (later[0] - earlier[0])
                return tuple(a + share * (b - a) for a, b in zip(earlier[1], later[1], strict=True))
            later = earlier
        return later[1]

    def from_world(self) -> Floats:
        """The transform from the odometry's frame to the track's."""
        return frames.level(self.motion) @ frames.inverse(frames.level(self.world_pose))

    def pose_variances(self) -> tuple[float, float]:
        """Of the position, along its worst direction, and of the heading."""
        position = position_variance(
            self._pose_covariance, self._flying, self._config.covariance_floor
        )
        return position, self._variance(self._pose_covariance, (5,))

    def _variance(self, covariance: Floats, axes: tuple[int, ...]) -> float:
        return variance_of(covariance, axes, self._config.covariance_floor, self._note_floor)

    def _note_floor(self) -> None:
        self._feed.count("zero variances, replaced by covariance_floor")

    def _gated(self, twist: tuple[float, ...], period: float) -> tuple[float, float, float, float]:
        before = self.motion[4:8].tolist()
        change = math.dist(twist[:3], before[:3]) + abs(twist[3] - before[3]) * self._outer_radius
        spike = change > _SPIKE + _SPIKE_ACCELERATION * period and self._spikes < _SPIKE_SAMPLES
        self._spikes = self._spikes + 1 if spike else 0
        if spike:
            self._feed.count("spikes")
        vx, vy, vz, wz = before if spike else twist
        return vx, vy, vz, wz

    def _advanced(
        self, pose: tuple[float, ...], twist: tuple[float, ...], period: float
    ) -> tuple[float, ...]:
        """By the change of pose, unless no motion could explain that; then by the twist."""
        was = self.world_pose
        ahead, left = _turned(pose[0] - was[0], pose[1] - was[1], -was[3])
        up, turn = pose[2] - was[2], math.remainder(pose[3] - was[3], math.tau)
        speed = max(self._config.max_speed, math.hypot(*twist[:3]))
        turn_rate = max(self._config.max_turn_rate, abs(twist[3]))
        longest = 2.0 * period + _STAMP_JITTER
        if math.hypot(ahead, left, up) > speed * longest or abs(turn) > turn_rate * longest:
            self._feed.count("pose jumps")
            vx, vy, up, turn = (
                value * min(period, self._config.estimate_timeout) for value in twist
            )
            ahead, left = _turned(vx, vy, 0.5 * turn)
        return self._composed(self._samples[-1][1], ahead, left, up, turn)

    def _composed(
        self, place: tuple[float, ...], ahead: float, left: float, up: float, turn: float
    ) -> tuple[float, ...]:
        x, y, z, yaw, distance = place
        east, north = _turned(ahead, left, yaw)
        travelled = math.hypot(ahead, left, up) + abs(turn) * self._outer_radius
        return x + east, y + north, z + up, yaw + turn, distance + travelled


def position_variance(covariance: Floats, flying: bool, floor: float) -> float:
    """Along the worst direction."""
    xx, xy, yy, zz = (float(covariance[index]) for index in (0, 1, 7, 14))
    worst = max(0.5 * (xx + yy) + math.hypot(0.5 * (xx - yy), xy), zz if flying else 0.0)
    if not (math.isfinite(xx + xy + yy + worst) and min(xx, yy) >= 0.0):
        raise InputError("its covariance is negative, NaN or infinite")
    return worst or floor


def _turned(x: float, y: float, angle: float) -> tuple[float, float]:
    cosine, sine = math.cos(angle), math.sin(angle)
    return cosine * x - sine * y, sine * x + cosine * y


def _moved(odometry: Odometry, base_in_child: Floats) -> Odometry:
    """The same motion, described for the base frame."""
    pose = frames.from_euler(*odometry.position, *odometry.angles) @ base_in_child
    back = base_in_child[:3, :3].T
    linear = back @ (odometry.linear + np.cross(odometry.angular, base_in_child[:3, 3]))
    return odometry._replace(
        position=tuple(pose[:3, 3].tolist()),
        angles=frames.euler_of(pose),
        linear=tuple(linear.tolist()),
        angular=tuple((back @ odometry.angular).tolist()),
    )
