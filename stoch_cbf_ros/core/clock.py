"""Time as the pipelines take it: integer nanoseconds, so that every driver gets the same bits."""

from typing import Any


def nanoseconds(duration: float) -> int:
    """Return `duration` [s] in whole nanoseconds."""
    return round(duration * 1e9)


# A message that is this much older than the last one means that the clock has jumped back [ns].
CLOCK_JUMP = nanoseconds(1.0)


def stamp_of(header: Any) -> int:
    """Return the stamp of a std_msgs/Header [ns], whether rclpy or a bag reader made it."""
    return int(header.stamp.sec) * 1_000_000_000 + int(header.stamp.nanosec)


class SteadyTime:
    """Adds the clock's backward steps to its readings and to all stamps, so that ages stay true.

    Attributes:
        now: The steady time of the last reading [ns].
        shift: The sum of the backward steps so far [ns].
    """

    def __init__(self) -> None:
        self.now = 0
        self.shift = 0

    def advance(self, clock: int) -> int:
        """Take a reading of the clock [ns], and return by how much it has stepped back [ns]."""
        step = self.now - (clock + self.shift)
        if step <= 0:
            self.now -= step
            return 0
        self.shift += step
        return step

    def of(self, time: int) -> int:
        """Return the steady time of a time on the clock [ns]. Zero means no stamp, and stays."""
        return time + self.shift if time else 0

    def on_the_clock(self, steady: int) -> int:
        """Return the time on the clock that corresponds to a steady time [ns]."""
        return steady - self.shift


class ClockWatchdog:
    """Compares the readings of a node's clock, which may be simulated, with wall time.

    Args:
        timeout: How long the clock may show the same time [s].
    """

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._reading: int | None = None
        self._last_moved = 0.0  # in wall time [s]

    def problem(self, clock: int, wall_time: float) -> str:
        """Take a reading, and return why the robot may not move, or an empty string if it may.

        Args:
            clock: The node's time [ns].
            wall_time: The same moment on a clock that never stops, such as `time.monotonic` [s].
        """
        if clock != self._reading:
            self._reading = clock
            self._last_moved = wall_time
        if wall_time - self._last_moved > self._timeout:
            return "the clock stands still; check use_sim_time"
        return ""
