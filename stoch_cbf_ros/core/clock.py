"""Time as the pipelines take it: integer nanoseconds, so that every driver gets the same bits."""

from typing import Any


def nanoseconds(duration: float) -> int:
    """Return `duration` [s] in whole nanoseconds."""
    return round(duration * 1e9)


# A message that is this much older than the last one means that the clock has jumped back [ns].
CLOCK_JUMP = nanoseconds(1.0)


def staleness(source: str, stamp: int | None, now: int, timeout: int) -> str:
    """Return why an input is not fresh, or an empty string if it is.

    Args:
        source: The input's name, for the text.
        stamp: The stamp of its latest message [ns], or None if there has been none.
        now: The present time [ns].
        timeout: How far the stamp may lie from `now`, in either direction [ns].
    """
    if stamp is None:
        return f"no {source} received yet"
    if now - stamp > timeout:
        return f"{source} is stale: {(now - stamp) * 1e-9:.2f} s old"
    if stamp - now > timeout:
        return f"{source} is stamped {(stamp - now) * 1e-9:.2f} s ahead; check use_sim_time"
    return ""


def stamp_of(header: Any) -> int:
    """Return the stamp of a std_msgs/Header [ns], whether rclpy or a bag reader made it."""
    return int(header.stamp.sec) * 1_000_000_000 + int(header.stamp.nanosec)
