"""Watches one input topic's stamps and health."""

from collections import Counter

from stoch_cbf_ros.core.clock import staleness


class TopicWatchdog:
    """Knows whether the robot may move on what one topic has delivered.

    Attributes:
        name: The topic's name in reasons and counters.
        timeout: The age at which a message is stale [ns].
        stamp: The time of the last good message [ns], or None before the first.
        fault: What was wrong with the last message, or an empty string.
    """

    def __init__(self, name: str, timeout: int, counters: Counter[str]) -> None:
        self.name = name
        self.timeout = timeout
        self.stamp: int | None = None
        self.fault = ""
        self._counters = counters

    def admit(self, stamp: int, now: int) -> int | None:
        """Return the time [ns] to give a new message, or None to leave it out."""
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
        """Note that a message of this time [ns] was good."""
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
        return self.fault or staleness(self.name, self.stamp, now, self.timeout)
