"""An estimator on stamped samples that may be lost, repeated or reordered."""

from abc import ABC, abstractmethod

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.clock import CLOCK_JUMP, nanoseconds
from stoch_cbf_ros.fixed_rate.estimate import SwarmEstimate


class FixedRateEstimator(ABC):
    def __init__(self, period: float, no_command: Floats) -> None:
        self._period, self._no_command = nanoseconds(period), no_command
        self._held = no_command
        self._estimate: SwarmEstimate | None = None
        self.stamp = self.late_samples = 0

    def update(
        self,
        stamp: int,
        measurement: Floats,
        applied: Floats | None,
        variances: Floats | None = None,
    ) -> SwarmEstimate | None:
        """The estimate at `stamp`; None if the sample came too late, or cannot serve as a start.

        `applied` drove the tick that ended at `stamp`; None if it is not known.
        """
        gap = stamp - self.stamp
        if self._estimate is None or gap < -CLOCK_JUMP or stamp == 0 < self.stamp:
            self._estimate, self._held = None, self._no_command
            self._estimate = self._restart(stamp, measurement, variances)
        elif gap < 0:
            self.late_samples += 1
            return None
        elif gap > 0:
            # A command that was not seen is taken to be the last one, give or take its limit.
            unseen = 1.0 if applied is None else max(gap - self._period, 0) / gap
            self._held = self._held if applied is None else applied
            self._estimate = self._step(gap * 1e-9, self._held, measurement, variances, unseen)
        self.stamp = stamp
        return self._estimate

    @abstractmethod
    def _restart(
        self, stamp: int, measurement: Floats, variances: Floats | None
    ) -> SwarmEstimate | None: ...

    @abstractmethod
    def _step(
        self,
        duration: float,
        command: Floats,
        measurement: Floats,
        variances: Floats | None,
        unseen: float,
    ) -> SwarmEstimate:
        """`unseen` is the share of `duration` for which the command is only a guess."""
