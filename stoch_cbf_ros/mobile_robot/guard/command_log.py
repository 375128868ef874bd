"""The commands that went out lately, some of which the robot has yet to follow."""

from typing import Annotated

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.records import Record

_COMMANDS_KEPT = 512


class SentCommand(Record):
    """A twist that went out, and when [s]."""

    twist: Annotated[Floats, (4,)]
    time: float


class CommandLog:
    """A ring of the latest changes of the output. Before the first, the output is zero.

    Attributes:
        ring: The commands, in a table that compiled code reads.
        newest: The index of the latest in `ring`.
        output: The latest twist.
    """

    def __init__(self) -> None:
        self.ring = SentCommand.zeros(_COMMANDS_KEPT)
        self.ring["time"] = -np.inf
        self.newest = 0
        self.output: Floats = np.zeros(4)

    def differs(self, twist: Floats) -> bool:
        """Return whether sending `twist` would change the output."""
        return bool(twist.tolist() != self.output.tolist())

    def append(self, twist: Floats, now: int) -> None:
        """Note that `twist` goes out at `now` [ns]."""
        self.newest = (self.newest + 1) % _COMMANDS_KEPT
        self.ring[self.newest] = (twist, now * 1e-9)
        self.output = twist.copy()
