"""The recent transforms of each frame, for the nodes and for replay.

tf2's buffer judges a transform by its stamp alone, so one from the future never goes stale. This
tree also knows when each arrived.
"""

import bisect
import math
from collections import deque
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.clock import CLOCK_JUMP, nanoseconds, stamp_of
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.mobile_robot.geometry import frames

_OLDEST_TRANSFORM = nanoseconds(1.0)
# A localiser stamps its transform ahead, to say how long it holds. This is AMCL's default.
_LONGEST_LEAD = nanoseconds(1.0)
_HISTORY = nanoseconds(3.0)
_MOST_LINKS = 3000  # of each frame


class _Link(NamedTuple):
    message: Any  # a TransformStamped
    static: bool
    time: int  # its stamp, as far as that is believed [ns]


class TransformTree:
    """Implements `Transforms` from TFMessages. It interpolates, and never waits for a transform."""

    def __init__(self) -> None:
        self._links: dict[str, deque[_Link]] = {}  # by child frame, the latest last
        self._now: int | None = None

    def advance(self, now: int) -> None:
        """Take a reading of the clock [ns]. If it has jumped back, moving frames are forgotten."""
        if self._now is not None and now < self._now - CLOCK_JUMP:
            self._links = {child: links for child, links in self._links.items() if links[-1].static}
        self._now = now

    def add(self, message: Any, static: bool) -> None:
        """Take in a TFMessage that arrives now. The transforms of a `static` one never go stale."""
        for transform in message.transforms:
            time = stamp_of(transform.header)
            if self._now is not None:
                time = min(time or self._now, self._now + _LONGEST_LEAD)
            link = _Link(transform, static, time)
            child = transform.child_frame_id.lstrip("/")
            links = self._links.setdefault(child, deque(maxlen=_MOST_LINKS))
            if links and not _continues(links[-1], link):
                links.clear()
            links.append(link)
            while link.time - links[0].time > _HISTORY:
                links.popleft()

    def lookup(self, target: str, source: str, stamp: int) -> Floats:
        from_target, from_source = self._branches(target, source)
        target_in_common = self._composed(from_target, stamp)
        return frames.inverse(target_in_common) @ self._composed(from_source, stamp)

    def moves_within(self, frame: str, other: str) -> bool:
        """Return whether a moving transform lies above `frame`, on the way to `other`."""
        above, _ = self._branches(frame, other)
        return not all(self._links[child][-1].static for child in above)

    def _branches(self, one: str, other: str) -> tuple[list[str], list[str]]:
        """Return the frames from each of the two up to their common ancestor, without that."""
        from_one = self._ancestors(one)
        from_other = self._ancestors(other)
        common = next((frame for frame in from_other if frame in from_one), None)
        if common is None:
            raise InputError("tf does not connect them")
        return from_one[: from_one.index(common)], from_other[: from_other.index(common)]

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
            links = self._links[child]
            if not links[-1].static and stamp - links[-1].time > _OLDEST_TRANSFORM:
                raise InputError(f"the transform of '{child}' is stale")
            matrix = _at(links, stamp) @ matrix
        return matrix


def _continues(last: _Link, link: _Link) -> bool:
    """Return whether `link` is a later state of the same moving joint."""
    same_parent = link.message.header.frame_id == last.message.header.frame_id
    return same_parent and link.time >= last.time and not (link.static or last.static)


def _at(links: deque[_Link], stamp: int) -> Floats:
    """Return a joint's transform at `stamp`. As in tf2, a stamp of zero means the latest."""
    index = bisect.bisect(links, stamp or math.inf, key=lambda link: link.time)
    if not 0 < index < len(links):
        nearest = links[-1 if index else 0].message.transform
        return frames.from_message(nearest.translation, nearest.rotation)
    before, after = links[index - 1], links[index]
    share = (stamp - before.time) / (after.time - before.time)
    start, end = _numbers(before.message.transform), _numbers(after.message.transform)
    if start[3:] @ end[3:] < 0.0:  # q and −q are the same rotation; take the shorter way
        end[3:] *= -1.0
    x, y, z, *rotation = (start + share * (end - start)).tolist()
    quaternion = SimpleNamespace(**dict(zip("xyzw", rotation, strict=True)))
    return frames.from_message(SimpleNamespace(x=x, y=y, z=z), quaternion)


def _numbers(transform: Any) -> Floats:
    shift, turn = transform.translation, transform.rotation
    return np.array([shift.x, shift.y, shift.z, turn.x, turn.y, turn.z, turn.w], float)
