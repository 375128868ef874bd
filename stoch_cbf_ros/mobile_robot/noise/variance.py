"""An estimate of a variance, from samples of unequal worth, that slowly forgets."""

from typing import NamedTuple

from scipy.special import chdtri

_FALSE_ALARM = 1e-4  # the chance that `at_least` is above the true variance
_LARGEST_SQUARE = 12.0  # of a shift, in variances, so that one wrong match counts for little


class Sample(NamedTuple):
    """One estimate of a variance, and as how many squared normal values it counts."""

    variance: float
    degrees_of_freedom: float


class ObservedVariance:
    """The weighted mean of the latest samples.

    Args:
        memory: The most degrees of freedom that are kept.

    Attributes:
        estimate: The mean. It is 0 before the first sample.
    """

    def __init__(self, memory: float) -> None:
        self.estimate = 0.0
        self._memory = memory
        self._degrees = 0.0

    @property
    def at_least(self) -> float:
        """A value that the true variance almost surely exceeds."""
        if self._degrees < 1.0:
            return 0.0
        return float(self.estimate * self._degrees / chdtri(self._degrees, _FALSE_ALARM))

    def add(self, sample: Sample) -> None:
        """Take in a sample."""
        degrees = min(sample.degrees_of_freedom, self._memory)
        self._degrees = min(self._degrees + degrees, self._memory)
        self.estimate += (sample.variance - self.estimate) * degrees / (self._degrees + 1e-300)

    def add_shift(self, shift: float, doubt: float, exposure: float, expected: float) -> None:
        """Take in a measured `shift`, whose variance is `exposure` times ours, plus `doubt`.

        It counts for less, the more `doubt` hides a variance of the size `expected`.
        """
        signal = exposure * max(expected, self.estimate)
        if signal > 0.0:
            square = min(shift**2, _LARGEST_SQUARE * (signal + doubt))
            self.add(Sample((square - doubt) / exposure, (signal / (signal + doubt)) ** 2))
