"""Maps the time of recording to the time of the headers, which may be simulated.

The map is a line through the latest trusted message, with the ratio of the two clocks' steps
between messages as its slope:

    stamp(recorded) = anchor.stamp + (recorded − anchor.recorded) · stamp step / recorded step
"""

import statistics
from collections.abc import Iterable
from itertools import islice, pairwise
from typing import NamedTuple

from stoch_cbf_ros.core.clock import nanoseconds, stamp_of
from stoch_cbf_ros.replay.bags.bag import Bag

_LONGEST_LATENCY = nanoseconds(0.2)  # a larger offset means that there are two clocks
_JUMP = nanoseconds(0.3)  # a stamp this far from where it was expected is not jitter
_MESSAGES_SURVEYED = 50
_SMOOTHING = 0.02  # the weight of each new message in the mean steps


class _Reading(NamedTuple):
    """What the two clocks showed for one message [ns]."""

    recorded: int
    stamp: int


class BagClock:
    """The headers' clock during a replay. It follows a simulation that ran at any speed.

    Args:
        bag: The recording.
        topics: Topics whose messages have headers, the most trusted first.

    Attributes:
        topic: The first of `topics` that has stamps, or an empty string if none has. Its messages
            tie the clocks together, so the caller passes each of them to `anchor`.
        offset: How far the headers' clock was behind the recorder's at the start [ns].
        separate: Whether they are two clocks. If not, the time of recording is used as it is.
    """

    def __init__(self, bag: Bag, topics: Iterable[str]) -> None:
        self.topic, readings = _first_readings(bag, topics)
        self.offset = statistics.median_low(each.recorded - each.stamp for each in readings)
        self.separate = abs(self.offset) > _LONGEST_LATENCY
        self._recorded_step = _typical_step(each.recorded for each in readings)
        self._stamp_step = _typical_step(each.stamp for each in readings)
        self._anchor = readings[0]  # the latest reading that is trusted
        self._previous = readings[0]  # the latest reading, trusted or not
        self._now = 0

    def anchor(self, recorded: int, stamp: int) -> None:
        """Take the time of recording and the stamp [ns] of a message of `topic`.

        One odd stamp is taken for the message's fault. Two that agree mean that the clock jumped.
        """
        if not self.separate or stamp == 0:
            return
        reading = _Reading(recorded, stamp)
        if self._follows(reading, self._anchor):
            self._learn_steps(reading)
            self._anchor = reading
        elif abs(stamp - self._previous.stamp) < _JUMP or self._follows(reading, self._previous):
            self._anchor = reading
        self._previous = reading

    def now(self, recorded: int) -> int:
        """Return the headers' time [ns] at a time of recording [ns].

        It goes back only when the headers' clock has jumped back, and never for jitter.
        """
        mapped = max(self._mapped(recorded, self._anchor), 0) if self.separate else recorded
        has_jumped_back = mapped < self._now - _JUMP
        self._now = mapped if has_jumped_back else max(mapped, self._now)
        return self._now

    def _mapped(self, recorded: int, anchor: _Reading) -> int:
        since_anchor = (recorded - anchor.recorded) * self._stamp_step / self._recorded_step
        return anchor.stamp + round(since_anchor)

    def _follows(self, reading: _Reading, earlier: _Reading) -> bool:
        """Whether `reading` has about the stamp that `earlier` leads us to expect."""
        return abs(reading.stamp - self._mapped(reading.recorded, earlier)) < _JUMP

    def _learn_steps(self, reading: _Reading) -> None:
        recorded_step = max(reading.recorded - self._anchor.recorded, 1)
        stamp_step = max(reading.stamp - self._anchor.stamp, 1)
        self._recorded_step += _SMOOTHING * (recorded_step - self._recorded_step)
        self._stamp_step += _SMOOTHING * (stamp_step - self._stamp_step)


def _first_readings(bag: Bag, topics: Iterable[str]) -> tuple[str, list[_Reading]]:
    """Return the first topic that has stamps, and the readings of its first messages."""
    for topic in topics:
        readings = [
            _Reading(recorded, stamp_of(message.header))
            for recorded, _, message in islice(bag.messages([topic]), _MESSAGES_SURVEYED)
            if message is not None and stamp_of(message.header) != 0
        ]
        if readings:
            return topic, readings
    return "", [_Reading(0, 0)]


def _typical_step(times: Iterable[int]) -> float:
    """Return the median step between `times` [ns]. It is at least 1, so that it can divide."""
    steps = [later - earlier for earlier, later in pairwise(times)]
    return max(statistics.median(steps), 1.0) if steps else 1.0
