"""Watches one input topic's stamps and health. Every mode judges its inputs by these rules.

No message is newer than its arrival. A source's clock may differ from ours, so a stamp from the
future is moved back, and a steady difference between the clocks is named.
"""

import statistics
from collections import Counter, deque

from stoch_cbf_ros.core.clock import nanoseconds

# A stamp that is further off than this is not believed, however long the timeout is.
LARGEST_OFFSET = nanoseconds(1.0)
# The longest that a message usually takes. If messages are steadily older, the clocks may differ.
USUAL_LATENCY = nanoseconds(0.15)
_JITTER = nanoseconds(0.02)  # a stamp may lead by this, as when a message overtakes /clock
_LATENCIES_KEPT = 9
_CURE = "synchronise the clocks, for instance with chrony, and check use_sim_time in every node"


class TopicWatchdog:
    """Knows whether the robot may move on what one topic has delivered.

    For each message call `admit`, and then `accept` or `reject`. All times are in nanoseconds.

    Args:
        name: The topic's name in reasons and counters.
        timeout: The age at which a message is stale.
        counters: Where oddities are counted.
        in_order: Whether a message is left out if its stamp is older than the last one's. That
            suits measurements. Of commands the last to arrive counts, since it may be a stop from
            another machine.
        zero_is_now: Whether a stamp of zero means that the message has none.

    Attributes:
        stamp: The time of the last good message, or None before the first.
        fault: What was wrong with the last message, or an empty string.
        other_possible_time: While the clocks seem to differ, the true time of the last message lies
            between the one that `admit` gave it and this. Otherwise it is None.
    """

    def __init__(
        self,
        name: str,
        timeout: int,
        counters: Counter[str],
        in_order: bool = True,
        zero_is_now: bool = True,
    ) -> None:
        self.name = name
        self.timeout = timeout
        self._counters = counters
        self._in_order = in_order
        self._zero_is_now = zero_is_now
        self.reset()

    def reset(self) -> None:
        """Forget all messages."""
        self.stamp: int | None = None
        self.fault = ""
        self.other_possible_time: int | None = None
        self._latencies: deque[int] = deque(maxlen=_LATENCIES_KEPT)  # negative if ahead
        self._last_given: int | None = None  # the last message's own stamp
        self._steady_age = 0  # 0 unless the clocks seem to differ
        self._latest_believed = -1  # the latest stamp that was not from the future

    def expire(self) -> None:
        """Demand a new message, because the time since the last one is unaccounted for."""
        self.reset()

    def admit(self, stamp: int, now: int, duration: int = 0) -> int | None:
        """Return the time to give a message that arrives `now`, or None to leave it out.

        That time is never later than `now`. `duration` is how long the measurement went on after
        its stamp, as a lidar's sweep does; that much of its age is no latency.
        """
        if stamp == 0 and self._zero_is_now:
            self.count("zero stamps")
            stamp = now
        age = now - stamp
        latency = min(age, max(age - duration, 0))
        # A stamp that is sent again grows older whatever the clocks say, so it tells nothing.
        is_repeated = stamp == self._last_given
        self._last_given = stamp
        if not is_repeated:
            self._latencies.append(latency)
        is_newest = stamp > self._latest_believed and stamp >= (self.stamp or 0)
        if is_newest and 0 <= latency <= USUAL_LATENCY and age <= self.timeout:  # nothing is odd
            self._steady_age = 0
            self._latest_believed = stamp
            self.other_possible_time = None
            return stamp
        if not is_repeated:
            self._look_for_offset(latency)
        return self._admit_odd(stamp, now)

    def accept(self, stamp: int) -> None:
        """Note that the message to which `admit` gave this time was good."""
        self.stamp = stamp
        self.fault = ""

    def reject(self, cause: str) -> None:
        """Note that a message was unusable. The robot stops until a good one comes."""
        self.count("rejected messages")
        self.fault = f"{self.name}: {cause}"

    def count(self, oddity: str) -> None:
        """Count something odd about the topic, for the diagnostics."""
        self._counters[f"{self.name}: {oddity}"] += 1

    def problem(self, now: int) -> str:
        """Return why the robot may not move on this topic, or an empty string if it may."""
        if self.fault:
            return self.fault
        if self.stamp is None:
            return f"no {self.name} received yet"
        age = now - self.stamp
        if age <= self.timeout and self._steady_age <= LARGEST_OFFSET:
            return ""
        stale = f"{self.name} is stale: {_seconds(age)} old"
        return f"{stale}; {notice}" if (notice := self.notice()) else stale

    def notice(self) -> str:
        """Return what is odd about the source's clock, with the cure, or an empty string."""
        if not self._steady_age:
            return ""
        offset = _seconds(abs(self._steady_age))
        if self._steady_age < 0:
            return f"the clock of {self.name} is {offset} ahead: {_CURE}"
        return f"{self.name} arrives {offset} old, so it is slow or its clock is behind: {_CURE}"

    def _admit_odd(self, stamp: int, now: int) -> int | None:
        """As `admit`, for a message that may be early, late, repeated or out of order."""
        if stamp - now > min(self.timeout, LARGEST_OFFSET):
            self.count("stamps from the future")
            self.fault = f"{self.name} is stamped {_seconds(stamp - now)} ahead: {_CURE}"
            return None
        if now - stamp > self.timeout:
            self.count("late messages")
        if not self._in_order:
            return min(stamp, now)
        if stamp < self._latest_believed:
            self.count("backward stamps")
            return None
        if stamp == self._latest_believed:
            self.count("duplicate stamps")
        if stamp <= now:
            self._latest_believed = stamp
        # Taking off the steady offset, instead of using the arrival, keeps the stamps' spacing.
        time = max(min(stamp + min(self._steady_age, 0), now), self.stamp or 0)
        self.other_possible_time = None
        if self._steady_age:
            self.other_possible_time = now if self._steady_age > 0 else time - USUAL_LATENCY
        return time

    def _look_for_offset(self, latency: int) -> None:
        """An offset is steady if most of the recent messages have it, and the latest too."""
        usual = statistics.median_low(self._latencies)
        if max(usual, latency) < -_JITTER:
            self._steady_age = usual
            self.count("stamps from a clock that is ahead")
        elif min(usual, latency) > USUAL_LATENCY:
            self._steady_age = min(usual, latency)
            self.count("stamps from a slow link, or from a clock that is behind")
        else:
            self._steady_age = 0


class LastingWatchdog(TopicWatchdog):
    """Watches a topic whose message holds until the next one, however old it is, such as a map."""

    def __init__(self, name: str, counters: Counter[str]) -> None:
        super().__init__(name, 0, counters)

    def admit(self, stamp: int, now: int, duration: int = 0) -> int:
        return min(stamp or now, now)

    def problem(self, now: int) -> str:
        return super().problem(self.stamp or 0)  # as of the message's own time

    def expire(self) -> None:
        """Keep the message: it may never be sent again."""


def _seconds(duration: int) -> str:
    return f"{duration * 1e-9:.2f} s"
