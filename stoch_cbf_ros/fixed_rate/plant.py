"""What the simulated plants offer to the fixed-rate loop, and how they score between samples."""

from typing import Protocol

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import inlined


class Plant(Protocol):
    """The simulated robots, their sensors, and the score of the run so far.

    The arrays have the config's `Shapes`. Distances include the time between samples.

    Attributes:
        tick: The number of steps taken.
        stamp: The present time [ns].
        state: The true state.
        measurement: The sensors' sample of that state.
        applied: The command that drove the last step.
        arrival_times: When each agent first reached its goal [s]; infinite if it has not.
        distance: The least distance between two agents in the last step [m]; infinite if there is
            only one agent.
        min_distance: The least `distance` so far [m].
        clearance: The least value of any barrier in the last step. Negative is a violation.
        min_clearance: The least `clearance` so far.
    """

    tick: int
    stamp: int
    state: Floats
    measurement: Floats
    applied: Floats
    arrival_times: Floats
    distance: float
    min_distance: float
    clearance: float
    min_clearance: float

    @property
    def finished(self) -> bool:
        """Whether the run has reached its horizon."""

    @property
    def arrived(self) -> int:
        """The number of agents that have reached their goals."""

    def step(self, command: Floats) -> None:
        """Move on by one tick with `command` held, shape (agents, inputs), and take a sample."""

    def own_brake(self) -> Floats:
        """Return the command with which the agents brake by themselves, on a halt or silence."""


@inlined
def bridge_minimum(start: float, end: float, variance: float, exponential: float) -> float:
    """Return the minimum of a Brownian path from `start` to `end` that gains `variance`.

    `exponential` is a standard exponential draw, which picks one of the possible paths.
    """
    return float(0.5 * (start + end - np.sqrt((start - end) ** 2 + 2.0 * variance * exponential)))
