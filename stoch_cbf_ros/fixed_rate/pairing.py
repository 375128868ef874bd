"""Pairs each measurement with the command that drove its tick; they travel on separate topics."""

from collections import deque
from typing import NamedTuple

from stoch_cbf_ros.core.arrays import Floats

_COMMANDS_KEPT = 16


class Sample(NamedTuple):
    """The arguments of `FixedRateEstimator.update` for one tick.

    Attributes:
        stamp: The time of the measurement [ns].
        measurement: The measured values.
        applied: The command that drove the tick, or None if it was lost.
        variances: The measurement's own variances, or None if it came without any.
    """

    stamp: int
    measurement: Floats
    applied: Floats | None
    variances: Floats | None


class _StampedCommand(NamedTuple):
    """A command, shape (agents, inputs), with its time [ns]."""

    stamp: int
    command: Floats


class SamplePairing:
    """Holds a measurement back until its command comes, or the next measurement shows it lost.

    Args:
        period: The length of a tick [ns]. Stamps within half of it belong to the same tick.
    """

    def __init__(self, period: int) -> None:
        self._tolerance = period // 2
        self._applied: deque[_StampedCommand] = deque(maxlen=_COMMANDS_KEPT)
        self._waiting: Sample | None = None

    def on_measurement(self, stamp: int, values: Floats, variances: Floats | None) -> list[Sample]:
        """Take the measurement at `stamp` [ns], and return the samples now ready, in order."""
        ready = []
        if self._waiting is not None and self._waiting.stamp != stamp:
            ready.append(self._waiting)  # its command was lost
        self._waiting = Sample(stamp, values, None, variances)
        return ready + self._release_if_paired()

    def on_applied(self, stamp: int, command: Floats) -> list[Sample]:
        """Take the command of the tick that ended at `stamp` [ns]; return the samples now ready."""
        if self._applied and stamp < self._applied[0].stamp:  # the clock jumped back
            self._applied.clear()
        self._applied.append(_StampedCommand(stamp, command))
        return self._release_if_paired()

    def _release_if_paired(self) -> list[Sample]:
        sample = self._waiting
        if sample is None:
            return []
        for stamp, command in reversed(self._applied):
            if abs(stamp - sample.stamp) <= self._tolerance:
                self._waiting = None
                return [sample._replace(applied=command)]
        return []
