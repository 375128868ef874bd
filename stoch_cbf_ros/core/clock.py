"""Time as the pipelines take it: integer nanoseconds, so that every driver gets the same bits."""

from typing import Any


def nanoseconds(duration: float) -> int:
    return round(duration * 1e9)


# A message this much older than the last one means that the clock has jumped back.
CLOCK_JUMP = nanoseconds(1.0)


def staleness(source: str, stamp: int | None, now: int, timeout: int) -> str:
    """Why `source` is not fresh, or an empty string if it is."""
    if stamp is None:
        return f"no {source} received yet"
    if now - stamp > timeout:
        return f"{source} is stale: {(now - stamp) * 1e-9:.2f} s old"
    if stamp - now > timeout:
        return f"{source} is stamped {(stamp - now) * 1e-9:.2f} s ahead; check use_sim_time"
    return ""


def stamp_of(header: Any) -> int:
    """The stamp of a ROS header."""
    return int(header.stamp.sec) * 1_000_000_000 + int(header.stamp.nanosec)
