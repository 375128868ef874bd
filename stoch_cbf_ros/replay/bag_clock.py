"""Maps the time of recording to the time of the headers, which may be simulated."""

import statistics
from itertools import islice

from stoch_cbf_ros.replay.bag import Bag
from stoch_cbf_ros.runtime.clock import nanoseconds, stamp_of

_SAME_CLOCK = nanoseconds(0.2)
_JUMP = nanoseconds(0.3)
_SURVEYED = 50  # messages


class BagClock:
    """Where the two clocks differ, the odometry's stamps tie them together, at whatever speed."""

    def __init__(self, bag: Bag, odometry_topic: str) -> None:
        messages = islice(bag.messages([odometry_topic]), _SURVEYED)
        offsets = [time - stamp_of(m.header) for time, _, m in messages if m and stamp_of(m.header)]
        self.offset = statistics.median_low(offsets or [0])
        self.separate = abs(self.offset) > _SAME_CLOCK
        self._current, self._now = offsets[0] if self.separate else 0, 0
        self._suspect: int | None = None

    def anchor(self, recorded: int, stamp: int) -> None:
        if not (self.separate and stamp):
            return
        offset = recorded - stamp
        # One odd stamp is the message's fault; two that agree are the clock's.
        confirmed = self._suspect is not None and abs(offset - self._suspect) < _JUMP
        if abs(offset - self._current) < _JUMP or confirmed:
            self._current, self._suspect = offset, None
        else:
            self._suspect = offset

    def now(self, recorded: int) -> int:
        """It goes back only when the headers' clock has."""
        mapped = max(recorded - self._current, 0)
        self._now = mapped if mapped < self._now - _JUMP else max(mapped, self._now)
        return self._now
