"""Looks up transforms for a pipeline whose time never goes back, although the clock may."""

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.steady_time import SteadyTime
from stoch_cbf_ros.mobile_robot.geometry.frames import Transforms, moves_within


class SteadyTransforms:
    """Looks transforms up by steady time, in a source that goes by the clock."""

    def __init__(self, transforms: Transforms, time: SteadyTime) -> None:
        self._transforms = transforms
        self._time = time

    def lookup(self, target: str, source: str, stamp: int) -> Floats:
        return self._transforms.lookup(target, source, max(self._time.on_the_clock(stamp), 0))

    def moves_within(self, frame: str, other: str) -> bool:
        return moves_within(self._transforms, frame, other)
