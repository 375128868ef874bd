"""The drop-in filter with its watchdogs: what the node, `evaluate` and `replay` all run."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.clock import nanoseconds
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.core.result import FilterResult, Lapse, Status
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.filter.prediction import when_command_takes_effect
from stoch_cbf_ros.mobile_robot.filter.twist_filter import TwistFilter
from stoch_cbf_ros.mobile_robot.geometry.frames import Frames, NoTransforms, Transforms
from stoch_cbf_ros.mobile_robot.margins import margin_rule
from stoch_cbf_ros.mobile_robot.odometry_history import OdometryHistory
from stoch_cbf_ros.mobile_robot.readings import Odometry, Reading
from stoch_cbf_ros.mobile_robot.surroundings import Surroundings
from stoch_cbf_ros.mobile_robot.topic_watchdog import TopicWatchdog
from stoch_cbf_ros.mobile_robot.twist_limits import TwistLimits

COMMAND, ODOMETRY = "command", "odom"
_COMMANDS_KEPT = 512
_HELD_STILL = 0.1  # of the speed asked for
_BLOCKED_AFTER = 0.5  # [s]


class BasePipeline:
    """Each call takes the time `now`, and returns the result to publish, or None.

    Every command is answered. In between, the held command is checked again on each new obstacle
    reading and on `on_tick`, which must come at the configured rate; it is published again unless
    it still passes. No call raises on bad input. Commands are twists (vx, vy, vz, wz).
    """

    def __init__(self, config: BaseConfig, transforms: Transforms | None = None) -> None:
        self.config = config
        self.counters: Counter[str] = Counter()
        self._frames = Frames(config.mounts(), transforms or NoTransforms())
        self._tick = nanoseconds(1.0 / config.rate)
        self.veto = ""  # a driver's reason to stop, for what only it can know
        self.reset()

    def reset(self) -> None:
        config, settings = self.config, self.config.settings()
        timeouts = {COMMAND: config.command_timeout, ODOMETRY: config.estimate_timeout}
        timeouts.update(dict.fromkeys(config.obstacle_topics, config.source_timeout))
        # Early by the longest wait for a check, so that the stop is out within the timeout.
        self.feeds = {
            n: TopicWatchdog(n, nanoseconds(t - settings.hold), self.counters)
            for n, t in timeouts.items()
        }
        self._sources = [feed for name, feed in self.feeds.items() if name != COMMAND]
        self.track = OdometryHistory(
            config, settings.outer_radius, self.feeds[ODOMETRY], self._frames
        )
        self.surroundings = Surroundings(config, self.track, self._frames)
        self._limits = TwistLimits(config)
        self.reconfigure(config)
        self.nominal, self._unsupported = np.zeros(4), False
        self.latest: FilterResult | None = None  # the last result, published or not
        self._sent, self._newest = np.zeros((_COMMANDS_KEPT, 5)), 0
        self._sent[:, 4] = -np.inf
        self._output = [0.0] * 4
        self._now = self._stepped = self._repeat_until = 0
        self._blocked_since: int | None = None
        self._waiting: dict[str, Reading] = {}  # readings that came before any odometry

    def reconfigure(self, config: BaseConfig) -> None:
        """Take new values of the live parameters."""
        self.filter = TwistFilter(config.settings(), self.surroundings.names)
        self.config = config
        self.surroundings.reconfigure(config)
        self._limits.reconfigure(config)
        speed = config.max_speed * math.sqrt(self.filter.settings.axes[:3].sum())
        self._stop_reach = (
            self.filter.reach(speed, config.max_turn_rate) + self.filter.settings.outer_radius
        )
        quantile, extra = margin_rule(config, 1e8)
        spread = math.sqrt(config.range_noise**2 + config.tracking_noise**2 * self._stop_reach)
        self._sense_reach = (
            self._stop_reach + speed * config.source_timeout + quantile * spread + extra
        )

    def on_command(
        self, now: int, twist: Sequence[float], stamp: int | None = None, frame: str = ""
    ) -> FilterResult:
        """`twist` has all six components; `stamp` and `frame` are those of a TwistStamped."""
        self._advance_clock(now)
        feed = self.feeds[COMMAND]
        # The latest to arrive counts, whatever its stamp: it may be a stop from another machine.
        feed.accept(stamp or now)
        if sum(map(abs, twist)) < math.inf:
            self.nominal = np.array([twist[0], twist[1], twist[2], twist[5]], float)
            self._unsupported = bool(twist[3] or twist[4])
        else:
            feed.reject("it contains NaN or infinity")
        if frame and frame in (self.track.frame, self.config.world_frame, "map", "world"):
            feed.count("stamped with a world frame, but taken to be in the base frame")
            if self.config.drive == "drone":  # some autopilots do take world velocities
                feed.reject(f"it is in the frame '{frame}', and must be in the base's")
        return self._record(self._decide())

    def on_odometry(
        self, now: int, odometry: Odometry, topic: str = ODOMETRY
    ) -> FilterResult | None:
        """The robot's own, or with `topic` another robot's."""
        self._advance_clock(now)
        feed = self.feeds[topic]
        if (stamp := feed.admit(odometry.stamp, now)) is not None:
            try:
                if topic == ODOMETRY:
                    self.track.update(stamp, odometry)
                elif self.track.base_frame:
                    self.surroundings.on_peer(topic, stamp, odometry)
                else:
                    return None
                feed.accept(stamp)
            except InputError as error:
                feed.reject(str(error))
        while self._waiting and self.track.base_frame:
            self._take(*self._waiting.popitem())
        # With simulated time running fast, odometry is what keeps the checks on schedule.
        return self._refilter() if feed.fault or now - self._stepped >= self._tick else None

    def on_reading(self, now: int, topic: str, reading: Reading) -> FilterResult | None:
        self._advance_clock(now)
        if self.track.base_frame:
            self._take(topic, reading)
        else:
            self._waiting[topic] = reading._replace(stamp=reading.stamp or now)
        return self._refilter()

    def on_unreadable(self, now: int, topic: str, cause: str) -> FilterResult | None:
        self._advance_clock(now)
        self.feeds[topic].reject(cause)
        return self._refilter()

    def on_tick(self, now: int) -> FilterResult | None:
        self._advance_clock(now)
        return self._refilter() if self.veto or 2 * (now - self._stepped) >= self._tick else None

    def clearance(self, now: int, source: str) -> tuple[float, float]:
        """From a sensor's latest reading, when it was taken, and the stand-off there.

        For any other source, from everything, now. There need be no command.
        """
        track, stamp = self.track, self.feeds[source].stamp or now
        if source in self.surroundings.sensors:
            points, motion = self.surroundings.sensors[source].points, np.zeros(len(track.motion))
            motion[[0, 1, 2, 3, -1]] = track.at(stamp)
            return self.filter.clearance(points, motion, track.drift, stamp * 1e-9)
        try:
            points = self.surroundings.points(now, self._stop_reach)
        except InputError:
            return math.nan, math.nan
        return self.filter.clearance(points, track.motion, track.drift, now * 1e-9)

    def problems(self, now: int) -> list[str]:
        """Why the robot may not move, the planner aside."""
        problems = [problem for feed in self._sources if (problem := feed.problem(now))]
        return [self.veto, *problems] if self.veto else problems

    def _advance_clock(self, now: int) -> None:
        if now < self._now:
            moving = any(self._output)
            self.counters["clock jumps"] += 1
            self.reset()
            self._repeat_until = (now + nanoseconds(self.config.stop_duration) + 1) * moving
        self._now = now

    def _take(self, topic: str, reading: Reading) -> None:
        feed = self.feeds[topic]
        if not reading.frame:
            feed.count("empty frame ids")
        if (stamp := feed.admit(reading.stamp, self._now)) is not None:
            try:
                self.surroundings.on_reading(topic, stamp, reading, self._sense_reach)
                feed.accept(stamp)
            except InputError as error:
                feed.reject(str(error))

    def _refilter(self) -> FilterResult | None:
        result = self.latest = self._decide()
        if result.command.tolist() != self._output:
            return self._record(result)
        # A lost message must not leave the robot driving, so what the filter changed is repeated.
        if result.status is Status.STOPPED:
            return result if self._now < self._repeat_until else None
        return None if result.status is Status.PASSED else result

    def _record(self, result: FilterResult) -> FilterResult:
        output = result.command.tolist()
        if output != self._output:
            if result.status is Status.STOPPED:
                self._repeat_until = self._now + nanoseconds(self.config.stop_duration)
            self._output, self._newest = output, (self._newest + 1) % _COMMANDS_KEPT
            self._sent[self._newest] = (*output, self._now * 1e-9)
        self.latest = result
        return result

    def _decide(self) -> FilterResult:
        now, track = self._now, self.track
        elapsed, self._stepped = (now - self._stepped) * 1e-9, now
        limits = self._limits.current(self.surroundings.sight, self._sent[self._newest], elapsed)
        if problems := self.problems(now):
            return self._stop("; ".join(problems), (Lapse.STOPPED,))
        if problem := self.feeds[COMMAND].problem(now):
            return self._stop(problem, ())
        try:
            points = self.surroundings.points(now, self._stop_reach)
        except InputError as error:
            return self._stop(f"the zones cannot be placed: {error}", (Lapse.STOPPED,))
        age, seconds = max(now - (self.feeds[ODOMETRY].stamp or 0), 0) * 1e-9, now * 1e-9
        motion = when_command_takes_effect(
            self.filter.tuning, track.motion, self._sent, self._newest, age, seconds
        )
        result = self.filter.filter(
            self.nominal, limits, points, track.motion, motion, track.drift, seconds
        )
        if result.status is Status.PASSED:
            self._blocked_since = None
            if self._unsupported:
                result.status, result.reason = Status.MODIFIED, "the base cannot roll or pitch"
        else:
            self._explain(result, limits)
        return result

    def _explain(self, result: FilterResult, limits: Floats) -> None:
        beyond = np.array([self.nominal < limits[0], self.nominal > limits[1]])
        if "limits" in result.binding and (beyond & self._limits.unseen).any():
            result.binding = [*result.binding, "unseen space"]
            result.reason += ", unseen space"
        asked, given = math.hypot(*self.nominal[:3]), math.hypot(*result.command[:3])
        if not asked:
            asked, given = abs(self.nominal[3]), abs(result.command[3])
        if given >= _HELD_STILL * min(asked, self.config.max_speed):
            self._blocked_since = None
            return
        self._blocked_since = self._now if self._blocked_since is None else self._blocked_since
        if (duration := (self._now - self._blocked_since) * 1e-9) >= _BLOCKED_AFTER:
            result.blocked_for = duration
            if result.status is Status.MODIFIED:
                result.reason = f"blocked by {', '.join(result.binding)} for {duration:.1f} s"
            if self.filter.inside_footprint(len(self.config.obstacle_topics)):
                result.reason += "; it is inside the footprint: if it is the robot, set body_mask"

    def _stop(self, reason: str, lapses: tuple[Lapse, ...]) -> FilterResult:
        self._blocked_since, self.filter.binding_points = None, []
        return FilterResult(np.zeros(4), Status.STOPPED, reason, lapses=lapses)
