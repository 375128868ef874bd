"""Writes the pipelines' time into headers."""

from std_msgs.msg import Header


def set_stamp(header: Header, stamp: int) -> None:
    """Set the header's stamp to `stamp` [ns]."""
    header.stamp.sec, header.stamp.nanosec = divmod(stamp, 1_000_000_000)
