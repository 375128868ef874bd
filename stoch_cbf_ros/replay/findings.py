"""What a replay finds. Its size does not grow with the bag's length."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.result import FilterResult, Status
from stoch_cbf_ros.replay.series import Paths, Series

_MOST_LISTED = 500  # [episodes]
_LONGEST_PAUSE = 0.5  # within one episode [s]


@dataclass
class Episode:
    """A stretch of time in which the same thing kept happening.

    Attributes:
        start: When it began, from the bag's start [s].
        end: When it last happened [s].
        kind: What happened: the filter's status, or the name of an input that dropped out.
        cause: Why it happened the first time.
        size: The largest change of a command in it, in the command's units.
    """

    start: float
    end: float
    kind: str
    cause: str
    size: float = 0.0


class Episodes:
    """Joins events of one kind that follow each other closely into episodes.

    Attributes:
        listed: The first few hundred episodes, in the order in which they were noted.
        count: How many episodes there were in all.
    """

    def __init__(self) -> None:
        self.listed: list[Episode] = []
        self.count = 0
        self._latest: dict[str, Episode] = {}  # by kind

    def note(self, start: float, end: float, kind: str, cause: str, size: float = 0.0) -> None:
        """Take one event. The arguments mean what the fields of an `Episode` mean."""
        episode = self._latest.get(kind)
        if episode is None or start - episode.end > _LONGEST_PAUSE:
            episode = Episode(start, end, kind, cause)
            self._latest[kind] = episode
            self.count += 1
            if self.count <= _MOST_LISTED:
                self.listed.append(episode)
        episode.end = end
        episode.size = max(episode.size, size)


class Estimate(NamedTuple):
    """A figure that the bag shows, and what it means in a sentence."""

    value: float
    meaning: str


class Suggestion(NamedTuple):
    """A parameter's suggested value, and the reason for it in a sentence."""

    value: Any
    reason: str


class Encounter(NamedTuple):
    """A mobile robot, and what one source showed around it at one moment.

    Attributes:
        source: The source's name.
        to_world: The 4 × 4 transform from the base frame to the frame of the path.
        points: What the source showed, of shape (count, 3) in the base frame [m].
        nearest: The one of those points that is nearest to the outline, of shape (3,) [m].
    """

    source: str
    to_world: Floats
    points: Floats
    nearest: Floats


def _clearance_series() -> Series:
    return Series(["time", "clearance", "stand_off"], key="clearance")


def _track_series() -> Series:
    return Series(["x", "y", "vx", "vy", "distance"], key="distance", capacity=600)


def _command_series() -> Series:
    columns = ["time", "change", "nominal_0", "nominal_1", "filtered_0", "filtered_1"]
    return Series(columns, key="change", keep_greatest=True)


@dataclass
class Findings:
    """Everything that the report of a replay shows. Times count from the bag's start.

    Attributes:
        topics: The topic that was replayed in each role.
        statuses: How many of the recorded commands got each status.
        min_clearance: The least clearance of the recorded run, or infinity if none was seen [m].
        min_clearance_time: When that was [s].
        closest: What a mobile robot had around it then.
        outline: That robot's outline, of shape (corners, 2) in the base frame [m].
        strays: The clearance that each stray reading showed. It is left out of `clearances` [m].
        clearances: The clearance, and the stand-off that the filter aimed for, over time [m].
        commands: Two components of the command before and after the filter, over time.
        command_labels: The names and units of those two components.
        path: Where the robots went.
        obstacles: The points that the sensors saw, of shape (points, 2) [m].
        tracks: Samples of what was tracked as moving: its place [m], and its velocity [m/s].
        interventions: When the filter did not pass the commands.
        dropouts: When an input was missing or unusable.
        consistency: Ratios of the estimator's errors to its stated ones. Each should be about 1.
        consistency_note: What those ratios were measured on.
        estimates: The rates, delays and noise that the bag shows, by a label with the unit.
        suggestions: The parameters that follow from `estimates`, by name.
        notes: Other facts for the user.
        warnings: What is wrong with the inputs, and how to mend it.
        doubts: Sentences that say why a contact may have gone unseen.
        unchecked: How many commands to move came while an input was missing.
        max_difference: The most that our commands differ from a recorded filter's, or NaN.
    """

    topics: dict[str, str]
    statuses: Counter[Status] = field(default_factory=Counter)
    min_clearance: float = math.inf
    min_clearance_time: float = math.nan
    closest: Encounter | None = None
    outline: Floats = field(default_factory=lambda: np.empty((0, 2)))
    strays: Series = field(default_factory=lambda: Series(["time", "clearance"], key="clearance"))
    clearances: Series = field(default_factory=_clearance_series)
    commands: Series = field(default_factory=_command_series)
    command_labels: tuple[str, str] = ("vx [m/s]", "wz [rad/s]")
    path: Paths = field(default_factory=Paths)
    obstacles: Floats = field(default_factory=lambda: np.empty((0, 2)))
    tracks: Series = field(default_factory=_track_series)
    interventions: Episodes = field(default_factory=Episodes)
    dropouts: Episodes = field(default_factory=Episodes)
    consistency: dict[str, float] = field(default_factory=dict)
    consistency_note: str = ""
    estimates: dict[str, Estimate] = field(default_factory=dict)
    suggestions: dict[str, Suggestion] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    unchecked: int = 0
    max_difference: float = math.nan

    @property
    def violated(self) -> bool:
        """Whether the recorded run was seen to leave the safe set."""
        return self.min_clearance < 0.0

    @property
    def verdict(self) -> str:
        """`violated`, `safe`, or `inconclusive` if the bag shows too little to call it safe."""
        if self.violated:
            return "violated"
        is_in_doubt = self.min_clearance == math.inf or self.unchecked or self.doubts
        return "inconclusive" if is_in_doubt else "safe"

    def note_clearance(self, time: float, clearance: float, stand_off: float) -> None:
        """Take the clearance and the stand-off [m] at `time` [s], unless nothing was in sight."""
        if not math.isfinite(clearance):
            return
        self.clearances.add(time, clearance, stand_off)
        if clearance < self.min_clearance:
            self.min_clearance = clearance
            self.min_clearance_time = time

    def note_command(
        self,
        time: float,
        result: FilterResult,
        change: float,
        plotted: tuple[float, float, float, float],
    ) -> None:
        """Take the filter's answer to one recorded command.

        Args:
            time: When the command came [s].
            result: The filter's answer.
            change: ‖command − nominal‖. It is not finite if the nominal command was not.
            plotted: The two components that `command_labels` names: first those of the nominal
                command, and then those of the filtered one.
        """
        self.statuses[result.status] += 1
        if not math.isfinite(change):
            change = 0.0
        self.commands.add(time, change, *plotted)
        if result.status is not Status.PASSED:
            self.interventions.note(time, time, result.status.value, result.reason, change)
