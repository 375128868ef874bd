"""Drives the drop-in pipeline with a bag, on the bag's time."""

import contextlib
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from stoch_cbf_ros.core.clock import nanoseconds, stamp_of
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.core.result import FilterResult, Lapse
from stoch_cbf_ros.mobile_robot.ekf.fusion import SensorFusion
from stoch_cbf_ros.mobile_robot.messages import Odometry, read_odometry, read_twist
from stoch_cbf_ros.mobile_robot.pipeline import BasePipeline
from stoch_cbf_ros.mobile_robot.senses import COMMAND, ODOMETRY
from stoch_cbf_ros.replay.bag_clock import BagClock
from stoch_cbf_ros.replay.bags.bag import Bag
from stoch_cbf_ros.replay.bags.writing import BagWriter
from stoch_cbf_ros.replay.findings import Findings
from stoch_cbf_ros.replay.mobile_robot.identification import Identifier
from stoch_cbf_ros.replay.mobile_robot.notices import NoticeLog
from stoch_cbf_ros.replay.mobile_robot.recorded_run import RecordedRun
from stoch_cbf_ros.replay.mobile_robot.setup import Setup

COLUMNS = ["time", "in_vx", "in_vy", "in_wz", "out_vx", "out_vy", "out_wz", "status"]
_DRONE_COLUMNS = ["in_vz", "out_vz"]
_EKF_SAMPLE = 400  # messages on which the EKF's consistency is judged, if it drives nothing
_LONGEST_WATCH = nanoseconds(200.0)  # into a gap; by then every timeout has long passed
_LARGEST_CLOCK_ERROR = nanoseconds(86_400.0)  # a clock that is further off counts simulated time

WriteRow = Callable[[Sequence[object]], object]


class _Moment(NamedTuple):
    """One instant on the replay's three clocks."""

    recorded: int  # the recorder's [ns]
    now: int  # the headers', which the pipeline runs on [ns]
    time: float  # from the bag's start [s]


