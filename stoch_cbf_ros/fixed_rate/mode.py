"""The four parts of a ticked system, for the nodes and for offline runs alike."""

from collections.abc import Callable
from typing import Any, Protocol

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.config_check import ConfigCheck
from stoch_cbf_ros.fixed_rate.config import FixedRateConfig
from stoch_cbf_ros.fixed_rate.estimator import FixedRateEstimator
from stoch_cbf_ros.fixed_rate.pipeline import FixedRatePipeline
from stoch_cbf_ros.swarm.config import SwarmConfig
from stoch_cbf_ros.swarm.mode import SwarmMode


class Plant(Protocol):
    tick: int
    stamp: int
    state: Floats
    measurement: Floats
    applied: Floats  # the command that drove the last step
    arrival_times: Floats
    distance: float  # between the closest two agents, in the last step
    min_distance: float  # and so far
    clearance: float  # likewise, the least barrier value
    min_clearance: float

    @property
    def finished(self) -> bool: ...

    @property
    def arrived(self) -> int: ...

    def step(self, command: Floats) -> None: ...

    def own_brake(self) -> Floats:
        """What the agents do by their own means when commands cease."""


class FixedRateMode(Protocol):
    def plant(self) -> Plant: ...

    def estimator(self) -> FixedRateEstimator: ...

    def planner(self) -> Callable[[Floats], Floats]: ...

    def pipeline(self, **changes: Any) -> FixedRatePipeline: ...

    def review(self) -> ConfigCheck: ...


def parts_of(config: FixedRateConfig) -> FixedRateMode:
    if isinstance(config, SwarmConfig):
        return SwarmMode(config)
    from stoch_cbf_ros.control_affine.mode import ModelMode  # sympy is slow to import

    return ModelMode(config)
