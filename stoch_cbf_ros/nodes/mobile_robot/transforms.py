"""Gives the pipeline the transforms that are published on `/tf` and `/tf_static`."""

from geometry_msgs.msg import TransformStamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.time import Time

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.clock import stamp_of
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.mobile_robot.geometry import frames
from stoch_cbf_ros.mobile_robot.geometry.tf_tree import OLDEST_TRANSFORM, TransformTree
from stoch_cbf_ros.nodes.configured import Configured

_QUEUE_DEPTH = 100


class LiveTransforms:
    """Listens to tf from the first lookup on, so a node that needs no tf is spared its traffic."""

    def __init__(self, node: Configured) -> None:
        self._node = node
        self._transforms: frames.Transforms | None = None

    def lookup(self, target: str, source: str, stamp: int) -> Floats:
        """Return the transform from the frame `source` to the frame `target` at `stamp` [ns].

        Raises:
            InputError: If it is not known, or is stale. This never waits for one.
        """
        if self._transforms is None:
            self._transforms = _listen(self._node)
        return self._transforms.lookup(target, source, stamp)


class _Tf2Transforms:
    """Transforms from tf2's own buffer. Making one raises `ImportError` without `tf2_ros`."""

    def __init__(self, node: Configured) -> None:
        import tf2_ros

        self._lookup_error = tf2_ros.TransformException
        self._buffer = tf2_ros.Buffer(node=node)
        self._listener = tf2_ros.TransformListener(self._buffer, node)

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


def _listen(node: Configured) -> frames.Transforms:
    """Subscribe with tf2 if it is installed, or with our own tree if only its messages are."""
    try:
        from tf2_msgs.msg import TFMessage
    except ImportError:
        return frames.NoTransforms("tf2 is not installed")
    try:
        return _Tf2Transforms(node)
    except ImportError:
        tree = TransformTree()

    def on_moving(message: TFMessage) -> None:
        tree.add(message, static=False)

    def on_static(message: TFMessage) -> None:
        tree.add(message, static=True)

    latched = QoSProfile(depth=_QUEUE_DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    node.create_subscription(TFMessage, "/tf", on_moving, _QUEUE_DEPTH)
    node.create_subscription(TFMessage, "/tf_static", on_static, latched)
    return tree
