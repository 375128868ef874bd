"""Notices innovations that contradict the configured noise.

Whitened innovations are independent standard normals when the noise is as configured. Too much
sensor noise raises their power; too much process noise makes them drift together. Both are
averaged with a fading memory and tested, for each source and for all sources pooled.
"""

import math

import numpy as np
from scipy.special import chdtri

from stoch_cbf_ros.arrays import Floats
from stoch_cbf_ros.compiled import kernel

MEMORY = 0.7  # [s]
FALSE_ALARMS_PER_SECOND = 1e-4
HOLD = 2.0  # an alarm stays up this long, so that it does not flicker [s]


class NoiseMonitor:
    """Watches `sources` sensors of `channels` values each, sampled about every `period` seconds."""

    def __init__(self, sources: int, channels: int, period: float) -> None:
        self._weight = 1.0 - math.exp(-period / MEMORY)
        self._drift = np.zeros((sources, channels))
        self._power = np.ones(sources)
        self._hold_samples = math.ceil(HOLD / period)
        self._alarm_samples = 0
        level = FALSE_ALARMS_PER_SECOND * period / 4.0  # a union bound over the four tests
        self._limits = np.array(
            [
                *self._test_limits(channels, level / sources),
                *self._test_limits(channels * sources, level),
            ]
        )

    def observe(self, whitened: Floats) -> bool:
        """Take one sample, shape (sources, channels), NaN where missing. True while alarmed."""
        if _exceeds(whitened, self._drift, self._power, self._weight, self._limits):
            self._alarm_samples = self._hold_samples
        elif self._alarm_samples:
            self._alarm_samples -= 1
        return self._alarm_samples > 0

    def _test_limits(self, channels: int, level: float) -> tuple[float, float]:
        """Limits on the mean square of the drift, and on the mean power."""
        weight = self._weight
        drift = chdtri(channels, level) / channels * weight / (2.0 - weight)
        # Laurent and Massart's tail bound for a weighted sum of χ² variables.
        exponent = -math.log(level)
        spread = math.sqrt(weight / (2.0 - weight) / channels * exponent)
        return drift, 1.0 + 2.0 * spread + 2.0 * weight / channels * exponent


@kernel
def _exceeds(whitened: Floats, drift: Floats, power: Floats, weight: float, limits: Floats) -> bool:
    sources, channels = whitened.shape
    exceeded = False
    pooled_drift = pooled_power = 0.0
    for source in range(sources):
        drift_square = sample_power = 0.0
        for channel in range(channels):
            value = whitened[source, channel]
            if np.isfinite(value):
                value = min(max(value, -30.0), 30.0)  # so that one wild value is soon forgotten
                drift[source, channel] += weight * (value - drift[source, channel])
                sample_power += value * value / channels
            else:
                drift[source, channel] *= 1.0 - weight
                sample_power += 1.0 / channels
            drift_square += drift[source, channel] ** 2 / channels
        power[source] += weight * (sample_power - power[source])
        exceeded = exceeded or drift_square > limits[0] or power[source] > limits[1]
        pooled_drift += drift_square / sources
        pooled_power += power[source] / sources
    return bool(exceeded or pooled_drift > limits[2] or pooled_power > limits[3])
