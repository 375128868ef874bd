"""Takes in the odometry and the sensors' readings, each behind its watchdog."""

from collections import Counter
from collections.abc import Callable
from typing import Any

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.clock import nanoseconds
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.core.result import Lapse
from stoch_cbf_ros.core.topic_watchdog import LastingWatchdog, TopicWatchdog
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.geometry.frames import Frames
from stoch_cbf_ros.mobile_robot.live_footprint import LiveFootprint, read_footprint
from stoch_cbf_ros.mobile_robot.messages import Odometry
from stoch_cbf_ros.mobile_robot.noise.observed_noise import ObservedNoise
from stoch_cbf_ros.mobile_robot.odometry.history import OdometryHistory
from stoch_cbf_ros.mobile_robot.parameters.base import BaseParameters
from stoch_cbf_ros.mobile_robot.sources.scan import Scan
from stoch_cbf_ros.mobile_robot.sources.source import ObstacleSource, SourceContext
from stoch_cbf_ros.mobile_robot.surroundings import Surroundings

COMMAND = "command"
ODOMETRY = "odom"


class Senses:
    """What the inputs say about the robot's motion, its outline and the obstacles around it.

    All times are steady times [ns].

    Args:
        config: The robot and its sensors.
        frames: The transforms between frames.
        counters: Takes the count of each oddity of the inputs.
        on_change: Called when a reading has changed the outline or a noise. It must call
            `reconfigure`.

    Attributes:
        config: The config as it was given, but with the outline in force, in the base frame.
        watchdogs: The watchdog of each input, that of the planner's commands included.
        odometry: Where the robot has been.
        surroundings: The obstacles.
        noise: What the scans show of the noise.
        ignored: The topics whose messages are dropped, because they are switched off.
    """

    def __init__(
        self,
        config: BaseConfig,
        frames: Frames,
        counters: Counter[str],
        on_change: Callable[[], None],
    ) -> None:
        self.config = config
        self.watchdogs = _start_watchdogs(config, counters)
        self.odometry = OdometryHistory(config, self.watchdogs[ODOMETRY], frames)
        context = SourceContext(config, self.odometry, frames, self.watchdogs)
        self.surroundings = Surroundings(context)
        self.noise = ObservedNoise(config)
        self._localiser = context.localiser
        self._footprint = LiveFootprint(config, context)
        self._on_change = on_change
        self._waiting: dict[str, tuple[int, Any]] = {}  # readings that came before any odometry
        self._may_have_been_moved = False
        self._switch_sources()

    def reconfigure(self, config: BaseConfig) -> BaseParameters:
        """Take new values of the live parameters.

        Returns:
            The config that the margins must follow. It has the latest outline, and each noise as
            far as the scans have raised it.
        """
        self.config = self._footprint.applied_to(config)
        self.noise.reconfigure(self.config)
        observed = self.noise.raised_config()
        self.odometry.reconfigure(observed)
        self.surroundings.reconfigure(observed)
        self._switch_sources()
        return observed

    def start_again(self) -> None:
        """Wait for fresh data on every topic, since a bag or a simulation may have restarted."""
        for watchdog in self.watchdogs.values():
            watchdog.expire()
        self._may_have_been_moved = True

    def read(self, topic: str, message: Any) -> Any:
        """Return what a message on one of the config's topics holds, or raise `InputError`."""
        if topic == self.config.footprint_topic:
            return read_footprint(message)
        if topic == self.config.localiser_topic:
            return self._localiser.read(message)
        return self.surroundings.sources[topic].read(message)

    def take_odometry(self, stamp: int, odometry: Odometry, command: Floats) -> None:
        """Take the robot's own odometry as of `stamp`, while the robot follows `command`."""
        watchdog = self.watchdogs[ODOMETRY]
        try:
            self.odometry.update(stamp, odometry, command)
        except InputError as error:
            watchdog.reject(str(error))
            return
        watchdog.accept(stamp)
        if self._may_have_been_moved and self.odometry.jumped:
            self.surroundings.forget()
        self._may_have_been_moved = False
        if self._footprint.place(stamp):
            self._on_change()
        while self._waiting:
            topic, (time, reading) = self._waiting.popitem()
            self.take_reading(topic, time, reading)

    def take_reading(self, topic: str, stamp: int, reading: Any) -> None:
        """Take the contents of a message on one of the config's topics."""
        if self.watchdogs[ODOMETRY].stamp is None:
            self._waiting[topic] = stamp, reading
            return
        try:
            if topic == self.config.localiser_topic:
                self._localiser.update(stamp, reading)
            elif topic != self.config.footprint_topic:
                self._update_source(self.surroundings.sources[topic], stamp, reading)
            elif self._footprint.update(stamp, reading):
                self._on_change()
            self.watchdogs[topic].accept(stamp)
        except InputError as error:
            self.watchdogs[topic].reject(str(error))

    def problems(self, now: int) -> list[str]:
        """Return the reasons why the robot may not move. Some entries may be empty."""
        problems = [watchdog.problem(now) for watchdog in self._heeded]
        return [*problems, self.odometry.problem(), self._footprint.problem]

    def notices(self) -> list[str]:
        """Return the faults that are being worked around. Some entries may be empty."""
        notices = [watchdog.notice() for watchdog in self.watchdogs.values()]
        notices += self.surroundings.notices() + self.noise.notices()
        return [*notices, self.odometry.notice(), self._localiser.notice()]

    def lapses(self) -> tuple[Lapse, ...]:
        """Return the ways in which the inputs fall short of what the stated risk assumes."""
        lapses = () if self.surroundings.switched_on else (Lapse.NO_SOURCE,)
        return (*lapses, Lapse.NOISE_CONTRADICTED) if self.noise.is_raised else lapses

    def _switch_sources(self) -> None:
        disabled = self.config.disabled_sources
        unheeded = (COMMAND, *disabled)
        self._heeded = [dog for name, dog in self.watchdogs.items() if name not in unheeded]
        # A map that comes while it is switched off is kept, since it will not come again.
        self.ignored = set(disabled) - set(self.config.lasting_topics)
        for name in self.ignored:  # so that it needs fresh data once it is switched on again
            self.watchdogs[name].expire()
            self._waiting.pop(name, None)

    def _update_source(self, source: ObstacleSource, stamp: int, reading: Any) -> None:
        source.update(stamp, reading)
        if isinstance(source, Scan) and source.look:
            doubts = [self.watchdogs[name].other_possible_time for name in (source.name, ODOMETRY)]
            if self.noise.observe(source.name, source.look, time_is_sure=doubts == [None, None]):
                self._on_change()


def _start_watchdogs(config: BaseConfig, counters: Counter[str]) -> dict[str, TopicWatchdog]:
    timeouts = {COMMAND: config.command_timeout, ODOMETRY: config.estimate_timeout}
    timeouts.update(dict.fromkeys(config.obstacle_topics, config.source_timeout))
    # Each is early by the longest wait for a check, so that the stop is out within the timeout.
    hold = config.settings().hold
    watchdogs = {
        name: TopicWatchdog(name, nanoseconds(timeout - hold), counters, name != COMMAND)
        for name, timeout in timeouts.items()
    }
    return watchdogs | {name: LastingWatchdog(name, counters) for name in config.lasting_topics}
