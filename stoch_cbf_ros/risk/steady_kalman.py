"""The steady covariance of a sampled Kalman filter."""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats


def steady_posterior(step: Floats, process: Floats, information: Floats) -> Floats:
    """`P` just after an update, for Φ, Q and `cᵀ R⁻¹ c`.

    By the doubling algorithm, which unlike scipy's solver accepts zero process noise.
    """
    identity = np.eye(len(step))
    a, g, prior = step.T, information, process
    for _ in range(40):
        w = np.linalg.inv(identity + g @ prior)
        a, g, prior = a @ w @ a, g + a @ w @ g @ a.T, prior + a.T @ prior @ w @ a
    posterior = prior @ np.linalg.inv(identity + information @ prior)
    return np.asarray(0.5 * (posterior + posterior.T))
