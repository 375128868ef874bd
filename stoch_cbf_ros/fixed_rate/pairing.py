"""Pairs each measurement with the command that drove its tick; they travel on separate topics."""

from collections import deque
from typing import NamedTuple

from stoch_cbf_ros.core.arrays import Floats


class Sample(NamedTuple):
    stamp: int
    measurement: Floats
    applied: Floats | None  # None if it was lost
    variances: Floats | None


class SamplePairing:
    """A measurement waits for its command, but only until a later message shows that to be lost."""

    def __init__(self, period: int) -> None:
        self._tolerance = period // 2
        self._applied: deque[tuple[int, Floats]] = deque(maxlen=16)
        self._waiting: Sample | None = None

    def on_measurement(self, stamp: int, values: Floats, variances: Floats | None) -> list[Sample]:
        ready = [self._waiting] if self._waiting and self._waiting.stamp != stamp else []
        self._waiting = Sample(stamp, values, None, variances)
        return ready + self._release()

    def on_applied(self, stamp: int, command: Floats) -> list[Sample]:
        if self._applied and stamp < self._applied[0][0]:  # the clock jumped back
            self._applied.clear()
        self._applied.append((stamp, command))
        return self._release()

    def _release(self) -> list[Sample]:
        sample = self._waiting
        if sample is None:
            return []
        for stamp, command in reversed(self._applied):
            if abs(stamp - sample.stamp) <= self._tolerance:
                self._waiting = None
                return [sample._replace(applied=command)]
        return []
