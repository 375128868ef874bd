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
from stoch_cbf_ros.core.compiling import kernel

MEMORY, LONG_MEMORY = 0.7, 20.0  # [s]
FALSE_ALARMS_PER_SECOND = 1e-4
HOLD = 2.0  # an alarm stays up this long, so that it does not flicker [s]


class NoiseMonitor:
    """Watches `sources` sensors of `channels` values each, sampled about every `period` seconds."""

    def __init__(self, sources: int, channels: int, period: float) -> None:
        self._weights = 1.0 - np.exp(-period / np.array([MEMORY, LONG_MEMORY]))
        self._drift = np.zeros((sources, channels))
        self._statistics = np.ones((sources, 3))  # drift, power and lasting drift; each has mean 1
        self._hold_samples = math.ceil(HOLD / period)
        self._alarm_samples = 0
        level = FALSE_ALARMS_PER_SECOND * period / 6.0  # a union bound over the six tests
        self._limits = np.array(
            [
                self._test_limits(channels, level / sources),
                self._test_limits(channels * sources, level),
            ]
        )

    def observe(self, whitened: Floats) -> bool:
        """Take one sample, shape (sources, channels), NaN where missing. True while alarmed."""
        if _exceeds(whitened, self._drift, self._statistics, self._weights, self._limits):
            self._alarm_samples = self._hold_samples
        elif self._alarm_samples:
            self._alarm_samples -= 1
        return self._alarm_samples > 0

    def _test_limits(self, channels: int, level: float) -> tuple[float, float, float]:
        short, long = self._weights

        def weighted_limit(largest: float, squares: float) -> float:
            """Laurent and Massart's tail bound for a weighted mean of χ² variables."""
            exponent = -math.log(level) / channels
            return 1.0 + 2.0 * math.sqrt(squares * exponent) + 2.0 * largest * exponent

        return (
            chdtri(channels, level) / channels,
            weighted_limit(short, short / (2.0 - short)),
            weighted_limit(min(2.0 * long / short, 1.0), long / (long + short)),
        )


@kernel
def _exceeds(
    whitened: Floats, drift: Floats, statistics: Floats, weights: Floats, limits: Floats
) -> bool:
    sources, channels = whitened.shape
    short, long = weights[0], weights[1]
    for source in range(sources):
        squares = power = 0.0
        for channel in range(channels):
            value = whitened[source, channel]
            if np.isfinite(value):
                value = min(max(value, -30.0), 30.0)  # so that one wild value is soon forgotten
                power += value * value
            else:
                value, power = 0.0, power + 1.0
            drift[source, channel] += short * (value - drift[source, channel])
            squares += drift[source, channel] ** 2
        statistics[source, 0] = squares / channels * (2.0 - short) / short
        statistics[source, 1] += short * (power / channels - statistics[source, 1])
        statistics[source, 2] += long * (min(statistics[source, 0], 30.0) - statistics[source, 2])
    for test in range(3):
        pooled = 0.0
        for source in range(sources):
            if statistics[source, test] > limits[0, test]:
                return True
            pooled += statistics[source, test]
        if pooled > sources * limits[1, test]:
            return True
    return False
