"""Turns standard sensor messages into observations of a ground base's pose and twist."""

from collections import Counter
from typing import Any

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.ekf.planar_fusion import VX, VY, WZ, YAW, Observation, X, Y
from stoch_cbf_ros.mobile_robot.geometry import frames
from stoch_cbf_ros.mobile_robot.messages import vector
from stoch_cbf_ros.mobile_robot.odometry_history import UNUSED_VARIANCE

PLANAR = [0, 1, 5]  # x, y and yaw among a message's six axes


class MessageObserver:
    """Frames that the config leaves open are taken from the first message that names them."""

    def __init__(
        self, config: BaseConfig, kinds: dict[str, str], tree: frames.Frames, counters: Counter[str]
    ) -> None:
        self._config, self._kinds, self._frames, self._counters = config, kinds, tree, counters
        self.base, self.world = config.base_frame, config.world_frame
        self.posed = bool(
            config.ekf_pose_topics or config.ekf_pose_covariance_topics or config.ekf_fuse_odom_pose
        )
        self.placed = not self.posed  # whether the pose has a meaning yet

    def observe(self, topic: str, stamp: int, message: Any) -> list[Observation]:
        kind, config, frame = self._kinds[topic], self._config, message.header.frame_id
        if kind == "odom":
            self.base = self.base or message.child_frame_id
            self.world = self.world or (
                "" if self.posed and not config.ekf_fuse_odom_pose else frame
            )
            twist = self._twist(topic, stamp, message.child_frame_id, message.twist)
            if not config.ekf_fuse_odom_pose:
                return twist
            body = self._mount(topic, message.child_frame_id, stamp)
            return [
                *twist,
                self._pose(topic, stamp, frame, message.pose.pose, message.pose.covariance, body),
            ]
        if kind == "twist":
            return self._twist(topic, stamp, frame, message.twist)
        if kind == "imu":
            return self._imu(topic, stamp, message)
        if kind == "pose_covariance":
            return [self._pose(topic, stamp, frame, message.pose.pose, message.pose.covariance)]
        spread = (
            np.diag([config.ekf_position_deviation] * 3 + [config.ekf_heading_deviation] * 3) ** 2
        )
        return [self._pose(topic, stamp, frame, message.pose, spread)]

    def _mount(self, topic: str, frame: str, stamp: int) -> Floats:
        """An empty frame is taken to be the base's."""
        if not self.base and self._config.ekf_odom_topics and self._kinds[topic] != "odom":
            raise InputError("waiting for odometry to name the base frame; or set base_frame")
        self.base = self.base or "base_link"
        return self._frames.mount(topic, self.base, frame or self.base, stamp)

    def _twist(self, topic: str, stamp: int, frame: str, message: Any) -> list[Observation]:
        mount = self._mount(topic, frame, stamp)
        rotation, (x, y, z) = mount[:3, :3], mount[:3, 3]
        lever = np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])
        to_base = np.block([[rotation, lever @ rotation], [np.zeros((3, 3)), rotation]])[PLANAR]
        values = np.array(vector(message.twist.linear) + vector(message.twist.angular))
        whole = self._observation(topic, stamp, [VX, VY, WZ], to_base, values, message.covariance)
        if self._config.drive == "differential" and whole.states[:2] in ([VX], [VX, WZ]):
            # It cannot move sideways. Left unmeasured, vy would take the pose's variance with it.
            noise = np.insert(np.insert(whole.covariance, 1, 0.0, axis=0), 1, 0.0, axis=1)
            noise[1, 1] = noise[0, 0]
            states, values = [VX, VY, *whole.states[1:]], np.insert(whole.values, 1, 0.0)
            whole = Observation(stamp, topic, states, values, noise)
        # Apart, so that wheels that skid in a turn still give the speed.
        linear = len(whole.states) - (WZ in whole.states)
        return [
            Observation(
                stamp, source, whole.states[part], whole.values[part], whole.covariance[part, part]
            )
            for source, part in ((topic, slice(linear)), (f"{topic} (turn)", slice(linear, None)))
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
        self.world = self.world or frame
        to_world = self._frames.between(self.world, frame or self.world, stamp)
        placed = (
            to_world @ frames.from_message(pose.position, pose.orientation) @ frames.inverse(body)
        )
        rotation = np.kron(np.eye(2), to_world[:3, :3])[PLANAR]
        values = np.array([*placed[:2, 3], frames.euler_of(placed)[2]])
        self.placed = True
        return self._observation(
            f"{topic} (pose)", stamp, [X, Y, YAW], rotation, rotation.T @ values, covariance
        )

    def _imu(self, topic: str, stamp: int, message: Any) -> list[Observation]:
        mount, observations = self._mount(topic, message.header.frame_id, stamp), []
        upward = mount[2:3, :3]
        # By the message's definition, -1 marks what the sensor does not measure.
        if message.angular_velocity_covariance[0] != -1.0:
            rates = np.array(vector(message.angular_velocity))
            observations.append(
                self._observation(
                    topic, stamp, [WZ], upward, rates, message.angular_velocity_covariance
                )
            )
        if self._config.ekf_fuse_imu_heading and message.orientation_covariance[0] != -1.0:
            attitude = frames.from_euler(0.0, 0.0, 0.0, *frames.euler_angles(message.orientation))
            heading = frames.euler_of(np.nan_to_num(attitude, nan=np.inf) @ frames.inverse(mount))[
                2
            ]
            observations.append(
                self._observation(
                    f"{topic} (heading)",
                    stamp,
                    [YAW],
                    upward,
                    upward[0] * heading,
                    message.orientation_covariance,
                )
            )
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
        """`rows · values`, without the rows that depend on an axis that is marked as unused."""
        spread = np.array(covariance, float).reshape(len(values), -1)
        variances, involved = np.diag(spread).copy(), np.abs(rows) > 1e-3
        unused = variances >= UNUSED_VARIANCE
        # A ground base neither rolls nor pitches, so an unused axis that it lacks is just zero.
        kept = (np.abs(rows) * unused).max(axis=1) <= 0.5
        needed = involved[kept].any(axis=0) & ~unused
        rows, values, spread = (
            rows[np.ix_(kept, needed)],
            values[needed],
            spread[np.ix_(needed, needed)],
        )
        if not (np.abs(values).sum() < 1e9 and np.isfinite(spread).all()):
            raise InputError("it contains NaN or infinity")
        if not kept.any():
            raise InputError("its covariance marks every axis as unused")
        if (zero := np.diag(spread) == 0.0).any():
            self._counters[f"{source}: zero variances, replaced by covariance_floor"] += 1
            spread = spread + np.diag(zero * self._config.covariance_floor)
        noise = rows @ (0.5 * (spread + spread.T)) @ rows.T
        if np.linalg.eigvalsh(noise)[0] <= 0.0:
            raise InputError("its covariance is not positive definite")
        chosen = [state for state, keep in zip(states, kept, strict=True) if keep]
        return Observation(stamp, source, chosen, rows @ values, noise)
