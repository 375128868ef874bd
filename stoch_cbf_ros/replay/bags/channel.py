"""Messages as a storage file holds them, before they are decoded."""

from typing import NamedTuple


class Channel(NamedTuple):
    """One type of message on one topic.

    Attributes:
        topic: The topic's name.
        kind: The type as ROS 2 spells it, such as "sensor_msgs/msg/LaserScan".
        definition: The text of its .msg file, or an empty string if the bag does not hold that.
    """

    topic: str
    kind: str
    definition: str


class RawMessage(NamedTuple):
    """A message that is still serialised.

    Attributes:
        channel: Its topic and type.
        recorded: Its time of recording [ns].
        data: Its bytes, which may be compressed.
    """

    channel: Channel
    recorded: int
    data: bytes


def full_type_name(kind: str) -> str:
    """Return a type's name as ROS 2 spells it: "std_msgs/Header" is "std_msgs/msg/Header"."""
    return kind.replace("/", "/msg/") if kind.count("/") == 1 else kind
