"""What a replay finds. Its size does not grow with the bag's length."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.result import FilterResult, Status

_MOST_EPISODES = 500
_SAME_EPISODE = 0.5  # [s]


class Series:
    """Lines of numbers, thinned as they pile up. Of each run it keeps the least in column `key`."""

    def __init__(self, width: int, key: int = 0, capacity: int = 2000) -> None:
        self._lines, self._key = np.empty((capacity, width)), key
        self._count, self._stride, self._in_run = 0, 1, 0

    def add(self, *values: float) -> None:
        lines, key = self._lines, self._key
        if self._in_run == 0 and self._count == len(lines):
            pairs = lines.reshape(-1, 2, lines.shape[1])
            self._count, self._stride = len(pairs), 2 * self._stride
            lines[: len(pairs)] = pairs[np.arange(len(pairs)), pairs[:, :, key].argmin(axis=1)]
        if self._in_run == 0:
            lines[self._count] = values
            self._count += 1
        elif values[key] < lines[self._count - 1, key]:
            lines[self._count - 1] = values
        self._in_run = (self._in_run + 1) % self._stride

    @property
    def lines(self) -> Floats:
        return self._lines[: self._count]


@dataclass
class Episode:
    start: float
    end: float
    kind: str
    cause: str
    size: float = 0.0  # the largest change of a command


class Episodes:
    def __init__(self) -> None:
        self.listed: list[Episode] = []
        self.count = 0
        self._open: dict[str, Episode] = {}

    def note(self, start: float, end: float, kind: str, cause: str, size: float = 0.0) -> None:
        episode = self._open.get(kind)
        if episode is None or start - episode.end > _SAME_EPISODE:
            episode = self._open[kind] = Episode(start, end, kind, cause)
            self.count += 1
            self.listed += [episode] * (self.count <= _MOST_EPISODES)
        episode.end, episode.size = end, max(episode.size, size)


@dataclass
class Findings:
    """Times are seconds from the bag's start."""

    topics: dict[str, str]  # by role
    statuses: Counter[Status] = field(default_factory=Counter)  # of the recorded commands
    min_clearance: float = math.inf
    min_clearance_time: float = math.nan
    clearances: Series = field(default_factory=lambda: Series(3, key=1))  # time, value, stand-off
    # Time, minus the change, and two components of the command before and after.
    commands: Series = field(default_factory=lambda: Series(6, key=1))
    command_labels: tuple[str, str] = ("vx [m/s]", "wz [rad/s]")
    path: Series = field(default_factory=lambda: Series(3))  # time, then x and y of each robot
    obstacles: Floats = field(default_factory=lambda: np.empty((0, 2)))
    interventions: Episodes = field(default_factory=Episodes)
    dropouts: Episodes = field(default_factory=Episodes)
    consistency: dict[str, float] = field(default_factory=dict)  # each is about 1 if all is well
    consistency_note: str = ""
    estimates: dict[str, float] = field(default_factory=dict)
    suggestions: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    unchecked: int = 0  # commands to move that came while an input was missing
    max_difference: float = math.nan  # from the commands that a recorded filter gave

    def note_clearance(self, time: float, clearance: float, stand_off: float) -> None:
        if math.isfinite(clearance):
            self.clearances.add(time, clearance, stand_off)
            if clearance < self.min_clearance:
                self.min_clearance, self.min_clearance_time = clearance, time

    def note_command(
        self, time: float, result: FilterResult, change: float, shown: tuple[float, ...]
    ) -> None:
        self.statuses[result.status] += 1
        change = change if math.isfinite(change) else 0.0
        self.commands.add(time, -change, *shown)
        if result.status is not Status.PASSED:
            self.interventions.note(time, time, result.status.value, result.reason, change)
