"""Transforms from tf2."""

from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.time import Time

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.clock import stamp_of
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.mobile_robot.geometry import frames
from stoch_cbf_ros.mobile_robot.geometry.tf_tree import OLDEST_TRANSFORM, TransformTree
from stoch_cbf_ros.nodes.configured import Configured


class LiveTransforms:
    """Listens from the first lookup on: a node that needs no tf is spared its traffic."""

    def __init__(self, node: Configured) -> None:
        self._node = node
        self._source: frames.Transforms | None = None

    def lookup(self, target: str, source: str, stamp: int) -> Floats:
        if self._source is None:
            self._source = _listen(self._node)
        return self._source.lookup(target, source, stamp)


class _Tf2:
    def __init__(self, node: Configured) -> None:
        import tf2_ros

        self._failure = tf2_ros.TransformException
        self._buffer = tf2_ros.Buffer(node=node)
        self._listener = tf2_ros.TransformListener(self._buffer, node)

    def lookup(self, target: str, source: str, stamp: int) -> Floats:
        link: Any = None
        # Waiting for a transform would hold up the commands, so the latest may stand in.
        for time in (Time(nanoseconds=stamp), Time()):
            try:
                link = self._buffer.lookup_transform_core(target, source, time)
                break
            except self._failure as error:
                cause = str(error).strip()
        if link is None:
            raise InputError(cause)
        if 0 < stamp_of(link.header) < stamp - OLDEST_TRANSFORM:  # a static one has no stamp
            raise InputError("the transform is stale")
        return frames.from_message(link.transform.translation, link.transform.rotation)


def _listen(node: Configured) -> frames.Transforms:
    try:
        from tf2_msgs.msg import TFMessage
    except ImportError:
        return frames.NoTransforms("tf2 is not installed")
    try:
        return _Tf2(node)
    except ImportError:
        tree, latched = (
            TransformTree(),
            QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL),
        )
        node.create_subscription(TFMessage, "/tf", lambda message: tree.add(message, False), 100)
        node.create_subscription(
            TFMessage, "/tf_static", lambda message: tree.add(message, True), latched
        )
        return tree
