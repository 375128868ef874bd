"""What a simulated plant offers to the fixed-rate loop."""

from typing import Protocol

from stoch_cbf_ros.core.arrays import Floats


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
