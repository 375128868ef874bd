"""An estimator on stamped samples that may be lost, repeated or reordered."""

from abc import ABC, abstractmethod

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.clock import CLOCK_JUMP, nanoseconds
from stoch_cbf_ros.core.copying import Stateful
from stoch_cbf_ros.fixed_rate.estimate import SwarmEstimate


class FixedRateEstimator(Stateful, ABC):
    """Decides from its stamp what to do with each sample. A subclass supplies the Kalman filter.

    Args:
        period: The usual time between samples [s].
        no_command: The command that is assumed until one is seen, shape (agents, inputs).

    Attributes:
        stamp: The time of the last sample that was taken [ns].
    """

    def __init__(self, period: float, no_command: Floats) -> None:
        self._period = nanoseconds(period)
        self._no_command = no_command
        self._last_command = no_command
        self._estimate: SwarmEstimate | None = None
        self.stamp = 0

    def update(
        self,
        stamp: int,
        measurement: Floats,
        applied: Floats | None,
        variances: Floats | None = None,
    ) -> SwarmEstimate | None:
        """Take one sample. A repeated one changes nothing.

        Args:
            stamp: The time of the sample [ns].
            measurement: The sample, with NaN for a missing value. See `Shapes` for the shapes.
            applied: The command that drove the tick that ended at `stamp`, or None if it was lost.
            variances: The sample's own variances, or None for the configured ones.

        Returns:
            The estimate at `stamp`, or None if the sample came too late or cannot serve as a start.
        """
        gap = stamp - self.stamp
        clock_restarted = gap < -CLOCK_JUMP or (stamp == 0 and self.stamp > 0)
        if self._estimate is None or clock_restarted:
            self._estimate = None  # in case the restart raises
            self._last_command = self._no_command
            self._estimate = self._restart(stamp, measurement, variances)
        elif gap < 0:
            return None
        elif gap > 0:
            # A command that was not seen is taken to be the last one, give or take its limit.
            if applied is None:
                unseen = 1.0
            else:
                unseen = max(gap - self._period, 0) / gap
                self._last_command = applied
            command = self._last_command
            self._estimate = self._step(gap * 1e-9, command, measurement, variances, unseen)
        self.stamp = stamp
        return self._estimate

    @abstractmethod
    def _restart(
        self, stamp: int, measurement: Floats, variances: Floats | None
    ) -> SwarmEstimate | None:
        """Start a new filter from this sample, or return None if it cannot serve as a start."""

    @abstractmethod
    def _step(
        self,
        duration: float,
        command: Floats,
        measurement: Floats,
        variances: Floats | None,
        unseen: float,
    ) -> SwarmEstimate:
        """Predict over `duration` [s] with `command` held, and update with the sample.

        `unseen` is the share of `duration` for which the command is only a guess.
        """
