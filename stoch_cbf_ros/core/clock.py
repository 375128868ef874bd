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
