"""A time that never goes back, although the clock may."""

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.mobile_robot.geometry.frames import Transforms


class SteadyTime:
    """Adds the clock's backward steps to its readings and to all stamps, so that ages stay true."""

    def __init__(self) -> None:
        self.now = 0  # [ns]
        self._shift = 0

    def advance(self, clock: int) -> int:
        """Take a reading of the clock [ns], and return by how much it has stepped back [ns]."""
        step = max(self.now - (clock + self._shift), 0)
        self._shift += step
        self.now = clock + self._shift
        return step

    def of(self, time: int) -> int:
        """Return the steady time of a time on the clock [ns]. Zero means no stamp, and stays."""
        return time + self._shift if time else 0

    def on_the_clock(self, steady: int) -> int:
        """Return the time on the clock that corresponds to a steady time [ns]."""
        return steady - self._shift


class SteadyTransforms:
    """Looks transforms up by steady time, in a source that goes by the clock."""

    def __init__(self, transforms: Transforms, time: SteadyTime) -> None:
        self._transforms = transforms
        self._time = time

    def lookup(self, target: str, source: str, stamp: int) -> Floats:
        return self._transforms.lookup(target, source, max(self._time.on_the_clock(stamp), 0))
