"""Turns standard sensor messages into observations of a ground robot's pose and twist."""

from collections import Counter
from typing import Any

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.ekf.planar_fusion import VX, VY, WZ, YAW, Observation, X, Y
from stoch_cbf_ros.mobile_robot.geometry import frames
from stoch_cbf_ros.mobile_robot.messages import vector
from stoch_cbf_ros.mobile_robot.odometry.covariances import UNUSED_VARIANCE, YAW_AXIS

PLANAR = [0, 1, 5]  # x, y and yaw among a message's six axes
_WHEELS_TURN_VARIANCE = 1e-2  # assumed where a driver does not know it [rad²/s²]
_NOT_MEASURED = -1.0  # an Imu puts this first in the covariance of what it does not measure


class MessageObserver:
    """Reads the EKF's input messages.

    Args:
        config: The robot and its EKF.
        kinds: For each topic, the middle of its parameter's name, such as `imu`.
        tree: The transforms between frames.
        counters: Where oddities are counted.

    Attributes:
        base_frame: The config's, or else the first that a message names.
        world_frame: The frame of the pose. If the position is measured, that is the config's, or
            else the first that a message names. Otherwise it is the frame of `start`.
        start: The pose (x, y, yaw) from which the twist is integrated, or None until the first
            odometry has given it.
        position_measured: Whether some topic measures the position.
        has_pose: Whether the estimated pose means anything yet.
    """

    def __init__(
        self, config: BaseConfig, kinds: dict[str, str], tree: frames.Frames, counters: Counter[str]
    ) -> None:
        self._config = config
        self._kinds = kinds
        self._frames = tree
        self._counters = counters
        self._moves_sideways = config.settings().drive.moves_sideways
        self.base_frame = config.base_frame
        self.position_measured = bool(
            config.ekf_pose_topics or config.ekf_pose_covariance_topics or config.ekf_fuse_odom_pose
        )
        self.has_pose = not self.position_measured
        self.world_frame = config.world_frame if self.position_measured else ""
        waits_for_odometry = config.ekf_odom_topics and not self.position_measured
        self.start: tuple[float, float, float] | None = (
            None if waits_for_odometry else (0.0, 0.0, 0.0)
        )
        self._has_own_turn_rate = bool(config.ekf_imu_topics or config.ekf_twist_topics)

    def observe(self, topic: str, stamp: int, message: Any) -> list[Observation]:
        """Return what a message of the time `stamp` [ns] measures, or raise `InputError`."""
        kind = self._kinds[topic]
        frame = message.header.frame_id
        if kind == "odom":
            return self._odometry(topic, stamp, message)
        if self.start is None:
            raise InputError("waiting for odometry to give the pose to start from")
        if kind == "twist":
            return self._twist(topic, stamp, frame, message.twist.twist, message.twist.covariance)
        if kind == "imu":
            return self._imu(topic, stamp, message)
        if kind == "pose_covariance":
            return [self._pose(topic, stamp, frame, message.pose.pose, message.pose.covariance)]
        config = self._config
        deviations = np.repeat([config.ekf_position_deviation, config.ekf_heading_deviation], 3)
        return [self._pose(topic, stamp, frame, message.pose, np.diag(deviations**2))]

    def _odometry(self, topic: str, stamp: int, message: Any) -> list[Observation]:
        frame = message.header.frame_id
        fuse_pose = self._config.ekf_fuse_odom_pose
        self.base_frame = self.base_frame or message.child_frame_id
        body = self._mount(topic, message.child_frame_id, stamp)
        covariance = self._with_unknown_variances_replaced(topic, message.twist.covariance)
        twist = self._twist(topic, stamp, message.child_frame_id, message.twist.twist, covariance)
        if self.start is None:
            self._start_from(frame, message.pose.pose, body)
        if not fuse_pose:
            return twist
        pose = self._pose(topic, stamp, frame, message.pose.pose, message.pose.covariance, body)
        return [*twist, pose]

    def _start_from(self, frame: str, pose: Any, body: Floats) -> None:
        """Start at the odometry's own pose, so that the estimate has the origin of its frame."""
        base = frames.from_message(pose.position, pose.orientation) @ frames.inverse(body)
        self.start = base[0, 3], base[1, 3], frames.euler_of(base)[2]
        # An IMU's heading turns the frame. That is another frame, unless the EKF defines it on tf.
        turned = self._config.ekf_fuse_imu_heading and not self._config.ekf_publish_tf
        self.world_frame = f"{frame or 'odom'}_ekf" if turned else frame

    def _with_unknown_variances_replaced(self, topic: str, covariance: Floats) -> Floats:
        """Wheels do measure the turn rate, even if their driver says that its error is huge.

        Taken at its word, that would leave the heading behind in every turn.
        """
        variance = np.array(covariance, float).reshape(6, 6)
        if 1.0 <= variance[YAW_AXIS, YAW_AXIS] < np.inf and not self._has_own_turn_rate:
            self._counters[f"{topic}: huge variances, taken to mean unknown"] += 1
            variance[YAW_AXIS, YAW_AXIS] = _WHEELS_TURN_VARIANCE
        return variance

    def _mount(self, topic: str, frame: str, stamp: int) -> Floats:
        """Return the pose of `frame` in the base frame. An empty name means the base frame."""
        if not self.base_frame and self._config.ekf_odom_topics and self._kinds[topic] != "odom":
            raise InputError("waiting for odometry to name the base frame; or set base_frame")
        self.base_frame = self.base_frame or "base_link"
        return self._frames.mount(topic, self.base_frame, frame or self.base_frame, stamp)

    def _twist(
        self, topic: str, stamp: int, frame: str, twist: Any, covariance: Floats
    ) -> list[Observation]:
        mount = self._mount(topic, frame, stamp)
        rotation = mount[:3, :3]
        x, y, z = mount[:3, 3]
        lever = np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])
        to_base = np.block([[rotation, lever @ rotation], [np.zeros((3, 3)), rotation]])[PLANAR]
        values = np.array(vector(twist.linear) + vector(twist.angular))
        whole = self._observation(topic, stamp, [VX, VY, WZ], to_base, values, covariance)
        if not self._moves_sideways and VX in whole.states and VY not in whole.states:
            whole = _with_no_sideways_speed(whole)
        # Speed and turn are gated apart, so that wheels that skid in a turn still give the speed.
        speeds = len(whole.states) - (WZ in whole.states)
        parts = {topic: slice(speeds), f"{topic} (turn)": slice(speeds, None)}
        return [
            Observation(
                stamp, source, whole.states[part], whole.values[part], whole.covariance[part, part]
            )
            for source, part in parts.items()
            if whole.states[part]
        ]

    def _pose(
        self,
        topic: str,
        stamp: int,
        frame: str,
        pose: Any,
        covariance: Floats,
        body: Floats = frames.IDENTITY,
    ) -> Observation:
        """Observe the robot from the pose, in `frame`, of a `body` that is mounted on it."""
        self.world_frame = self.world_frame or frame
        to_world = self._frames.between(self.world_frame, frame or self.world_frame, stamp)
        base = (
            to_world @ frames.from_message(pose.position, pose.orientation) @ frames.inverse(body)
        )
        rotation = np.kron(np.eye(2), to_world[:3, :3])[PLANAR]
        _, _, yaw = frames.euler_of(base)
        values = rotation.T @ np.array([base[0, 3], base[1, 3], yaw])
        self.has_pose = True
        return self._observation(
            f"{topic} (pose)", stamp, [X, Y, YAW], rotation, values, covariance
        )

    def _imu(self, topic: str, stamp: int, message: Any) -> list[Observation]:
        mount = self._mount(topic, message.header.frame_id, stamp)
        upward = mount[2:3, :3]
        observations = []
        covariance = message.angular_velocity_covariance
        if covariance[0] != _NOT_MEASURED:
            rates = np.array(vector(message.angular_velocity))
            observations.append(self._observation(topic, stamp, [WZ], upward, rates, covariance))
        covariance = message.orientation_covariance
        if self._config.ekf_fuse_imu_heading and covariance[0] != _NOT_MEASURED:
            attitude = frames.from_euler(0.0, 0.0, 0.0, *frames.euler_angles(message.orientation))
            _, _, yaw = frames.euler_of(np.nan_to_num(attitude, nan=np.inf) @ frames.inverse(mount))
            source = f"{topic} (heading)"
            angles = upward[0] * yaw
            observations.append(self._observation(source, stamp, [YAW], upward, angles, covariance))
        return observations

    def _observation(
        self,
        source: str,
        stamp: int,
        states: list[int],
        rows: Floats,
        values: Floats,
        covariance: Floats,
    ) -> Observation:
        """Observe `states` as `rows · values`, leaving out those that rest on an unused axis."""
        spread = np.array(covariance, float).reshape(len(values), -1)
        unused = np.diag(spread) >= UNUSED_VARIANCE
        # A ground robot neither rolls nor pitches, so a slight part of an unused axis is just zero.
        kept = (np.abs(rows) * unused).max(axis=1) <= 0.5
        needed = (np.abs(rows[kept]) > 1e-3).any(axis=0) & ~unused
        rows = rows[np.ix_(kept, needed)]
        values = values[needed]
        spread = spread[np.ix_(needed, needed)]
        if not (np.abs(values).sum() < 1e9 and np.isfinite(spread).all()):
            raise InputError("it contains NaN or infinity")
        if not kept.any():
            raise InputError("its covariance marks every axis as unused")
        # No entry of a covariance exceeds its variances, and the sums below could overflow on one.
        if (np.abs(spread) >= UNUSED_VARIANCE).any():
            raise InputError("its covariance is not positive definite")
        if (zero := np.diag(spread) == 0.0).any():
            self._counters[f"{source}: zero variances, replaced by covariance_floor"] += 1
            spread = spread + np.diag(zero * self._config.covariance_floor)
        noise = rows @ (0.5 * (spread + spread.T)) @ rows.T
        if np.linalg.eigvalsh(noise)[0] <= 0.0:
            raise InputError("its covariance is not positive definite")
        observed = [state for state, keep in zip(states, kept, strict=True) if keep]
        return Observation(stamp, source, observed, rows @ values, noise)


def _with_no_sideways_speed(twist: Observation) -> Observation:
    """Add that vy is 0, as surely as vx is known. Unmeasured, it would blur the pose."""
    covariance = np.insert(np.insert(twist.covariance, 1, 0.0, axis=0), 1, 0.0, axis=1)
    covariance[1, 1] = covariance[0, 0]
    return twist._replace(
        states=[VX, VY, *twist.states[1:]],
        values=np.insert(twist.values, 1, 0.0),
        covariance=covariance,
    )
