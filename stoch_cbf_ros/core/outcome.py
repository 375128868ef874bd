"""What one simulated run comes to."""

import math
from dataclasses import dataclass, field

from stoch_cbf_ros.core.arrays import Floats


@dataclass
class Trace:
    """A run over time, for figures."""

    times: list[float] = field(default_factory=list)
    states: list[Floats] = field(default_factory=list)  # the true ones
    distances: list[float] = field(default_factory=list)  # the closest approach within each step
    deviations: list[float] = field(default_factory=list)  # ‖command − nominal‖


@dataclass
class Outcome:
    """Measured on true states. Distances include the time between samples."""

    seed: int
    agents: int
    arrived: int
    min_distance: float  # between agents; with none, from an obstacle [m]
    min_clearance: float  # the least barrier value; negative is a violation
    arrival_time: float  # of the last agent; inf if one never arrived [s]
    mean_deviation: float  # of ‖command − nominal‖ over the run
    steps: int
    infeasible_steps: int = 0
    flagged_steps: int = 0  # with any lapse of the stated risk
    noise_flag_time: float = math.inf  # when the noise was first contradicted [s]
    progress: float = math.nan  # for a base: the distance travelled [m]

    @property
    def violated(self) -> bool:
        return not self.min_clearance >= 0.0
