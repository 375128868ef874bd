"""The latest transform of each frame, for bags and for installations that lack tf2."""

from typing import Any, NamedTuple

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.clock import nanoseconds, stamp_of
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.mobile_robot.geometry import frames

OLDEST_TRANSFORM = nanoseconds(1.0)


class _Link(NamedTuple):
    message: Any  # a TransformStamped
    static: bool


class TransformTree:
    """Implements `Transforms` from TFMessages. It does not interpolate."""

    def __init__(self) -> None:
        self._links: dict[str, _Link] = {}  # by child frame

    def add(self, message: Any, static: bool) -> None:
        """Take in a TFMessage. The transforms of a `static` one never go stale."""
        for transform in message.transforms:
            self._links[transform.child_frame_id.lstrip("/")] = _Link(transform, static)

    def lookup(self, target: str, source: str, stamp: int) -> Floats:
        from_source = self._ancestors(source)
        from_target = self._ancestors(target)
        common = next((frame for frame in from_source if frame in from_target), None)
        if common is None:
            raise InputError("tf does not connect them")
        target_in_common = self._composed(from_target[: from_target.index(common)], stamp)
        source_in_common = self._composed(from_source[: from_source.index(common)], stamp)
        return frames.inverse(target_in_common) @ source_in_common

    def _ancestors(self, frame: str) -> list[str]:
        """Return `frame`, its parent, and so on up to the root."""
        chain = [frame]
        while frame in self._links:
            frame = self._links[frame].message.header.frame_id.lstrip("/")
            if frame in chain:
                raise InputError(f"tf has a loop at '{frame}'")
            chain.append(frame)
        return chain

    def _composed(self, children: list[str], stamp: int) -> Floats:
        """Return the transform from the first of `children` to the parent of the last."""
        matrix = frames.IDENTITY
        for child in children:
            message, static = self._links[child]
            if not static and stamp - stamp_of(message.header) > OLDEST_TRANSFORM:
                raise InputError(f"the transform of '{child}' is stale")
            link = message.transform
            matrix = frames.from_message(link.translation, link.rotation) @ matrix
        return matrix
