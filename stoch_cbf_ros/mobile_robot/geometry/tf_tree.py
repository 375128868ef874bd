"""The latest transform of each frame, for bags and for installations that lack tf2."""

from typing import Any

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.clock import nanoseconds, stamp_of
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.mobile_robot.geometry import frames

OLDEST_TRANSFORM = nanoseconds(1.0)


class TransformTree:
    def __init__(self) -> None:
        self._links: dict[str, tuple[Any, bool]] = {}  # by child frame

    def add(self, message: Any, static: bool) -> None:
        """Take a TFMessage."""
        for link in message.transforms:
            self._links[link.child_frame_id.lstrip("/")] = (link, static)

    def lookup(self, target: str, source: str, stamp: int) -> Floats:
        up, down = self._ancestors(source), self._ancestors(target)
        common = next((frame for frame in up if frame in down), None)
        if common is None:
            raise InputError("tf does not connect them")
        to_common = [self._chain(chain[: chain.index(common)], stamp) for chain in (down, up)]
        return frames.inverse(to_common[0]) @ to_common[1]

    def _ancestors(self, frame: str) -> list[str]:
        chain = [frame]
        while frame in self._links:
            frame = self._links[frame][0].header.frame_id.lstrip("/")
            if frame in chain:
                raise InputError(f"tf has a loop at '{frame}'")
            chain.append(frame)
        return chain

    def _chain(self, children: list[str], stamp: int) -> Floats:
        matrix = frames.IDENTITY
        for child in children:
            link, static = self._links[child]
            if not static and stamp - stamp_of(link.header) > OLDEST_TRANSFORM:
                raise InputError(f"the transform of '{child}' is stale")
            matrix = (
                frames.from_message(link.transform.translation, link.transform.rotation) @ matrix
            )
        return matrix
