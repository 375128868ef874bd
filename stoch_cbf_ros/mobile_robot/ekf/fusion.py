"""From standard sensor messages to a fused estimate: what `ekf_node` and `replay` run."""

from collections import Counter
from typing import Any

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.clock import nanoseconds, stamp_of
from stoch_cbf_ros.core.copying import Stateful
from stoch_cbf_ros.core.errors import ConfigError, InputError
from stoch_cbf_ros.core.topic_watchdog import TopicWatchdog
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.ekf.observations import PLANAR, MessageObserver
from stoch_cbf_ros.mobile_robot.ekf.planar_fusion import PlanarFusion
from stoch_cbf_ros.mobile_robot.geometry import frames
from stoch_cbf_ros.mobile_robot.messages import Odometry

# The type of each kind of input. A kind's topics are in the parameter `ekf_<kind>_topics`.
INPUT_TYPES = {
    "odom": "nav_msgs/msg/Odometry",
    "imu": "sensor_msgs/msg/Imu",
    "pose": "geometry_msgs/msg/PoseStamped",
    "pose_covariance": "geometry_msgs/msg/PoseWithCovarianceStamped",
    "twist": "geometry_msgs/msg/TwistWithCovarianceStamped",
}
_SILENT_AFTER = nanoseconds(5.0)  # some sensors are slow


class SensorFusion(Stateful):
    """The EKF with its checks of stamps.

    It goes silent when every sensor of translation does, so that the safety filter stops.

    Attributes:
        kinds: The kind of each input topic.
        stamps: The time of each topic's latest message that was used [ns].
        faults: What was wrong with each topic's last message, if anything.
        counters: How often each oddity of the inputs has occurred.
    """

    def __init__(self, config: BaseConfig, transforms: frames.Transforms) -> None:
        self._config = config
        self._transforms = transforms
        self._frames = frames.Frames(config.mounts(), transforms)
        self.kinds = {
            topic: kind for kind in INPUT_TYPES for topic in getattr(config, f"ekf_{kind}_topics")
        }
        if config.settings().drive.flies or set(self.kinds.values()) <= {"imu"}:
            raise ConfigError("ekf_node needs a ground base, and an odometry, pose or twist topic")
        self.counters: Counter[str] = Counter()
        self.faults: dict[str, str] = {}
        self._now = 0
        self._timeout = nanoseconds(config.estimate_timeout)
        self._reset()

    def on_message(self, now: int, topic: str, message: Any) -> Odometry | None:
        """Take a message that arrives at `now` [ns], and return the new estimate if one is due.

        A bad message raises no exception. It is left out, and noted in `faults`.
        """
        if now < self._now:
            self.counters["clock jumps"] += 1
            self._reset()
        self._now = now
        try:
            is_new = self._fuse(topic, message)
        except InputError as error:
            self.counters[f"{topic}: rejected messages"] += 1
            self.faults[topic] = f"{topic}: {error}"
            return None
        if not (is_new and self._estimate_is_due()):
            return None
        # A little early, so that jitter in the stamps skips no estimate.
        self._due = self._fusion.belief.stamp + nanoseconds(0.9 / self._config.ekf_rate)
        return self._estimate()

    def problems(self, now: int) -> list[str]:
        """Return what is wrong with each input that is faulty, silent or on another clock."""
        problems = []
        for topic, watchdog in self._watchdogs.items():
            stamp = self.stamps.get(topic)
            if topic in self.faults:
                problems.append(self.faults[topic])
            elif stamp is None:
                problems.append(f"no {topic} received yet")
            elif now - stamp > _SILENT_AFTER:
                problems.append(f"{topic} is stale: {(now - stamp) * 1e-9:.2f} s old")
            problems.append(watchdog.notice())
        return list(filter(None, problems))

    def consistency(self) -> dict[str, float]:
        """Return each input's mean squared innovation over its variance: about 1 if it is right."""
        surprises = self._fusion.surprises
        return {name: surprise.total / surprise.dimensions for name, surprise in surprises.items()}

    def _borrowed(self) -> list[object]:
        return [self._transforms]

    def _reset(self) -> None:
        config = self._config
        self._observer = MessageObserver(config, self.kinds, self._frames, self.counters)
        self._fusion = PlanarFusion(
            noise=np.array([config.ekf_speed_noise, config.ekf_speed_noise, config.ekf_turn_noise]),
            position_measured=self._observer.position_measured,
            heading_measured=self._observer.position_measured or config.ekf_fuse_imu_heading,
            history=nanoseconds(config.ekf_history),
            gate=config.outlier_gate,
        )
        self._fusion.counters = self.counters
        self.stamps: dict[str, int] = {}
        self._given_stamps: dict[str, int] = {}
        # Late messages are fused at their own time, so the watchdogs need not put them in order.
        self._watchdogs = {
            topic: TopicWatchdog(topic, self._timeout, self.counters, in_order=False)
            for topic in self.kinds
        }
        self._due = 0

    def _fuse(self, topic: str, message: Any) -> bool:
        """Fuse a message. Return False if it only repeats the last one."""
        watchdog = self._watchdogs[topic]
        given = stamp_of(message.header)
        if given and given == self._given_stamps.get(topic):
            watchdog.count("duplicate stamps")
            return False
        self._given_stamps[topic] = given
        if (stamp := watchdog.admit(given, self._now)) is None:
            raise InputError(watchdog.fault.replace(topic, "it", 1))
        if not message.header.frame_id:
            self.counters[f"{topic}: empty frame ids"] += 1
        observations = self._observer.observe(topic, stamp, message)
        self._fusion.start[:3] = self._observer.start
        used = [self._fusion.add(observation) for observation in observations]
        if any(used):
            self.stamps[topic] = max(stamp, self.stamps.get(topic, 0))
        self.faults.pop(topic, None)
        return True

    def _estimate_is_due(self) -> bool:
        translation = [stamp for topic, stamp in self.stamps.items() if self.kinds[topic] != "imu"]
        if not (translation and self._observer.has_pose):
            return False
        latest = self._fusion.belief.stamp
        return latest >= self._due and latest - max(translation) <= self._timeout // 2

    def _estimate(self) -> Odometry:
        belief = self._fusion.belief
        x, y, yaw, vx, vy, wz = belief.state.tolist()
        return Odometry(
            stamp=belief.stamp,
            frame=self._observer.world_frame or "odom",
            child_frame=self._observer.base_frame or "base_link",
            position=(x, y, 0.0),
            angles=(0.0, 0.0, yaw),
            linear=(vx, vy, 0.0),
            angular=(0.0, 0.0, wz),
            pose_covariance=_as_message_covariance(belief.covariance[:3, :3]),
            twist_covariance=_as_message_covariance(belief.covariance[3:, 3:]),
        )


def _as_message_covariance(planar: Floats) -> Floats:
    covariance = np.zeros((6, 6))
    covariance[np.ix_(PLANAR, PLANAR)] = planar
    return covariance.ravel()
