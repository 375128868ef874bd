"""Drives the drop-in pipeline with a bag, on the bag's time."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from stoch_cbf_ros.core.clock import nanoseconds, stamp_of
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.core.result import FilterResult, Lapse
from stoch_cbf_ros.mobile_robot import obstacle_points as table
from stoch_cbf_ros.mobile_robot.ekf.fusion import SensorFusion
from stoch_cbf_ros.mobile_robot.messages import read_twist
from stoch_cbf_ros.mobile_robot.pipeline import COMMAND, ODOMETRY, BasePipeline
from stoch_cbf_ros.mobile_robot.sources.point_sets import thinned
from stoch_cbf_ros.mobile_robot.warm_up import dispatch
from stoch_cbf_ros.replay.bag_clock import BagClock
from stoch_cbf_ros.replay.bags.bag import Bag
from stoch_cbf_ros.replay.bags.writing import BagWriter
from stoch_cbf_ros.replay.findings import Findings
from stoch_cbf_ros.replay.mobile_robot.identification import Identifier
from stoch_cbf_ros.replay.mobile_robot.setup import Setup

COLUMNS = ["time", "in_vx", "in_vy", "in_wz", "out_vx", "out_vy", "out_wz", "status"]
_EKF_SAMPLE = 400  # messages, for its consistency when it does not drive the filter
_MOST_OBSTACLES = 30_000
_LONGEST_WATCH = nanoseconds(200.0)  # into a gap; by then every timeout has long passed

Row = Callable[[Sequence[object]], object]


class MobileRobotReplay:
    def __init__(
        self, bag: Bag, setup: Setup, rerun_ekf: bool, write_row: Row, output: BagWriter | None
    ) -> None:
        self._bag, self._setup, self._write_row, self._output = bag, setup, write_row, output
        config = self._config = setup.config
        self._clock = BagClock(bag, [t for t, source in setup.sources.items() if source != COMMAND])
        self._pipeline, self._identifier = BasePipeline(config, setup.tree), Identifier()
        self._rerun_ekf, self._ekf_messages = rerun_ekf, 0
        self._fusion = (
            SensorFusion(config, setup.tree) if rerun_ekf or config.drive != "drone" else None
        )
        self._next_tick: int | None = None
        self._last_heard: dict[str, float] = {}
        self._map = [np.empty((0, 3))]
        self._cell, self._map_points = 0.03, 0
        self._placed: set[str] = set()
        self.findings = Findings({name: topic for topic, name in setup.sources.items()})
        self.findings.warnings = list(setup.warnings)
        write_row(COLUMNS)

    def run(self, on_progress: Callable[[float], None]) -> Findings:
        setup, bag = self._setup, self._bag
        topics = {*setup.sources, *setup.tf_topics, *setup.ekf_inputs}
        for recorded, topic, message in bag.messages(topics):
            time = (recorded - bag.start) * 1e-9
            on_progress(time)
            source = setup.sources.get(topic)
            if topic == self._clock.topic and message is not None:
                self._clock.anchor(recorded, stamp_of(message.header))
            now = self._clock.now(recorded)
            self._watch(recorded, now)
            if message is not None and topic in setup.tf_topics:
                setup.tree.add(message, topic.endswith("tf_static"))
            if message is not None and topic in setup.ekf_inputs:
                self._fuse(recorded, now, setup.ekf_inputs[topic], message)
            if source == COMMAND:
                self._on_command(recorded, now, time, message)
            elif source is not None:
                self._on_sensor(recorded, now, time, source, message)
        return self._conclude()

    def _watch(self, recorded: int, now: int) -> None:
        """The watchdog's ticks since the last message."""
        period = nanoseconds(1.0 / self._config.rate)
        if self._next_tick is None or not -period <= now - self._next_tick <= _LONGEST_WATCH:
            self._next_tick = now + period
        while self._next_tick < now:
            tick, self._next_tick = self._next_tick, self._next_tick + period
            self._publish(recorded - (now - tick), tick, self._pipeline.on_tick(tick))

    def _fuse(self, recorded: int, now: int, name: str, message: Any) -> None:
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
        estimate = self._fusion.on_message(now, name, message)
        if estimate is not None and self._rerun_ekf:
            self._publish(recorded, now, self._pipeline.on_odometry(now, estimate))

    def _on_command(self, recorded: int, now: int, time: float, message: Any) -> None:
        # A command's own stamp is left aside: it may be of either clock, and a Twist has none.
        twist = (math.nan,) * 6 if message is None else read_twist(message)[1]
        result = self._pipeline.on_command(now, twist)
        vx, vy, vz, wz = result.command.tolist()
        self._write_row(
            [f"{time:.9f}", twist[0], twist[1], twist[5], vx, vy, wz, result.status.value]
        )
        change = math.dist((vx, vy, vz, wz), (*twist[:3], twist[5]))
        self.findings.note_command(time, result, change, (twist[0], twist[5], vx, wz))
        self.findings.unchecked += Lapse.STOPPED in result.lapses and any(twist)
        self._identifier.on_message(COMMAND, now, 0)
        self._identifier.on_speed(COMMAND, now, twist[0])
        self._publish(recorded, now, result)

    def _on_sensor(self, recorded: int, now: int, time: float, source: str, message: Any) -> None:
        pipeline, findings = self._pipeline, self.findings
        self._note_silence(source, time)
        if message is None:
            self._publish(
                recorded, now, pipeline.on_unreadable(now, source, "it could not be decoded")
            )
            return
        stamp = stamp_of(message.header)
        self._identifier.on_message(source, now, stamp)
        if source == ODOMETRY:
            self._identifier.on_speed(ODOMETRY, stamp or now, message.twist.twist.linear.x)
        elif source in self._config.scan_topics:
            self._identifier.on_scan(message)
        if not (source == ODOMETRY and self._rerun_ekf):
            self._publish(recorded, now, dispatch(pipeline, now, source, message))
        if problem := pipeline.feeds[source].problem(now):
            findings.dropouts.note(time, time, source, problem)
        else:
            self._placed.add(source)
        if pipeline.feeds[source].fault or pipeline.feeds[source].stamp is None:
            return
        # A reading shows the clearance even if it came too late to drive on.
        if source != ODOMETRY or self._config.has_zones:
            findings.note_clearance(time, *pipeline.clearance(now, source))
        if source == ODOMETRY:
            findings.path.add(time, *pipeline.track.motion[:2])
        elif source in pipeline.surroundings.sensors:
            self._add_to_map(pipeline.surroundings.sensors[source].points)

    def _note_silence(self, source: str, time: float) -> None:
        since, self._last_heard[source] = self._last_heard.get(source, time), time
        timeout = (
            self._config.estimate_timeout if source == ODOMETRY else self._config.source_timeout
        )
        if time - since > timeout:
            self.findings.dropouts.note(since, time, source, "silent")

    def _add_to_map(self, points: Any) -> None:
        self._map.append(points[:, : table.Z + 1].copy())
        self._map_points += len(points)
        while self._map_points > 2 * _MOST_OBSTACLES:
            merged = np.concatenate(self._map)
            self._map = [merged[thinned(merged, self._cell)]]
            self._map_points = len(self._map[0])
            self._cell *= 1.5 if self._map_points > _MOST_OBSTACLES else 1.0

    def _publish(self, recorded: int, now: int, result: FilterResult | None) -> None:
        if result is not None and self._output is not None:
            frame = self._pipeline.track.base_frame
            self._output.write_twist(
                "/replay/nominal", recorded, now, frame, self._pipeline.nominal
            )
            self._output.write_twist("/replay/filtered", recorded, now, frame, result.command)
            self._output.write_status("/replay/filter_status", recorded, now, result)

    def _conclude(self) -> Findings:
        findings, pipeline = self.findings, self._pipeline
        for source in (name for name in self._setup.sources.values() if name != COMMAND):
            self._note_silence(source, (self._bag.end - self._bag.start) * 1e-9)
            if source not in self._placed:
                causes = [
                    e.cause
                    for e in findings.dropouts.listed
                    if e.kind == source and e.cause != "silent"
                ]
                cause = pipeline.feeds[source].fault or "".join(causes[:1]) or "none could be read"
                raise InputError(
                    "\n".join(
                        [
                            f"no message of {findings.topics[source]} was usable: {cause}",
                            *self._bag.losses(),
                        ]
                    )
                )
        merged = np.concatenate(self._map)
        findings.obstacles = merged[thinned(merged, self._cell), :2]
        findings.estimates, findings.suggestions = self._identifier.conclude(self._config)
        if self._clock.separate:
            findings.notes.append(
                f"The headers' clock is {self._clock.offset * 1e-9:.1f} s behind the recorder's; "
                f"the stamps of {self._clock.topic} map between them, and set latency's zero."
            )
        findings.notes += [f"{kind}: {count}" for kind, count in pipeline.counters.items()]
        if self._fusion is not None:
            findings.consistency = self._fusion.consistency()
            findings.consistency_note = (
                f"The mean squared innovation over its variance, on {self._ekf_messages} messages."
            )
            findings.notes += [
                f"EKF input left out: {fault}" for fault in self._fusion.faults.values()
            ]
        return findings
