"""One input topic's stamps and health."""

from collections import Counter

from stoch_cbf_ros.core.clock import staleness


class TopicWatchdog:
    def __init__(self, name: str, timeout: int, counters: Counter[str]) -> None:
        self.name, self.timeout, self._counters = name, timeout, counters
        self.stamp: int | None = None
        self.fault = ""  # what was wrong with the last message

    def admit(self, stamp: int, now: int) -> int | None:
        """The time of a new message, or None if it is to be left out. Oddities are counted."""
        if stamp == 0:
            self.count("zero stamps")
            stamp = now
        if stamp - now > self.timeout:
            self.count("stamps from the future")
            self.fault = staleness(self.name, stamp, now, self.timeout)
            return None
        if now - stamp > self.timeout:
            self.count("late messages")
        if self.stamp is not None and stamp < self.stamp:
            self.count("backward stamps")
            return None
        if stamp == self.stamp:
            self.count("duplicate stamps")
        return stamp

    def accept(self, stamp: int) -> None:
        self.stamp, self.fault = stamp, ""

    def reject(self, cause: str) -> None:
        self.count("rejected messages")
        self.fault = f"{self.name}: {cause}"

    def count(self, what: str) -> None:
        self._counters[f"{self.name}: {what}"] += 1

    def problem(self, now: int) -> str:
        """Why the robot may not move on this feed, or an empty string."""
        return self.fault or staleness(self.name, self.stamp, now, self.timeout)
