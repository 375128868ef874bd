"""The covariance of an axis whose sensors have biases, over `(p, v, b_p, b_v)`.

`risk.axis_biases` has the model. `c` adds each bias to the state that its sensor measures.
"""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import kernel, leaf

BIAS = 2  # the bias of the sensor of state i is state i + BIAS


@leaf
def carry_covariance(covariance: Floats, duration: float, kept: Floats, process: Floats) -> None:
    """Replace P, shape (4, 4), with `Φ P Φᵀ + Q`.

    Args:
        duration: The time to carry it over [s].
        kept: The share of each bias that outlasts that time, shape (2,).
        process: Q over that time, shape (4, 4).
    """
    for column in range(4):
        covariance[0, column] += duration * covariance[1, column]
        covariance[2, column] *= kept[0]
        covariance[3, column] *= kept[1]
    for row in range(4):
        covariance[row, 0] += duration * covariance[row, 1]
        covariance[row, 2] *= kept[0]
        covariance[row, 3] *= kept[1]
        for column in range(4):
            covariance[row, column] += process[row, column]


@leaf
def update_covariance(covariance: Floats, channel: int, noise: float, gain: Floats) -> float:
    """Update P, shape (4, 4), with one channel whose white noise has the variance `noise`.

    It writes K into `gain`, shape (4,), and returns the variance of the innovation.
    It takes Joseph's form, `(I − K c) P (I − K c)ᵀ + K r Kᵀ`, which a wide prior does not spoil.
    """
    bias = channel + BIAS
    for row in range(4):
        gain[row] = covariance[row, channel] + covariance[row, bias]
    total = max(gain[channel] + gain[bias], 0.0) + noise
    for row in range(4):
        gain[row] /= total
    for column in range(4):
        seen = covariance[channel, column] + covariance[bias, column]
        for row in range(4):
            covariance[row, column] -= gain[row] * seen
    for row in range(4):
        seen = covariance[row, channel] + covariance[row, bias]
        for column in range(4):
            covariance[row, column] += gain[column] * (gain[row] * noise - seen)
    for row in range(4):
        covariance[row, row] = max(covariance[row, row], 0.0)
        for column in range(row):
            covariance[row, column] = covariance[column, row]
    return float(total)


@kernel
def biased_gain_terms(
    covariance: Floats, variances: Floats, process: Floats, period: float, kept: Floats
) -> tuple[Floats, Floats]:
    """As `gain_terms`, where `covariance` and `process` are over all four states.

    The results are over (p, v) alone. `kept` is as in `carry_covariance`, for one period.
    """
    agents = len(covariance)
    gain = np.empty((agents, 2, 2))
    diffusion = np.empty((agents, 2, 2))
    prior = np.empty((4, 4))
    with_sample = np.empty((4, 2))  # P⁻ cᵀ
    for agent in range(agents):
        for row in range(4):
            for column in range(4):
                prior[row, column] = covariance[agent, row, column]
        carry_covariance(prior, period, kept, process)
        for row in range(4):
            for channel in range(2):
                with_sample[row, channel] = prior[row, channel] + prior[row, channel + BIAS]

        # S⁻¹ / period, from the reciprocals of its diagonal, which are 0 where a sensor is missing.
        of_position = 1.0 / (max(with_sample[0, 0] + with_sample[2, 0], 0.0) + variances[agent, 0])
        of_velocity = 1.0 / (max(with_sample[1, 1] + with_sample[3, 1], 0.0) + variances[agent, 1])
        shared = with_sample[0, 1] + with_sample[2, 1]
        of_both = -shared * of_position * of_velocity
        scale = 1.0 / (period * max(1.0 + shared * of_both, 1e-12))
        for row in range(2):
            position, velocity = with_sample[row, 0], with_sample[row, 1]
            gain[agent, row, 0] = scale * (position * of_position + velocity * of_both)
            gain[agent, row, 1] = scale * (position * of_both + velocity * of_velocity)
            for column in range(row + 1):
                entry = gain[agent, row, 0] * with_sample[column, 0]
                entry += gain[agent, row, 1] * with_sample[column, 1]
                diffusion[agent, row, column] = diffusion[agent, column, row] = entry
            diffusion[agent, row, row] = max(diffusion[agent, row, row], 0.0)
    return gain, diffusion
