"""The results of one simulated run."""

import math
from dataclasses import dataclass, field

from stoch_cbf_ros.core.arrays import Floats

# A long run's states are thinned to stay within both limits, but to no fewer than the least.
_MOST_NUMBERS = 2_000_000
_MOST_STATES = 20_000
_FEWEST_STATES = 12


class ThinnedStates:
    """A run's states at even intervals, in an amount of memory that does not grow with its length.

    Attributes:
        kept: The states of the steps 0, `stride`, 2 · `stride` and so on.
        stride: A power of two, which doubles whenever `kept` is full.
    """

    def __init__(self) -> None:
        self.kept: list[Floats] = []
        self.stride = 1
        self._steps = 0

    def append(self, state: Floats) -> None:
        """Take the state of the next step."""
        if self._steps % self.stride == 0:
            self.kept.append(state)
            room = min(_MOST_NUMBERS // state.size, _MOST_STATES)
            if len(self.kept) > max(room, 2 * _FEWEST_STATES):
                del self.kept[1::2]
                self.stride *= 2
        self._steps += 1


@dataclass
class Trace:
    """A run over time, for figures. Each list has one entry for each step.

    Attributes:
        times: When the step ended [s].
        states: The true state then, of shape (agents, derivatives, dimensions). In a long or
            large run, only some steps keep theirs.
        distances: The closest approach during the step [m].
        deviations: ‖command − nominal‖, in the command's units.
        tracks: For the moments [s] at which a mobile robot's tracks were looked at, their x, y [m],
            vx and vy [m/s] in the world, of shape (count, 4).
    """

    times: list[float] = field(default_factory=list)
    states: ThinnedStates = field(default_factory=ThinnedStates)
    distances: list[float] = field(default_factory=list)
    deviations: list[float] = field(default_factory=list)
    tracks: dict[float, Floats] = field(default_factory=dict)


@dataclass
class Outcome:
    """How a run went, measured on the true states. Distances include the time between samples.

    Attributes:
        seed: The seed that gives this run again.
        agents: How many robots there were.
        arrived: How many of them reached their goals.
        min_distance: The closest approach of two robots, or of a lone robot to an obstacle [m].
        min_clearance: The least value of any barrier. A negative one is a violation.
        arrival_time: When the last robot arrived, or infinity if one never did [s].
        mean_deviation: The mean of ‖command − nominal‖, in the command's units.
        steps: How many steps the run had.
        infeasible_steps: The steps in which no command met every constraint.
        flagged_steps: The steps in which the filter reported any `Lapse`.
        noise_flag_time: When the configured noise was first contradicted, or infinity [s].
        progress: The distance that a mobile robot travelled [m]. It is NaN in the other modes.
    """

    seed: int
    agents: int
    arrived: int
    min_distance: float
    min_clearance: float
    arrival_time: float
    mean_deviation: float
    steps: int
    infeasible_steps: int = 0
    flagged_steps: int = 0
    noise_flag_time: float = math.inf
    progress: float = math.nan

    @property
    def violated(self) -> bool:
        """Whether the run left the safe set. A clearance of NaN counts as having left it."""
        return not self.min_clearance >= 0.0
