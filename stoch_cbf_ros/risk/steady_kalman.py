"""The steady covariance of a sampled Kalman filter.

It solves `P⁻ = Φ P Φᵀ + Q` and `P = P⁻ (I + cᵀ R⁻¹ c P⁻)⁻¹` by the doubling algorithm, which unlike
scipy's solver accepts zero process noise. Each round doubles the number of ticks that it spans.
"""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats

_DOUBLINGS = 40


def steady_posterior(step: Floats, process: Floats, information: Floats) -> Floats:
    """Return the steady P just after an update. All matrices have the shape (states, states).

    Args:
        step: Φ, which carries the state over one tick.
        process: Q, the covariance that the state gains in one tick.
        information: `cᵀ R⁻¹ c`, the information in one sample.
    """
    identity = np.eye(len(step))
    # The transposed transition, the information and the covariance over the ticks spanned so far.
    span_step = step.T
    span_information = information
    prior = process
    for _ in range(_DOUBLINGS):
        update = np.linalg.inv(identity + span_information @ prior)
        prior = prior + span_step.T @ prior @ update @ span_step
        span_information = span_information + span_step @ update @ span_information @ span_step.T
        span_step = span_step @ update @ span_step
    posterior = prior @ np.linalg.inv(identity + information @ prior)
    return np.asarray(0.5 * (posterior + posterior.T))
