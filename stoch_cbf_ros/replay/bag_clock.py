"""Maps the time of recording to the time of the headers, which may be simulated."""

import statistics
from collections.abc import Iterable
from itertools import islice, pairwise

from stoch_cbf_ros.core.clock import nanoseconds, stamp_of
from stoch_cbf_ros.replay.bags.bag import Bag

_SAME_CLOCK = nanoseconds(0.2)
_JUMP = nanoseconds(0.3)
_SURVEYED = 50  # messages
_FADING = 0.02  # of the estimate of the clocks' ratio, with each message


class BagClock:
    """Where the two clocks differ, one topic's stamps tie them together, at whatever speed.

    That `topic` is the first of `topics` that has stamps.
    """

    def __init__(self, bag: Bag, topics: Iterable[str]) -> None:
        self.topic, pairs = "", [(0, 0)]
        for topic in topics:
            messages = islice(bag.messages([topic]), _SURVEYED)
            if stamped := [
                (t, stamp_of(m.header)) for t, _, m in messages if m and stamp_of(m.header)
            ]:
                self.topic, pairs = topic, stamped
                break
        self.offset = statistics.median_low(recorded - stamp for recorded, stamp in pairs)
        self.separate = abs(self.offset) > _SAME_CLOCK
        steps = [(b[0] - a[0], b[1] - a[1]) for a, b in pairwise(pairs)] or [(1, 1)]
        self._steps = [max(statistics.median(part), 1.0) for part in zip(*steps, strict=True)]
        self._anchor = self._previous = pairs[0]
        self._now = 0

    def anchor(self, recorded: int, stamp: int) -> None:
        if not (self.separate and stamp):
            return
        # One odd stamp is the message's fault; two that agree are the clock's.
        if abs(stamp - self._mapped(recorded, self._anchor)) < _JUMP:
            for index, step in enumerate((recorded - self._anchor[0], stamp - self._anchor[1])):
                self._steps[index] += _FADING * (max(step, 1) - self._steps[index])
            self._anchor = recorded, stamp
        elif (
            abs(stamp - self._previous[1]) < _JUMP
            or abs(stamp - self._mapped(recorded, self._previous)) < _JUMP
        ):
            self._anchor = recorded, stamp
        self._previous = recorded, stamp

    def now(self, recorded: int) -> int:
        """It goes back only when the headers' clock has."""
        mapped = max(self._mapped(recorded, self._anchor), 0) if self.separate else recorded
        self._now = mapped if mapped < self._now - _JUMP else max(mapped, self._now)
        return self._now

    def _mapped(self, recorded: int, anchor: tuple[int, int]) -> int:
        return anchor[1] + round((recorded - anchor[0]) * self._steps[1] / self._steps[0])
