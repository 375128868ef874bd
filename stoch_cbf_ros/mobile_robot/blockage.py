"""Notices when the filter holds the robot still against the planner."""

import math

from stoch_cbf_ros.core.arrays import Floats

_HELD_STILL = 0.1  # the share of the speed asked for, below which the robot counts as held
_REPORTED_AFTER = 0.5  # [s]


class BlockageTimer:
    """Measures how long the robot has been held still."""

    def __init__(self) -> None:
        self._since: int | None = None

    def clear(self) -> None:
        """Note that nothing holds the robot."""
        self._since = None

    def update(self, now: int, nominal: Floats, command: Floats, max_speed: float) -> float:
        """Return how long the robot has been held [s], or 0 if that is too short to report."""
        asked = math.hypot(*nominal[:3])
        given = math.hypot(*command[:3])
        if not asked:  # a turn on the spot
            asked = abs(nominal[3])
            given = abs(command[3])
        if given >= _HELD_STILL * min(asked, max_speed):
            self.clear()
            return 0.0
        if self._since is None:
            self._since = now
        duration = (now - self._since) * 1e-9
        return duration if duration >= _REPORTED_AFTER else 0.0
