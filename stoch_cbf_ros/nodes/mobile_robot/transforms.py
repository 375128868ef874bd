"""Gives the pipeline the transforms that are published on `/tf` and `/tf_static`."""

import importlib.util
from typing import Any

from geometry_msgs.msg import TransformStamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.time import Time

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.clock import stamp_of
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.mobile_robot.geometry import frames
from stoch_cbf_ros.mobile_robot.geometry.tf_tree import OLDEST_TRANSFORM, TransformTree
from stoch_cbf_ros.nodes.configured import Configured

_TOPICS = ("/tf", "/tf_static")
_QUEUE_DEPTH = 100
_LATCHED = QoSProfile(depth=_QUEUE_DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class LiveTransforms:
    """Listens to `/tf_static` at once, and to the busy `/tf` only when that is not enough."""

    def __init__(self, node: Configured) -> None:
        self._node = node
        self._hears_moving_frames = False
        self._store: _Tf2Transforms | TransformTree | None = None
        if importlib.util.find_spec("tf2_msgs"):
            has_tf2 = importlib.util.find_spec("tf2_ros")
            self._store = _Tf2Transforms(node) if has_tf2 else TransformTree()
            self._subscribe(self._store, "/tf_static", _LATCHED, static=True)

    def lookup(self, target: str, source: str, stamp: int) -> Floats:
        """Return the transform from the frame `source` to the frame `target` at `stamp` [ns].

        Raises:
            InputError: If it is not known, or is stale. This never waits for one.
        """
        if self._store is None:
            raise InputError("tf2 is not installed")
        try:
            return self._store.lookup(target, source, stamp)
        except InputError as error:
            if not self._hears_moving_frames:
                self._hears_moving_frames = True
                self._subscribe(self._store, "/tf", _QUEUE_DEPTH, static=False)
            raise InputError(self._wrong_topics() or str(error)) from None

    def _subscribe(
        self, store: "_Tf2Transforms | TransformTree", topic: str, quality: Any, static: bool
    ) -> None:
        from tf2_msgs.msg import TFMessage

        def on_message(message: TFMessage) -> None:
            store.add(message, static=static)

        self._node.create_subscription(TFMessage, topic, on_message, quality)

    def _wrong_topics(self) -> str:
        """Return a hint if tf is published globally, and not where it was remapped to."""
        node = self._node
        ours = [node.resolve_topic_name(topic) for topic in _TOPICS]
        if any(map(node.count_publishers, ours)) or not any(map(node.count_publishers, _TOPICS)):
            return ""
        return f"tf is published on /tf, and not on {ours[0]}; if it is this robot's, use global_tf"


class _Tf2Transforms:
    """Transforms from tf2's own buffer. Without `tf2_ros`, a `TransformTree` stands in."""

    def __init__(self, node: Configured) -> None:
        import tf2_ros

        self._lookup_error = tf2_ros.TransformException
        self._buffer = tf2_ros.Buffer(node=node)

    def add(self, message: Any, static: bool) -> None:
        store = self._buffer.set_transform_static if static else self._buffer.set_transform
        for link in message.transforms:
            store(link, "default_authority")

    def lookup(self, target: str, source: str, stamp: int) -> Floats:
        link = self._at_stamp_or_latest(target, source, stamp)
        if 0 < stamp_of(link.header) < stamp - OLDEST_TRANSFORM:  # a static one has no stamp
            raise InputError("the transform is stale")
        return frames.from_message(link.transform.translation, link.transform.rotation)

    def _at_stamp_or_latest(self, target: str, source: str, stamp: int) -> TransformStamped:
        """Waiting for a transform would hold up the commands, so the latest may stand in."""
        latest = Time()
        for time in (Time(nanoseconds=stamp), latest):
            try:
                return self._buffer.lookup_transform_core(target, source, time)
            except self._lookup_error as error:
                cause = str(error).strip()
        raise InputError(cause)
