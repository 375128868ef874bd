"""The commands that have been sent to a robot, and have yet to take effect."""

import math
from collections import deque

import numpy as np

from stoch_cbf_ros.control_affine.arguments import non_negative
from stoch_cbf_ros.control_affine.system import System
from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.fixed_rate.config import MOST_DELAY_TICKS


def delay_ticks(command_delay: float, rate: float) -> int:
    """Return `command_delay` [s] in ticks at `rate` [Hz], rounded up.

    Raises:
        InputError: It is negative, not finite or too long.
    """
    # Rounding must not add a tick to a delay that divides evenly.
    ticks = non_negative("command_delay", command_delay) * rate - 1e-6
    if ticks > MOST_DELAY_TICKS:
        raise InputError(f"command_delay may be at most {MOST_DELAY_TICKS} ticks")
    return math.ceil(ticks)


class DelayLine:
    """Holds each command to `system` back for `command_delay` [s], rounded up to whole ticks.

    Before the first command takes effect the input is zero, or as near as the limits allow.
    """

    def __init__(self, system: System, command_delay: float) -> None:
        self._period = 1.0 / system.rate
        idle = np.clip(np.zeros(system.model.inputs), *system.bounds())
        self._under_way = deque([idle] * delay_ticks(command_delay, system.rate))

    def send(self, command: Floats) -> Floats:
        """Take this tick's command, shape (inputs,), and return the one that takes effect now."""
        self._under_way.append(command.copy())
        return self._under_way.popleft()

    def under_way(self) -> list[tuple[Floats, float]]:
        """Return the commands that will act before the next one sent, with their durations [s]."""
        return [(command, self._period) for command in self._under_way]
