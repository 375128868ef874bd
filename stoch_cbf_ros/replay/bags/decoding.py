"""Decodes the messages that replay needs, whether or not the bag defines their types."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from stoch_cbf_ros.core.parameter_files import shipped
from stoch_cbf_ros.replay.bags.compression import ZSTD_MAGIC, zstd
from stoch_cbf_ros.replay.bags.salvage import Channel

OUR_PACKAGE = "stoch_cbf_msgs/msg/"


@lru_cache(maxsize=1)
def current_types() -> Typestore:
    """The standard types, and ours as this release has them."""
    store = get_typestore(Stores.ROS2_JAZZY)
    for path in (shipped("swarm.yaml").parent.parent / "msg").glob("*.msg"):
        store.register(get_types_from_msg(path.read_text("utf-8"), OUR_PACKAGE + path.stem))
    return store


@lru_cache(maxsize=256)
def _decoders(channel: Channel, is_ros1: bool) -> list[Callable[[bytes], Any]]:
    """To be tried in turn."""
    # Ours may be of an earlier release, and ROS 1's headers differ.
    if channel.definition and (is_ros1 or channel.kind.startswith(OUR_PACKAGE)):
        store = get_typestore(Stores.EMPTY)
        store.register(get_types_from_msg(channel.definition, channel.kind))
        return [
            partial(
                store.deserialize_ros1 if is_ros1 else store.deserialize_cdr, typename=channel.kind
            )
        ]
    stores = [current_types()]
    if channel.kind == "sensor_msgs/msg/Range":  # it gained a field after Humble
        stores.append(get_typestore(Stores.ROS2_HUMBLE))
    return [partial(store.deserialize_cdr, typename=channel.kind) for store in stores]


def decode(channel: Channel, is_ros1: bool, data: bytes) -> Any:
    """The message, or None if it is damaged."""
    try:
        decoders = _decoders(channel, is_ros1)
        if not is_ros1 and data[:4] == ZSTD_MAGIC:
            data = zstd.decompress(data)
    except Exception:  # damage shows as any kind of error
        return None
    for decoder in decoders:
        try:
            return decoder(data)
        except Exception:
            continue
    return None
