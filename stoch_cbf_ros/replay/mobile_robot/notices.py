"""Turns the faults that the filter works around during a replay into warnings."""

import contextlib
import math
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.core.topic_watchdog import TopicWatchdog
from stoch_cbf_ros.mobile_robot.geometry.frames import Frames, Transforms
from stoch_cbf_ros.mobile_robot.messages import Odometry
from stoch_cbf_ros.mobile_robot.odometry.check import Witness
from stoch_cbf_ros.mobile_robot.odometry.history import OdometryHistory
from stoch_cbf_ros.mobile_robot.pipeline import BasePipeline
from stoch_cbf_ros.mobile_robot.senses import ODOMETRY
from stoch_cbf_ros.replay.findings import Episode

_FIGURE = re.compile(r"\d+\.\d+")


class NoticeLog:
    """Keeps each of a pipeline's notices once. Two that differ only in a figure are the same.

    The pipeline checks the odometry against its own commands, which the recorded robot never got.
    So the odometry is checked again here, against the recorded commands.
    """

    def __init__(self, pipeline: BasePipeline, transforms: Transforms) -> None:
        config = pipeline.config
        self._pipeline = pipeline
        watchdog = TopicWatchdog(ODOMETRY, 0, Counter())  # it only lends its name
        self._odometry = OdometryHistory(config, watchdog, Frames(config.mounts(), transforms))
        self._odometry_stamp: int | None = None
        self._command = np.zeros(4)
        self._command_ends = 0.0  # [s]
        self._spans: dict[str, Episode] = {}

    def on_command(self, time: float, twist: Sequence[float]) -> None:
        """Take the command (vx, vy, vz, wz) that was recorded at `time` [s]."""
        if math.isfinite(sum(twist)):
            limits = [self._pipeline.config.max_speed] * 3 + [self._pipeline.config.max_turn_rate]
            self._command = np.clip(twist, np.negative(limits), limits)
            self._command_ends = time + self._pipeline.config.command_timeout

    def on_odometry(self, time: float, odometry: Odometry) -> None:
        """Take the odometry that the pipeline has just been given, at `time` [s]."""
        stamp = self._pipeline.watchdogs[ODOMETRY].stamp
        if stamp is None or stamp == self._odometry_stamp:  # the pipeline left it out
            return
        self._odometry_stamp = stamp
        command = self._command if time < self._command_ends else np.zeros(4)
        with contextlib.suppress(InputError):
            self._odometry.update(stamp, odometry, command)

    def note(self, time: float) -> None:
        """Note what is in force at `time` [s]."""
        open_loop = self._pipeline.odometry.notice()
        notices = [notice for notice in self._pipeline.notices() if notice != open_loop]
        for notice in filter(None, [*notices, self._odometry.notice()]):
            kind = _FIGURE.sub("", notice)
            self._spans.setdefault(kind, Episode(time, time, kind, notice)).end = time

    def oddities(self) -> list[str]:
        """Return the pipeline's counters as text, without its own verdicts on the odometry."""
        verdicts = {f"{ODOMETRY}: {witness.value}" for witness in Witness}
        counters = self._pipeline.counters
        return [f"{kind}: {count}" for kind, count in counters.items() if kind not in verdicts]

    def warnings(self) -> list[str]:
        """Return each notice as it was first worded, with when it first and last held."""
        return [
            f"{span.cause} (first at {span.start:.1f} s, last at {span.end:.1f} s)"
            for span in self._spans.values()
        ]
