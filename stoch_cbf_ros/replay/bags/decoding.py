"""Decodes the messages that replay needs, whether or not the bag defines their types."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from stoch_cbf_ros.core.parameter_files import shipped
from stoch_cbf_ros.replay.bags.channel import Channel
from stoch_cbf_ros.replay.bags.compression import ZSTD_MAGIC, zstd

OUR_PACKAGE = "stoch_cbf_msgs/msg/"
# The layouts of a car's commands, which rosbags does not know and older bags do not state.
_DRIVE_FIELDS = ("steering_angle", "steering_angle_velocity", "speed", "acceleration", "jerk")
_CAR_TYPES = {
    "ackermann_msgs/msg/AckermannDrive": "\n".join(f"float32 {name}" for name in _DRIVE_FIELDS),
    "ackermann_msgs/msg/AckermannDriveStamped": "std_msgs/Header header\nAckermannDrive drive",
}


@lru_cache(maxsize=1)
def current_types() -> Typestore:
    """Return the standard message types, and ours as this release defines them."""
    store = get_typestore(Stores.ROS2_JAZZY)
    for name, definition in _CAR_TYPES.items():
        store.register(get_types_from_msg(definition, name))
    definitions = shipped("swarm.yaml").parent.with_name("msg")  # installed beside the configs
    for path in definitions.glob("*.msg"):
        store.register(get_types_from_msg(path.read_text("utf-8"), OUR_PACKAGE + path.stem))
    return store


def decode(channel: Channel, is_ros1: bool, data: bytes) -> Any:
    """Return the message that `data` holds, or None if it is damaged or of an unknown type.

    Args:
        channel: The channel that it was recorded on.
        is_ros1: Whether it is serialised as in ROS 1, or else as CDR.
        data: Its bytes. In ROS 2 they may be compressed with zstd.
    """
    try:
        decoders = _decoders(channel, is_ros1)
        if not is_ros1 and data[: len(ZSTD_MAGIC)] == ZSTD_MAGIC:
            data = zstd.decompress(data)
    except Exception:  # damage shows as any kind of error
        return None
    for decoder in decoders:
        try:
            return decoder(data)
        except Exception:
            continue
    return None


@lru_cache(maxsize=256)
def _decoders(channel: Channel, is_ros1: bool) -> list[Callable[[bytes], Any]]:
    """Return the functions that may be able to decode a channel's messages, the likeliest first."""
    # Our messages may be of an earlier release, and ROS 1's headers differ from ROS 2's.
    needs_own_definition = is_ros1 or channel.kind.startswith(OUR_PACKAGE)
    if needs_own_definition and channel.definition:
        store = get_typestore(Stores.EMPTY)
        store.register(get_types_from_msg(channel.definition, channel.kind))
        deserialize = store.deserialize_ros1 if is_ros1 else store.deserialize_cdr
        return [partial(deserialize, typename=channel.kind)]
    stores = [current_types()]
    if channel.kind == "sensor_msgs/msg/Range":  # it gained a field after Humble
        stores.append(get_typestore(Stores.ROS2_HUMBLE))
    return [partial(store.deserialize_cdr, typename=channel.kind) for store in stores]
