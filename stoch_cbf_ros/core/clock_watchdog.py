"""Notices a clock that stands still. On such a clock no input would ever go stale."""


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
