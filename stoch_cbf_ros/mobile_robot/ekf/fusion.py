"""From standard sensor messages to a fused estimate: what `ekf_node` and `replay` run."""

from collections import Counter
from typing import Any

import numpy as np

from stoch_cbf_ros.core.clock import nanoseconds, stamp_of
from stoch_cbf_ros.core.errors import ConfigError, InputError
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.ekf.observations import PLANAR, MessageObserver
from stoch_cbf_ros.mobile_robot.ekf.planar_fusion import PlanarFusion
from stoch_cbf_ros.mobile_robot.geometry import frames
from stoch_cbf_ros.mobile_robot.readings import Odometry

KINDS = ("odom", "imu", "pose", "pose_covariance", "twist")


class SensorFusion:
    """It goes silent when all that measures translation does, so that the filter stops."""

    def __init__(self, config: BaseConfig, transforms: frames.Transforms) -> None:
        self._config, self._frames = config, frames.Frames(config.mounts(), transforms)
        self.kinds = {
            topic: kind for kind in KINDS for topic in getattr(config, f"ekf_{kind}_topics")
        }
        if config.drive == "drone" or set(self.kinds.values()) <= {"imu"}:
            raise ConfigError("ekf_node needs a ground base, and an odometry, pose or twist topic")
        self.counters: Counter[str] = Counter()
        self.faults: dict[str, str] = {}
        self._reset()

    def _reset(self) -> None:
        config = self._config
        self._observer = MessageObserver(config, self.kinds, self._frames, self.counters)
        posed = self._observer.posed
        noise = np.array([config.ekf_speed_noise, config.ekf_speed_noise, config.ekf_turn_noise])
        relative = (not posed, not (posed or config.ekf_fuse_imu_heading))
        self._fusion = PlanarFusion(
            noise, relative, nanoseconds(config.ekf_history), config.outlier_gate
        )
        self._fusion.counters = self.counters
        self.stamps: dict[str, int] = {}
        self._now = self._due = 0

    def on_message(self, now: int, topic: str, message: Any) -> Odometry | None:
        """The new estimate, if one is due. It never raises on bad input."""
        if now < self._now:
            self.counters["clock jumps"] += 1
            self._reset()
        self._now, stamp = now, stamp_of(message.header)
        timeout = nanoseconds(self._config.estimate_timeout)
        try:
            if stamp - now > timeout:
                raise InputError("it is stamped in the future; check use_sim_time")
            if stamp == 0:
                self.counters[f"{topic}: zero stamps"] += 1
                stamp = now
            if stamp == self.stamps.get(topic):
                self.counters[f"{topic}: duplicate stamps"] += 1
                return None
            if not message.header.frame_id:
                self.counters[f"{topic}: empty frame ids"] += 1
            observations = self._observer.observe(topic, stamp, message)
            if sum(map(self._fusion.add, observations)):
                self.stamps[topic] = max(stamp, self.stamps.get(topic, 0))
            self.faults.pop(topic, None)
        except InputError as error:
            self.counters[f"{topic}: rejected messages"] += 1
            self.faults[topic] = f"{topic}: {error}"
            return None
        moved = [t for name, t in self.stamps.items() if self.kinds[name] != "imu"]
        if not (moved and self._observer.placed):
            return None
        latest = self._fusion.belief.stamp
        if latest < self._due or latest - max(moved) > timeout // 2:
            return None
        self._due = latest + nanoseconds(0.9 / self._config.ekf_rate)  # so that jitter skips none
        return self._estimate()

    def consistency(self) -> dict[str, float]:
        """Each input's mean squared innovation over its variance: about 1 if its noise is right."""
        return {name: total / count for name, (total, count) in self._fusion.surprises.items()}

    def _estimate(self) -> Odometry:
        stamp, state, covariance, *_ = self._fusion.belief
        x, y, yaw, vx, vy, wz = state.tolist()
        spreads = np.zeros((2, 6, 6))
        for half in range(2):
            block = slice(3 * half, 3 * half + 3)
            spreads[half][np.ix_(PLANAR, PLANAR)] = covariance[block, block]
        motion = (x, y, 0.0), (0.0, 0.0, yaw), (vx, vy, 0.0), (0.0, 0.0, wz)
        return Odometry(
            stamp,
            self._observer.world or "odom",
            self._observer.base or "base_link",
            *motion,
            spreads[0].ravel(),
            spreads[1].ravel(),
        )
