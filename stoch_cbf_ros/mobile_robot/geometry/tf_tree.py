"""The recent transforms of each frame, for bags and for installations that lack tf2."""

from collections import deque
from typing import Any, NamedTuple

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.clock import nanoseconds, stamp_of
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.mobile_robot.geometry import frames

OLDEST_TRANSFORM = nanoseconds(1.0)
_LINKS_KEPT = 100  # of each frame


class _Link(NamedTuple):
    message: Any  # a TransformStamped
    static: bool
    stamp: int  # [ns]


class TransformTree:
    """Implements `Transforms` from TFMessages. It takes the nearest in time, uninterpolated."""

    def __init__(self) -> None:
        self._links: dict[str, deque[_Link]] = {}  # by child frame, the latest last

    def add(self, message: Any, static: bool) -> None:
        """Take in a TFMessage. The transforms of a `static` one never go stale."""
        for transform in message.transforms:
            link = _Link(transform, static, stamp_of(transform.header))
            child = transform.child_frame_id.lstrip("/")
            links = self._links.setdefault(child, deque(maxlen=_LINKS_KEPT))
            if links and not _continues(links[-1], link):
                links.clear()
            links.append(link)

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
            frame = self._links[frame][-1].message.header.frame_id.lstrip("/")
            if frame in chain:
                raise InputError(f"tf has a loop at '{frame}'")
            chain.append(frame)
        return chain

    def _composed(self, children: list[str], stamp: int) -> Floats:
        """Return the transform from the first of `children` to the parent of the last."""
        matrix = frames.IDENTITY
        for child in children:
            message, static, link_stamp = _nearest(self._links[child], stamp)
            if not static and stamp - link_stamp > OLDEST_TRANSFORM:
                raise InputError(f"the transform of '{child}' is stale")
            link = message.transform
            matrix = frames.from_message(link.translation, link.rotation) @ matrix
        return matrix


def _continues(last: _Link, link: _Link) -> bool:
    """Return whether `link` is a later state of the same moving joint."""
    same_parent = link.message.header.frame_id == last.message.header.frame_id
    return same_parent and link.stamp > last.stamp and not (link.static or last.static)


def _nearest(links: deque[_Link], stamp: int) -> _Link:
    """Return the link that is nearest to `stamp`. As in tf2, a stamp of zero means the latest."""
    best = links[-1]
    for link in reversed(links):
        if not stamp or abs(link.stamp - stamp) > abs(best.stamp - stamp):
            break
        best = link
    return best
