"""The sensors' biases as further states of a Kalman filter, after the model's own.

Over a time t, a bias β with the standard deviation s and the time constant τ becomes

    β ← e^(−t/τ) β + noise of the variance s² (1 − e^(−2t/τ))
"""

import math
from collections.abc import Sequence

import numpy as np

from stoch_cbf_ros.control_affine.models.sensors import Sensor
from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import kernel
from stoch_cbf_ros.core.records import Record, Table

# To find a steady state, a constant bias is given a time constant of this many ticks. If it never
# moved, its variance would depend on the start for ever.
_TICKS_OF_A_CONSTANT = 1e8


class Bias(Record):
    """The bias of one channel."""

    channel: int  # its place among those of all sensors
    variance: float  # [channel unit²]
    rate: float  # 1/τ, which is 0 for a constant [1/s]


def biases_of(sensors: Sequence[Sensor]) -> Table[Bias]:
    """Return a record for each channel of `sensors` that has a bias."""
    deviations = np.concatenate([sensor.bias for sensor in sensors])
    times = np.concatenate([sensor.bias_time for sensor in sensors])
    channels = np.flatnonzero(deviations)
    biases = Bias.zeros(len(channels))
    biases["channel"] = channels
    biases["variance"] = deviations[channels] ** 2
    biases["rate"] = 1.0 / times[channels]
    return biases


def bias_slopes(biases: Table[Bias], channels: int) -> Floats:
    """Return the derivative of each reading by each bias, shape (channels, biases)."""
    return np.asarray(np.eye(channels)[:, biases["channel"]])


def sampled_with_biases(
    step: Floats, process: Floats, slopes: Floats, sensor: Sensor, period: float
) -> tuple[Floats, Floats, Floats]:
    """Return Φ, Q and c over one `period` [s] with the biases appended, to find a steady state."""
    biases = biases_of([sensor])
    if len(biases) == 0:
        return step, process, slopes
    biases["rate"] = np.maximum(biases["rate"], 1.0 / (_TICKS_OF_A_CONSTANT * period))
    step, process = with_biases(
        np.ascontiguousarray(step), np.ascontiguousarray(process), biases, period
    )
    return step, process, np.hstack([slopes, bias_slopes(biases, sensor.channels)])


@kernel
def with_biases(
    step: Floats, process: Floats, biases: Table[Bias], duration: float
) -> tuple[Floats, Floats]:
    """Return the model's Φ and Q over `duration` [s], with those of the biases appended."""
    states = len(step)
    size = states + len(biases)
    whole_step = np.zeros((size, size))
    whole_process = np.zeros((size, size))
    for i in range(states):
        for j in range(states):
            whole_step[i, j] = step[i, j]
            whole_process[i, j] = process[i, j]
    for i in range(states, size):
        bias = biases[i - states]
        whole_step[i, i] = math.exp(-bias.rate * duration)
        whole_process[i, i] = -bias.variance * math.expm1(-2.0 * bias.rate * duration)
    return whole_step, whole_process