class MobileRobotReplay:
    """One pass over a bag.

    Args:
        bag: The recording.
        setup: Its topics, and the config.
        rerun_ekf: Whether the filter runs on our EKF's estimate, in place of the odometry.
        write_row: Takes the columns' names, and then a row for each recorded command.
        output: If given, the filter's outputs are written to this bag.
    """

    def __init__(
        self, bag: Bag, setup: Setup, rerun_ekf: bool, write_row: WriteRow, output: BagWriter | None
    ) -> None:
        self._bag = bag
        self._setup = setup
        self._config = setup.config
        self._rerun_ekf = rerun_ekf
        self._write_row = write_row
        self._output = output
        self._lasting = self._config.lasting_topics
        unstamped = (COMMAND, *self._lasting)  # a map's stamp says when it was made
        stamped = [topic for topic, source in setup.sources.items() if source not in unstamped]
        self._clock = _robot_clock(bag, stamped)
        self._pipeline = BasePipeline(self._config, setup.tree)
        self._flies = self._config.settings().drive.flies
        with_ekf = rerun_ekf or not self._flies
        self._fusion = SensorFusion(self._config, setup.tree) if with_ekf else None
        self._ekf_messages = 0
        self._identifier = Identifier()
        self._notices = NoticeLog(self._pipeline, setup.tree)
        self._next_tick: int | None = None
        self._last_heard: dict[str, float] = {}
        self.findings = Findings({name: topic for topic, name in setup.sources.items()})
        self.findings.warnings = list(setup.warnings)
        self._recorded = RecordedRun(self._config, setup.tree, self.findings)
        write_row(COLUMNS + _DRONE_COLUMNS if self._flies else COLUMNS)

    def run(self, on_progress: Callable[[float], None]) -> Findings:
        """Replay the bag, and return what was found. `on_progress` gets the time so far [s]."""
        setup = self._setup
        topics = {*setup.sources, *setup.tf_topics, *setup.ekf_inputs}
        for recorded, topic, message in self._bag.messages(topics):
            if topic == self._clock.topic and message is not None:
                self._clock.anchor(recorded, stamp_of(message.header))
            time = (recorded - self._bag.start) * 1e-9
            moment = _Moment(recorded, self._clock.now(recorded), time)
            on_progress(time)
            setup.tree.advance(moment.now)
            self._tick_until(moment)
            if message is not None and topic in setup.tf_topics:
                setup.tree.add(message, topic.endswith("tf_static"))
            if message is not None and topic in setup.ekf_inputs:
                self._fuse(moment, setup.ekf_inputs[topic], message)
            if setup.sources.get(topic) == COMMAND:
                self._on_command(moment, message)
            elif topic in setup.sources:
                self._on_sensor(moment, setup.sources[topic], message)
        return self._conclude()

    def _tick_until(self, moment: _Moment) -> None:
        """Give the pipeline the ticks that have fallen due since the last message."""
        period = nanoseconds(1.0 / self._config.rate)
        if self._next_tick is None or not -period <= moment.now - self._next_tick <= _LONGEST_WATCH:
            self._next_tick = moment.now + period
        while self._next_tick < moment.now:
            ago = moment.now - self._next_tick
            tick = _Moment(moment.recorded - ago, self._next_tick, moment.time - ago * 1e-9)
            self._publish(tick, self._pipeline.on_tick(tick.now))
            self._next_tick += period

    def _fuse(self, moment: _Moment, name: str, message: Any) -> None:
        if not self._rerun_ekf:
            # Decoding a fast IMU would be most of the work: take one message for each odometry.
            others = self._setup.ekf_inputs.keys() - self._setup.sources.keys()
            done = self._ekf_messages >= _EKF_SAMPLE
            self._bag.muted = set() if name == ODOMETRY and not done else others
            if done:
                return
        if self._fusion is None:
            return
        self._ekf_messages += 1
        estimate = self._fusion.on_message(moment.now, name, message)
        if estimate is not None and self._rerun_ekf:
            self._on_odometry(moment, estimate)

    def _on_odometry(self, moment: _Moment, odometry: Odometry) -> None:
        self._publish(moment, self._pipeline.on_odometry(moment.now, odometry))
        self._recorded.on_odometry(moment.time, moment.now, odometry)
        self._notices.on_odometry(moment.time, odometry)

    def _on_command(self, moment: _Moment, message: Any) -> None:
        # A command's own stamp is left aside: it may be of either clock, and a Twist has none.
        twist: tuple[float, ...] = (math.nan,) * 6
        if message is not None:
            with contextlib.suppress(InputError):
                _, twist = read_twist(message, self._config.car_wheelbase)
        result = self._pipeline.on_command(moment.now, twist)
        in_vx, in_vy, in_vz, _, _, in_wz = twist
        vx, vy, vz, wz = result.command.tolist()
        row = [f"{moment.time:.9f}", in_vx, in_vy, in_wz, vx, vy, wz, result.status.value]
        self._write_row([*row, in_vz, vz] if self._flies else row)
        change = math.dist((vx, vy, vz, wz), (in_vx, in_vy, in_vz, in_wz))
        self.findings.note_command(moment.time, result, change, (in_vx, in_wz, vx, wz))
        self.findings.unchecked += Lapse.STOPPED in result.lapses and any(twist)
        self._notices.on_command(moment.time, (in_vx, in_vy, in_vz, in_wz))
        self._identifier.on_message(COMMAND, moment.now, 0)
        self._identifier.on_speed(COMMAND, moment.now, in_vx)
        self._publish(moment, result)

    def _on_sensor(self, moment: _Moment, source: str, message: Any) -> None:
        pipeline = self._pipeline
        self._note_silence(source, moment.time)
        if message is None:
            cause = "it could not be decoded"
            self._publish(moment, pipeline.on_unreadable(moment.now, source, cause))
            return
        if source not in self._lasting:
            self._identify(moment.now, source, message)
        if source != ODOMETRY:
            self._publish(moment, pipeline.on_message(moment.now, source, message))
            self._recorded.on_message(moment.time, moment.now, source, message)
        elif not self._rerun_ekf:
            self._on_odometry(moment, read_odometry(message))
        # A map that waits for the first odometry has not dropped out.
        may_wait = source in self._lasting and not pipeline.watchdogs[source].fault
        if not may_wait and (problem := pipeline.problem_with(source, moment.now)):
            self.findings.dropouts.note(moment.time, moment.time, source, problem)
        self._notices.note(moment.time)

    def _identify(self, now: int, source: str, message: Any) -> None:
        stamp = stamp_of(message.header)
        self._identifier.on_message(source, now, stamp)
        if source == ODOMETRY:
            self._identifier.on_speed(ODOMETRY, stamp or now, message.twist.twist.linear.x)

    def _note_silence(self, source: str, time: float) -> None:
        since = self._last_heard.get(source, time)
        self._last_heard[source] = time
        config = self._config
        timeout = config.estimate_timeout if source == ODOMETRY else config.source_timeout
        if time - since > timeout and source not in self._lasting:
            self.findings.dropouts.note(since, time, source, "silent")

    def _publish(self, moment: _Moment, result: FilterResult | None) -> None:
        if result is None or self._output is None:
            return
        times = moment.recorded, moment.now
        frame = self._pipeline.odometry.base_frame
        self._output.write_twist("/replay/nominal", *times, frame, self._pipeline.nominal)
        self._output.write_twist("/replay/filtered", *times, frame, result.command)
        self._output.write_status("/replay/filter_status", *times, result)

    def _conclude(self) -> Findings:
        findings = self.findings
        for source in (name for name in self._setup.sources.values() if name != COMMAND):
            self._note_silence(source, (self._bag.end - self._bag.start) * 1e-9)
            self._require_usable(source)
        self._recorded.conclude()
        self._identifier.conclude(self._config, findings)
        findings.warnings += self._notices.warnings()
        if self._clock.separate:
            findings.notes.append(
                f"The headers' clock is {self._clock.offset * 1e-9:.1f} s behind the recorder's. "
                f"The stamps of {self._clock.topic} tie the two together, so that topic counts as "
                "having no latency."
            )
        findings.notes += self._notices.oddities()
        if self._fusion is not None:
            findings.consistency = self._fusion.consistency()
            findings.consistency_note = (
                f"The mean squared innovation over its variance, on {self._ekf_messages} messages."
            )
            faults = self._fusion.faults.values()
            findings.notes += [f"EKF input left out: {fault}" for fault in faults]
        return findings

    def _require_usable(self, source: str) -> None:
        if fault := self._recorded.why_unusable(source):
            problem = f"no message of {self.findings.topics[source]} was usable: {fault}"
            raise self._bag.error([problem])


def _robot_clock(bag: Bag, stamped: Sequence[str]) -> BagClock:
    """Return the clock that a filter on the robot would have had. The odometry's topic is first.

    That is the odometry's clock, unless it is the one that is wrong: it differs from the
    recorder's, and a sensor's does not.
    """
    clock = BagClock(bag, stamped)
    if not clock.separate or abs(clock.offset) > _LARGEST_CLOCK_ERROR:
        return clock
    others = (BagClock(bag, [topic]) for topic in stamped[1:])
    return next((other for other in others if other.topic and not other.separate), clock)
