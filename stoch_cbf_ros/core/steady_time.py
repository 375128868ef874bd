"""A time that never goes back, although the clock may."""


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
