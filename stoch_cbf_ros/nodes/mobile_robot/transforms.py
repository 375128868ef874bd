"""Gives the pipeline the transforms that are published on `/tf` and `/tf_static`."""

import importlib.util
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.mobile_robot.geometry.tf_tree import TransformTree
from stoch_cbf_ros.nodes.configured import Configured

_TOPICS = ("/tf", "/tf_static")
_QUEUE_DEPTH = 100
_LATCHED = QoSProfile(depth=_QUEUE_DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class LiveTransforms(TransformTree):
    """Listens to `/tf_static` at once, and to the busy `/tf` only when that is not enough."""

    def __init__(self, node: Configured) -> None:
        super().__init__()
        self._node = node
        self._hears_moving_frames = False
        self._has_messages = importlib.util.find_spec("tf2_msgs") is not None
        if self._has_messages:
            self._subscribe("/tf_static", _LATCHED, static=True)

    def lookup(self, target: str, source: str, stamp: int) -> Floats:
        """Return the transform from the frame `source` to the frame `target` at `stamp` [ns].

        Raises:
            InputError: If it is not known, or is stale. This never waits for one.
        """
        if not self._has_messages:
            raise InputError("tf2 is not installed")
        self.advance(self._node.now())
        try:
            return super().lookup(target, source, stamp)
        except InputError as error:
            if not self._hears_moving_frames:
                self._hears_moving_frames = True
                self._subscribe("/tf", _QUEUE_DEPTH, static=False)
            raise InputError(self._wrong_topics() or str(error)) from None

    def _subscribe(self, topic: str, quality: Any, static: bool) -> None:
        from tf2_msgs.msg import TFMessage

        def on_message(message: TFMessage) -> None:
            self.advance(self._node.now())
            self.add(message, static=static)

        self._node.create_subscription(TFMessage, topic, on_message, quality)

    def _wrong_topics(self) -> str:
        """Return a hint if tf is published globally, and not where it was remapped to."""
        node = self._node
        ours = [node.resolve_topic_name(topic) for topic in _TOPICS]
        if any(map(node.count_publishers, ours)) or not any(map(node.count_publishers, _TOPICS)):
            return ""
        return f"tf is published on /tf, and not on {ours[0]}; if it is this robot's, use global_tf"
