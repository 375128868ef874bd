"""Notices innovations that contradict the configured noise.

Whitened innovations are independent standard normals when the noise is as configured. Too much
sensor noise raises their power; too much process noise makes them drift together. Both are
averaged with a fading memory and tested, for each source and for all sources pooled. The drift is
averaged once more over a long time, since one source shows its process noise only slowly.
"""

import math

import numpy as np
from scipy.special import chdtri

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import inlined, kernel
from stoch_cbf_ros.core.records import Record, Table

SHORT_MEMORY = 0.7  # [s]
LONG_MEMORY = 20.0  # [s]
ALARM_HOLD = 2.0  # an alarm stays up this long, so that it does not flicker [s]
FALSE_ALARMS_PER_SECOND = 1e-4
_TESTS = 6  # three statistics, each tested source by source and pooled
_LARGEST_VALUE = 30.0  # the averages take in no more, so that one wild value is soon forgotten


class _Statistics(Record):
    """What is tested. Each has the mean 1 when the noise is as configured."""

    drift: float  # the square of the innovations' short average
    power: float  # the short average of their squares
    lasting_drift: float  # the long average of `drift`


class _MonitorParams(Record):
    """The weight of a new sample in each average, and the values that raise the alarm."""

    short_weight: float
    long_weight: float
    source_limits: _Statistics
    pooled_limits: _Statistics  # for the mean over all sources


class NoiseMonitor:
    """Raises an alarm while a Kalman filter's innovations are too large for the configured noise.

    Args:
        sources: The number of sensors, such as one for each agent.
        channels: The number of values in a sample of one source.
        period: The usual time between samples [s].
    """

    def __init__(self, sources: int, channels: int, period: float) -> None:
        short, long = 1.0 - np.exp(-period / np.array([SHORT_MEMORY, LONG_MEMORY]))
        chance = FALSE_ALARMS_PER_SECOND * period / _TESTS  # a union bound over the tests
        self._params = _MonitorParams.one(
            short_weight=short,
            long_weight=long,
            source_limits=_limits(channels, chance / sources, short, long),
            pooled_limits=_limits(channels * sources, chance, short, long),
        )
        self._averages = np.zeros((sources, channels))
        self._statistics = _Statistics.zeros(sources)
        self._statistics[:] = 1.0
        self._hold_samples = math.ceil(ALARM_HOLD / period)
        self._alarm_samples_left = 0

    def observe(self, whitened: Floats) -> bool:
        """Take one sample of whitened innovations, and return whether the alarm is up.

        `whitened` has the shape (sources, channels), with NaN for a missing value.
        """
        if _update_and_test(self._params, whitened, self._averages, self._statistics):
            self._alarm_samples_left = self._hold_samples
        elif self._alarm_samples_left:
            self._alarm_samples_left -= 1
        return self._alarm_samples_left > 0


def _limits(channels: int, chance: float, short: float, long: float) -> Table[_Statistics]:
    """Return the value that each statistic of `channels` values exceeds with at most `chance`."""
    exponent = -math.log(chance) / channels

    def weighted_limit(largest_weight: float, squared_weights: float) -> float:
        """Laurent and Massart's tail bound for a weighted mean of χ² variables."""
        return 1.0 + 2.0 * math.sqrt(squared_weights * exponent) + 2.0 * largest_weight * exponent

    return _Statistics.one(
        drift=chdtri(channels, chance) / channels,
        power=weighted_limit(short, short / (2.0 - short)),
        lasting_drift=weighted_limit(min(2.0 * long / short, 1.0), long / (long + short)),
    )


@kernel
def _update_and_test(
    params_table: Table[_MonitorParams],
    whitened: Floats,
    averages: Floats,
    statistics: Table[_Statistics],
) -> bool:
    """Fold a sample into `averages` and `statistics`, and return whether any test fails."""
    params = params_table[0]
    short = params.short_weight
    long = params.long_weight
    sources, channels = whitened.shape
    for source in range(sources):
        squared_averages = 0.0
        power = 0.0
        for channel in range(channels):
            value = whitened[source, channel]
            if np.isfinite(value):
                value = min(max(value, -_LARGEST_VALUE), _LARGEST_VALUE)
                power += value * value
            else:  # a missing value counts as an ordinary one
                value = 0.0
                power += 1.0
            averages[source, channel] += short * (value - averages[source, channel])
            squared_averages += averages[source, channel] ** 2
        own = statistics[source]
        own.drift = squared_averages / channels * (2.0 - short) / short
        own.power += short * (power / channels - own.power)
        own.lasting_drift += long * (min(own.drift, _LARGEST_VALUE) - own.lasting_drift)
    return _any_test_fails(params, statistics)


@inlined
def _any_test_fails(params: _MonitorParams, statistics: Table[_Statistics]) -> bool:
    sources = len(statistics)
    limits = params.source_limits
    total_drift = total_power = total_lasting_drift = 0.0
    for source in range(sources):
        own = statistics[source]
        if (
            own.drift > limits.drift
            or own.power > limits.power
            or own.lasting_drift > limits.lasting_drift
        ):
            return True
        total_drift += own.drift
        total_power += own.power
        total_lasting_drift += own.lasting_drift
    pooled = params.pooled_limits
    return (
        total_drift > sources * pooled.drift
        or total_power > sources * pooled.power
        or total_lasting_drift > sources * pooled.lasting_drift
    )
