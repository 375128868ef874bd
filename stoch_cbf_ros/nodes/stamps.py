"""Writes the pipelines' time into headers."""

from typing import Any


def set_stamp(header: Any, stamp: int) -> None:
    header.stamp.sec, header.stamp.nanosec = divmod(stamp, 1_000_000_000)
