"""The drop-in filter with its watchdogs: what the node, `evaluate` and `replay` all run."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.clock import CLOCK_JUMP, SteadyTime, nanoseconds
from stoch_cbf_ros.core.copying import Stateful
from stoch_cbf_ros.core.errors import ConfigError, InputError, require_choice
from stoch_cbf_ros.core.result import FilterResult, Lapse, Status
from stoch_cbf_ros.core.schema import describe
from stoch_cbf_ros.core.topic_watchdog import TopicWatchdog
from stoch_cbf_ros.mobile_robot.command_check import CommandCheck
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.geometry.frames import (
    Frames,
    NoTransforms,
    SteadyTransforms,
    Transforms,
)
from stoch_cbf_ros.mobile_robot.guard.command_log import CommandLog
from stoch_cbf_ros.mobile_robot.guard.limits import TwistLimits
from stoch_cbf_ros.mobile_robot.guard.nearby import Situation
from stoch_cbf_ros.mobile_robot.messages import Odometry, read_odometry, read_twist
from stoch_cbf_ros.mobile_robot.senses import COMMAND, ODOMETRY, Senses
from stoch_cbf_ros.mobile_robot.sources.sensor import Sensor

# Beside the live parameters, the parts follow those that the inputs themselves may change.
CHANGEABLE = {"footprint", "footprint_frame", "range_noise"} | {
    name for name in BaseConfig.model_fields if describe(BaseConfig, name).live
}


class BasePipeline(Stateful):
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
        config: The config in force, with the latest outline from `footprint_topic`.
        nominal: The planner's latest twist.
        noise: What the scans show of the noise. The margin allows for that where it is more.
        latest: The last result, published or not.
        counters: How often each oddity of the inputs has occurred.
        veto: Set it to a reason to stop the robot, for a fault that only the caller can know.
    """

    def __init__(self, config: BaseConfig, transforms: Transforms | None = None) -> None:
        self.config = config
        self.counters: Counter[str] = Counter()
        self.veto = ""
        self._transforms = transforms or NoTransforms()
        self._tick = nanoseconds(1.0 / config.rate)
        self.reset()

    def reset(self) -> None:
        """Forget all inputs, as at the start."""
        config = self.config
        self._time = SteadyTime()
        frames = Frames(config.mounts(), SteadyTransforms(self._transforms, self._time))
        senses = Senses(config, frames, self.counters, self._follow_senses)
        self._senses = senses
        self._sent = CommandLog()
        self._limits = TwistLimits(config)
        self._check = CommandCheck(config, senses, self._sent)
        self.watchdogs = senses.watchdogs
        self.odometry = senses.odometry
        self.surroundings = senses.surroundings
        self.noise = senses.noise
        self.filter = self._check
        self.nominal: Floats = np.zeros(4)
        self.latest: FilterResult | None = None
        self._asked_to_roll_or_pitch = False
        self._last_check = 0
        self._repeat_stop_until = 0

    def reconfigure(self, config: BaseConfig) -> None:
        """Take new values of the live parameters, the footprint with its frame, and `range_noise`.

        Raises:
            ConfigError: If any other parameter differs. Then nothing has changed.
        """
        if not isinstance(config, BaseConfig):
            raise ConfigError(f"config must be a BaseConfig; got {type(config).__name__}")
        changed = [name for name, value in self.config if getattr(config, name) != value]
        if fixed := [name for name in changed if name not in CHANGEABLE]:
            raise ConfigError(
                f"{', '.join(fixed)} cannot change while the filter runs: build a new BasePipeline"
            )
        self._apply(config)

    def halt(self, now: int, reason: str) -> FilterResult:
        """Drop the held command and any permission to touch, and return the zero to publish.

        Obstacles stay in memory.
        """
        self._check.guard.contact.grant(self._advance_clock(now), 0.0)
        self.watchdogs[COMMAND].reset()
        return self._send(self._check.stop(reason, ()))

    def allow_contact(self, now: int, duration: float) -> FilterResult | None:
        """Let the robot creep into what its sensors see, at `contact_speed`, as for docking.

        Zones, grids, other robots and all watchdogs still hold. Meanwhile the results have the
        lapse `CONTACT_ALLOWED`.

        Args:
            now: The present time [ns].
            duration: For how long from now [s], up to 600. With 0 an earlier permission ends.

        Raises:
            InputError: If `duration` is out of range.
        """
        self._check.guard.contact.grant(self._advance_clock(now), duration)
        return self._check_again()

    def on_message(self, now: int, source: str, message: Any) -> FilterResult | None:
        """Take a standard ROS message, made by rclpy or by rosbags.

        Args:
            now: The time of its arrival [ns].
            source: `"command"` for a Twist, TwistStamped or AckermannDriveStamped, `"odom"` for the
                robot's Odometry, or any other topic that the config names.
            message: The message.

        Raises:
            InputError: If `source` is none of those.
        """
        if source == COMMAND:
            try:
                stamp, twist = read_twist(message, self.config.car_wheelbase)
            except InputError as error:
                return self._refuse_command(now, str(error))
            frame = "" if stamp is None else message.header.frame_id
            return self.on_command(now, twist, stamp, frame)
        if source == ODOMETRY:
            return self.on_odometry(now, read_odometry(message))
        self._watchdog(source)
        if source in self._senses.ignored:
            return None
        try:
            data = self.read(source, message)
        except InputError as error:
            return self.on_unreadable(now, source, str(error))
        if isinstance(data, Odometry):
            return self.on_odometry(now, data, source)
        return self.on_reading(now, source, data)

    def read(self, topic: str, message: Any) -> Any:
        """Return what a message on one of the config's topics holds, or raise `InputError`."""
        return self._senses.read(topic, message)

    def on_command(
        self, now: int, twist: Sequence[float], stamp: int | None = None, frame: str = ""
    ) -> FilterResult:
        """Take the planner's command, and return the checked one.

        Args:
            now: The time of its arrival [ns].
            twist: The six components of a Twist, linear [m/s] and then angular [rad/s]; or the
                four (vx, vy, vz, wz).
            stamp: The stamp of a TwistStamped [ns].
            frame: The frame of a TwistStamped.
        """
        now = self._advance_clock(now)
        watchdog = self.watchdogs[COMMAND]
        if (time := watchdog.admit(self._time.of(stamp or 0) or now, now)) is not None:
            try:
                self._hold(twist)
                watchdog.accept(time)
            except InputError as error:
                watchdog.reject(str(error))
        if frame and frame in (self.odometry.frame, self.config.world_frame, "map", "world"):
            watchdog.count("stamped with a world frame, but taken to be in the base frame")
            if self._check.guard.robot.drive.flies:  # some autopilots do take world velocities
                watchdog.reject(f"it is in the frame '{frame}', and must be in the base's")
        return self._send(self._decide())

    def on_odometry(
        self, now: int, odometry: Odometry, topic: str = ODOMETRY
    ) -> FilterResult | None:
        """Take the robot's own odometry or, with one of the `peer_topics`, another robot's."""
        watchdog = self._watchdog(topic)
        if topic in self._senses.ignored:
            return None
        now = self._advance_clock(now)
        stamp = watchdog.admit(self._time.of(odometry.stamp), now)
        if stamp is not None and topic == ODOMETRY:
            self._senses.take_odometry(stamp, odometry, self._sent.output)
        elif stamp is not None:
            self._senses.take_reading(topic, stamp, odometry)
        # With simulated time running fast, odometry is what keeps the checks on schedule.
        due = watchdog.fault or now - self._last_check >= self._tick
        return self._check_again() if due else None

    def on_reading(self, now: int, topic: str, reading: Any) -> FilterResult | None:
        """Take a reading, as from `scan_reading`, of the config's sensor `topic`."""
        watchdog = self._watchdog(topic)
        if topic in self._senses.ignored:
            return None
        now = self._advance_clock(now)
        if not reading.frame:
            watchdog.count("empty frame ids")
        sweep = nanoseconds(max(getattr(reading, "duration", 0.0), 0.0))
        if (stamp := watchdog.admit(self._time.of(reading.stamp), now, sweep)) is not None:
            self._senses.take_reading(topic, stamp, reading)
        return self._check_again()

    def on_unreadable(self, now: int, topic: str, cause: str) -> FilterResult | None:
        """Note that a message came on `topic` that could not be read. This stops the robot."""
        watchdog = self._watchdog(topic)
        if topic in self._senses.ignored:
            return None
        self._advance_clock(now)
        watchdog.reject(cause)
        return self._check_again()

    def on_tick(self, now: int) -> FilterResult | None:
        """Check the held command again, unless that was done within the last half tick."""
        now = self._advance_clock(now)
        due = self.veto or 2 * (now - self._last_check) >= self._tick
        return self._check_again() if due else None

    def clearance(self, now: int, source: str) -> tuple[float, float]:
        """Return the outline's distance to the nearest obstacle, and the stand-off there [m].

        If `source` is a sensor, this is the distance to its latest reading when that was taken.
        For any other source it is the distance to everything at `now`. No command is needed.

        Both are NaN while they are not known: before the first odometry, before that sensor's first
        reading, or if an obstacle cannot be placed.
        """
        now = self._time.of(now)
        odometry = self.odometry
        sensor = self.surroundings.sources.get(source)
        if self.watchdogs[ODOMETRY].stamp is None:
            return math.nan, math.nan
        if isinstance(sensor, Sensor):
            if (stamp := self.watchdogs[source].stamp) is None:
                return math.nan, math.nan
            now = stamp
            points = sensor.latest_points
            motion = odometry.at(now).as_motion()
        else:
            try:
                points = self.surroundings.points(now)
            except InputError:
                return math.nan, math.nan
            motion = odometry.motion
        closest = self._check.guard.closest(Situation(points, motion, odometry.drift, now * 1e-9))
        return closest.clearance, closest.stand_off

    def problem_with(self, source: str, now: int) -> str:
        """Return why the robot may not move on one source's data, or an empty string."""
        problem = self._watchdog(source).problem(self._time.of(now))
        return "" if source in self.config.disabled_sources else problem

    def problems(self, now: int) -> list[str]:
        """Return the reasons why the robot may not move, apart from those of the planner."""
        return self._problems(self._time.of(now))

    def notices(self) -> list[str]:
        """Return the faults that the filter is working around, and what it was told to ignore."""
        return list(filter(None, [*self._senses.notices(), self._check.guard.contact.notice()]))

    def _borrowed(self) -> list[object]:
        return [self._transforms]

    def _follow_senses(self) -> None:
        self._apply(self.config)

    def _apply(self, config: BaseConfig) -> None:
        observed = self._senses.reconfigure(config)
        self.config = self._senses.config
        self._limits.reconfigure(observed)
        self._check.reconfigure(observed)

    def _problems(self, now: int) -> list[str]:
        return list(filter(None, [self.veto, *self._senses.problems(now)]))

    def _watchdog(self, source: str) -> TopicWatchdog:
        if source not in self.watchdogs:
            require_choice("source", source, self.watchdogs)
        return self.watchdogs[source]

    def _advance_clock(self, clock: int) -> int:
        """Take a reading of the clock, and return the steady time."""
        if step_back := self._time.advance(clock):
            self.counters["clock jumps"] += 1
        if step_back > CLOCK_JUMP:  # perhaps a bag or a simulation has started again
            self._senses.start_again()
            self._last_check -= self._tick
            self._check.guard.contact.grant(self._time.now, 0.0)
        self._check.guard.contact.advance(self._time.now)
        return self._time.now

    def _refuse_command(self, now: int, cause: str) -> FilterResult:
        self._advance_clock(now)
        self.watchdogs[COMMAND].reject(cause)
        return self._send(self._decide())

    def _hold(self, twist: Sequence[float]) -> None:
        if len(twist) not in (4, 6):
            raise InputError(f"it has {len(twist)} components, and must have 4 or 6")
        if not sum(map(abs, twist)) < math.inf:
            raise InputError("it contains NaN or infinity")
        self.nominal = np.array([*twist[:3], twist[-1]], float)
        self._asked_to_roll_or_pitch = any(twist[3:-1])

    def _check_again(self) -> FilterResult | None:
        """Filter the held command again, and return the result if it is to be published."""
        result = self.latest = self._decide()
        if self._sent.differs(result.command):
            return self._send(result)
        # A lost message must not leave the robot driving, so what the filter changed is repeated.
        if result.status is Status.STOPPED:
            return result if self._time.now < self._repeat_stop_until else None
        return None if result.status is Status.PASSED else result

    def _send(self, result: FilterResult) -> FilterResult:
        if self._sent.differs(result.command):
            if result.status is Status.STOPPED:
                self._repeat_stop_until = self._time.now + nanoseconds(self.config.stop_duration)
            self._sent.append(result.command, self._time.now)
        self.latest = result
        return result

    def _decide(self) -> FilterResult:
        now = self._time.now
        limits = self._limits.current(self._sent.output, (now - self._last_check) * 1e-9)
        self._last_check = now
        if problems := self._problems(now):
            return self._check.stop("; ".join(problems), (Lapse.STOPPED,))
        if problem := self.watchdogs[COMMAND].problem(now):
            return self._check.stop(problem, ())
        result = self._check.check(now, self.nominal, limits)
        if result.status is Status.PASSED and self._asked_to_roll_or_pitch:
            result.status = Status.MODIFIED
            result.reason = "the base cannot roll or pitch"
        if result.status is not Status.STOPPED:  # the reason for a stop names its cause alone
            result.reason = "; ".join(filter(None, [result.reason, *self.notices()]))
        return result
