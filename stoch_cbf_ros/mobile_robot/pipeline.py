"""The drop-in filter with its watchdogs: what the node, `evaluate` and `replay` all run."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.clock import nanoseconds
from stoch_cbf_ros.core.errors import InputError, require_choice
from stoch_cbf_ros.core.result import FilterResult, Lapse, Status
from stoch_cbf_ros.core.topic_watchdog import TopicWatchdog
from stoch_cbf_ros.mobile_robot.blockage import BlockageTimer
from stoch_cbf_ros.mobile_robot.command_log import CommandLog
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.filter.prediction import when_command_takes_effect
from stoch_cbf_ros.mobile_robot.filter.twist_filter import Situation, TwistFilter
from stoch_cbf_ros.mobile_robot.geometry.frames import Frames, NoTransforms, Transforms
from stoch_cbf_ros.mobile_robot.messages import read_odometry, read_twist
from stoch_cbf_ros.mobile_robot.motion import Motion
from stoch_cbf_ros.mobile_robot.odometry_history import OdometryHistory
from stoch_cbf_ros.mobile_robot.readings import Odometry, Reading
from stoch_cbf_ros.mobile_robot.sources.sensor import Sensor
from stoch_cbf_ros.mobile_robot.surroundings import Surroundings
from stoch_cbf_ros.mobile_robot.twist_limits import LOWER, UPPER, TwistLimits

COMMAND = "command"
ODOMETRY = "odom"


class BasePipeline:
    """The drop-in safety filter, without ROS.

    Give it each input as it arrives, and call `on_tick` at the config's `rate`. Every call takes
    the time `now` [ns], and returns the result to publish, or None if there is nothing new to
    publish. A result's command is the twist (vx, vy, vz, wz) [m/s, rad/s].

    Every command is answered. In between, the held command is checked again on each reading and
    each tick, and is published again unless it still passes. Bad data never raises an exception:
    it stops the robot, and the result says why.

    Args:
        config: The robot, its sensors and the risk.
        transforms: Looks up transforms between frames, as tf does. Without it, a sensor must be in
            the base frame or in `sensor_poses`.

    Attributes:
        config: The config in force.
        nominal: The planner's latest twist.
        latest: The last result, published or not.
        counters: How often each oddity of the inputs has occurred.
        veto: Set it to a reason to stop the robot, for a fault that only the caller can know.
    """

    def __init__(self, config: BaseConfig, transforms: Transforms | None = None) -> None:
        self.config = config
        self.counters: Counter[str] = Counter()
        self.veto = ""
        self._frames = Frames(config.mounts(), transforms or NoTransforms())
        self._tick = nanoseconds(1.0 / config.rate)
        self.reset()

    def reset(self) -> None:
        """Forget all inputs, as at the start."""
        config = self.config
        timeouts = {COMMAND: config.command_timeout, ODOMETRY: config.estimate_timeout}
        timeouts.update(dict.fromkeys(config.obstacle_topics, config.source_timeout))
        # Each is early by the longest wait for a check, so that the stop is out within the timeout.
        hold = config.settings().hold
        self.watchdogs = {
            name: TopicWatchdog(name, nanoseconds(timeout - hold), self.counters)
            for name, timeout in timeouts.items()
        }
        self._sensing = [watchdog for name, watchdog in self.watchdogs.items() if name != COMMAND]
        self.odometry = OdometryHistory(config, self.watchdogs[ODOMETRY], self._frames)
        self.surroundings = Surroundings(config, self.odometry, self._frames)
        self.filter = TwistFilter(config, self.surroundings.labels)
        self.nominal: Floats = np.zeros(4)
        self.latest: FilterResult | None = None
        self._asked_to_roll_or_pitch = False
        self._limits = TwistLimits(config)
        self._sent = CommandLog()
        self._predicted = Motion.zeros(1)
        self._blockage = BlockageTimer()
        self._waiting: dict[str, Reading] = {}  # readings that came before any odometry
        self._now = 0
        self._last_check = 0
        self._repeat_stop_until = 0

    def reconfigure(self, config: BaseConfig) -> None:
        """Take new values of the live parameters."""
        self.filter = TwistFilter(config, self.surroundings.labels)
        self.config = config
        self.surroundings.reconfigure(config)
        self._limits.reconfigure(config)

    def on_message(self, now: int, source: str, message: Any) -> FilterResult | None:
        """Take a standard ROS message, made by rclpy or by rosbags.

        Args:
            now: The time of its arrival [ns].
            source: `"command"` for a Twist or TwistStamped, `"odom"` for the robot's Odometry, or
                one of the config's obstacle topics.
            message: The message.

        Raises:
            InputError: If `source` is none of those.
        """
        if source == COMMAND:
            stamp, twist = read_twist(message)
            frame = "" if stamp is None else message.header.frame_id
            return self.on_command(now, twist, stamp, frame)
        if source == ODOMETRY:
            return self.on_odometry(now, read_odometry(message))
        require_choice("source", source, self.watchdogs)
        try:
            data = self.surroundings.sources[source].read(message)
        except InputError as error:
            return self.on_unreadable(now, source, str(error))
        if isinstance(data, Odometry):
            return self.on_odometry(now, data, source)
        return self.on_reading(now, source, data)

    def on_command(
        self, now: int, twist: Sequence[float], stamp: int | None = None, frame: str = ""
    ) -> FilterResult:
        """Take the planner's command, and return the checked one.

        Args:
            now: The time of its arrival [ns].
            twist: The six components of a Twist: linear [m/s], then angular [rad/s].
            stamp: The stamp of a TwistStamped [ns].
            frame: The frame of a TwistStamped.
        """
        self._advance_clock(now)
        watchdog = self.watchdogs[COMMAND]
        # The latest to arrive counts, whatever its stamp: it may be a stop from another machine.
        watchdog.accept(stamp or now)
        if sum(map(abs, twist)) < math.inf:
            self.nominal = np.array([twist[0], twist[1], twist[2], twist[5]], float)
            self._asked_to_roll_or_pitch = bool(twist[3] or twist[4])
        else:
            watchdog.reject("it contains NaN or infinity")
        if frame and frame in (self.odometry.frame, self.config.world_frame, "map", "world"):
            watchdog.count("stamped with a world frame, but taken to be in the base frame")
            if self.filter.robot.drive.flies:  # some autopilots do take world velocities
                watchdog.reject(f"it is in the frame '{frame}', and must be in the base's")
        return self._send(self._decide())

    def on_odometry(
        self, now: int, odometry: Odometry, topic: str = ODOMETRY
    ) -> FilterResult | None:
        """Take the robot's own odometry or, with one of the `peer_topics`, another robot's."""
        self._advance_clock(now)
        watchdog = self.watchdogs[topic]
        if (stamp := watchdog.admit(odometry.stamp, now)) is not None:
            try:
                if topic == ODOMETRY:
                    self.odometry.update(stamp, odometry)
                elif self.odometry.base_frame:
                    self.surroundings.sources[topic].update(stamp, odometry)
                else:
                    return None
                watchdog.accept(stamp)
            except InputError as error:
                watchdog.reject(str(error))
        while self._waiting and self.odometry.base_frame:
            self._take_reading(*self._waiting.popitem())
        # With simulated time running fast, odometry is what keeps the checks on schedule.
        due = watchdog.fault or now - self._last_check >= self._tick
        return self._check_again() if due else None

    def on_reading(self, now: int, topic: str, reading: Reading) -> FilterResult | None:
        """Take a reading, as from `scan_reading`, of the config's sensor `topic`."""
        self._advance_clock(now)
        if self.odometry.base_frame:
            self._take_reading(topic, reading)
        else:
            self._waiting[topic] = reading._replace(stamp=reading.stamp or now)
        return self._check_again()

    def on_unreadable(self, now: int, topic: str, cause: str) -> FilterResult | None:
        """Note that a message came on `topic` that could not be read. This stops the robot."""
        self._advance_clock(now)
        self.watchdogs[topic].reject(cause)
        return self._check_again()

    def on_tick(self, now: int) -> FilterResult | None:
        """Check the held command again, unless that was done within the last half tick."""
        self._advance_clock(now)
        due = self.veto or 2 * (now - self._last_check) >= self._tick
        return self._check_again() if due else None

    def clearance(self, now: int, source: str) -> tuple[float, float]:
        """Return the outline's distance to the nearest obstacle, and the stand-off there [m].

        If `source` is a sensor, this is the distance to its latest reading when that was taken.
        For any other source it is the distance to everything at `now`. No command is needed.
        """
        odometry = self.odometry
        sensor = self.surroundings.sources.get(source)
        if isinstance(sensor, Sensor):
            now = self.watchdogs[source].stamp or now
            points = sensor.points(now)
            motion = odometry.at(now).as_motion()
        else:
            try:
                points = self.surroundings.points(now)
            except InputError:
                return math.nan, math.nan
            motion = odometry.motion
        return self.filter.clearance(Situation(points, motion, motion, odometry.drift, now * 1e-9))

    def problems(self, now: int) -> list[str]:
        """Return the reasons why the robot may not move, apart from those of the planner."""
        problems = [problem for watchdog in self._sensing if (problem := watchdog.problem(now))]
        return [self.veto, *problems] if self.veto else problems

    def _advance_clock(self, now: int) -> None:
        if now < self._now:
            was_moving = self._sent.output.any()
            self.counters["clock jumps"] += 1
            self.reset()
            if was_moving:
                self._repeat_stop_until = now + nanoseconds(self.config.stop_duration) + 1
        self._now = now

    def _take_reading(self, topic: str, reading: Reading) -> None:
        watchdog = self.watchdogs[topic]
        if not reading.frame:
            watchdog.count("empty frame ids")
        if (stamp := watchdog.admit(reading.stamp, self._now)) is not None:
            try:
                self.surroundings.sources[topic].update(stamp, reading)
                watchdog.accept(stamp)
            except InputError as error:
                watchdog.reject(str(error))

    def _check_again(self) -> FilterResult | None:
        """Filter the held command again, and return the result if it is to be published."""
        result = self.latest = self._decide()
        if self._sent.differs(result.command):
            return self._send(result)
        # A lost message must not leave the robot driving, so what the filter changed is repeated.
        if result.status is Status.STOPPED:
            return result if self._now < self._repeat_stop_until else None
        return None if result.status is Status.PASSED else result

    def _send(self, result: FilterResult) -> FilterResult:
        if self._sent.differs(result.command):
            if result.status is Status.STOPPED:
                self._repeat_stop_until = self._now + nanoseconds(self.config.stop_duration)
            self._sent.append(result.command, self._now)
        self.latest = result
        return result

    def _decide(self) -> FilterResult:
        now = self._now
        elapsed = (now - self._last_check) * 1e-9
        self._last_check = now
        limits = self._limits.current(self.surroundings.visible_range(), self._sent.output, elapsed)
        if problems := self.problems(now):
            return self._stop("; ".join(problems), (Lapse.STOPPED,))
        if problem := self.watchdogs[COMMAND].problem(now):
            return self._stop(problem, ())
        try:
            situation = self._situation()
        except InputError as error:
            return self._stop(f"the zones cannot be placed: {error}", (Lapse.STOPPED,))
        result = self.filter.filter(self.nominal, limits, situation)
        if result.status is not Status.PASSED:
            self._explain(result, limits)
            return result
        self._blockage.clear()
        if self._asked_to_roll_or_pitch:
            result.status = Status.MODIFIED
            result.reason = "the base cannot roll or pitch"
        return result

    def _situation(self) -> Situation:
        odometry = self.odometry
        points = self.surroundings.points(self._now)
        age = max(self._now - (self.watchdogs[ODOMETRY].stamp or 0), 0) * 1e-9
        now = self._now * 1e-9
        sent = self._sent
        when_command_takes_effect(
            self.filter.params, odometry.motion, sent.ring, sent.newest, age, now, self._predicted
        )
        return Situation(points, odometry.motion, self._predicted, odometry.drift, now)

    def _explain(self, result: FilterResult, limits: Floats) -> None:
        """Add to a changed command's result what only the pipeline knows."""
        beyond = np.array([self.nominal < limits[LOWER], self.nominal > limits[UPPER]])
        if "limits" in result.binding and (beyond & self._limits.unseen).any():
            result.binding = [*result.binding, "unseen space"]
            result.reason += ", unseen space"
        held = self._blockage.update(self._now, self.nominal, result.command, self.config.max_speed)
        if not held:
            return
        result.blocked_for = held
        if result.status is Status.MODIFIED:
            result.reason = f"blocked by {', '.join(result.binding)} for {held:.1f} s"
        if self.filter.labels_inside_footprint() & set(self.config.obstacle_topics):
            result.reason += "; it is inside the footprint: if it is the robot, set body_mask"

    def _stop(self, reason: str, lapses: tuple[Lapse, ...]) -> FilterResult:
        self._blockage.clear()
        self.filter.forget_binding_points()
        return FilterResult(np.zeros(4), Status.STOPPED, reason, lapses=lapses)
