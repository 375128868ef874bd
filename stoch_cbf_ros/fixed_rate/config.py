"""The parameters shared by the modes whose nodes exchange one message per topic per tick."""

from abc import abstractmethod
from typing import NamedTuple

from pydantic import model_validator

from stoch_cbf_ros.core.schema import Config, parameter

MOST_DELAY_TICKS = 250  # a prediction takes one step of the model for each


class Shapes(NamedTuple):
    """The shapes of the arrays in one tick's messages.

    Attributes:
        state: (agents, order, axes). A swarm has the order 2: position and velocity. A user's model
            is one agent with one axis, and its order is its number of states.
        measurement: The shape of one sample of all agents' sensors.
        variances: The shape of the variances that may come with a sample.
        command: (agents, inputs).
    """

    state: tuple[int, int, int]
    measurement: tuple[int, ...]
    variances: tuple[int, ...]
    command: tuple[int, int]


class FixedRateConfig(Config):
    """The parameters of the loop, of its watchdogs and of its simulator."""

    rate: float = parameter(
        50.0, "The number of samples and commands per second.", "Hz", ge=0.1, le=10_000
    )
    lockstep: bool = parameter(
        False, "Whether the simulator waits for each command, instead of following wall time."
    )
    estimate_timeout: float = parameter(
        0.25, "The filter stops the robots when its estimate is older than this.", "s", gt=0, le=1e3
    )
    command_timeout: float = parameter(
        0.5, "The robots are stopped when the last command is older than this.", "s", gt=0, le=1e3
    )
    true_process_scale: float = parameter(
        1.0, "The simulator's process noise, as a multiple of the configured noise.", ge=0, le=1e3
    )
    true_sensor_scale: float = parameter(
        1.0, "The simulator's sensor noise, as a multiple of the configured noise.", ge=0, le=1e3
    )
    wait_for_filter: bool = parameter(
        True, "Whether the simulator holds time at 0 until the first command comes."
    )
    frame_id: str = parameter("map", "The coordinate frame in which all positions are given.")

    @property
    def period(self) -> float:
        """The length of a tick [s], rounded to whole nanoseconds as stamps are."""
        return round(1e9 / self.rate) * 1e-9

    @property
    @abstractmethod
    def shapes(self) -> Shapes:
        """The shapes of the arrays in this system's messages."""

    @property
    def ticks(self) -> int:
        """The number of ticks in a simulated run, which lasts for `horizon`."""
        return max(round(self.horizon * self.rate), 1)

    @model_validator(mode="after")
    def _timeouts_span_a_tick(self) -> "FixedRateConfig":
        for name in ("estimate_timeout", "command_timeout"):
            if getattr(self, name) < self.period:
                raise ValueError(f"{name} is shorter than one tick at rate {self.rate:g}")
        return self
