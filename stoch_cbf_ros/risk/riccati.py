"""The covariance of a sampled Kalman filter: the steady one, and that after any number of ticks.

Both follow `P⁻ = Φ P Φᵀ + Q` and `P = P⁻ (I + cᵀ R⁻¹ c P⁻)⁻¹` by the doubling algorithm, which
unlike scipy's solver accepts zero process noise. Each round doubles the ticks that it spans.
"""

from typing import NamedTuple

import numpy as np

from stoch_cbf_ros.core.arrays import Floats

_DOUBLINGS = 40


class _Span(NamedTuple):
    """Some ticks of the filter. They take P⁻ to `process + step · updated(P⁻) · stepᵀ`."""

    step: Floats
    process: Floats
    information: Floats


def steady_posterior(step: Floats, process: Floats, information: Floats) -> Floats:
    """Return the steady P just after an update. All matrices have the shape (states, states).

    Args:
        step: Φ, which carries the state over one tick.
        process: Q, the covariance that the state gains in one tick.
        information: `cᵀ R⁻¹ c`, the information in one sample.
    """
    span = _Span(step, process, information)
    for _ in range(_DOUBLINGS):
        span = _doubled(span)
    return _updated(span.process, information)


def posterior_after(
    step: Floats, process: Floats, information: Floats, start: Floats, ticks: int
) -> Floats:
    """Return P just after the update at the end of so many `ticks`. Its cost grows as their log.

    `start` is P before the first sample. The other arguments are those of `steady_posterior`.
    """
    span = _Span(step, process, information)
    prior = start
    while ticks:
        if ticks % 2:
            prior = span.process + span.step @ _updated(prior, span.information) @ span.step.T
        span = _doubled(span)
        ticks //= 2
    return _updated(prior, information)


def _updated(prior: Floats, information: Floats) -> Floats:
    posterior = np.linalg.solve(np.eye(len(prior)) + prior @ information, prior)
    return np.asarray(0.5 * (posterior + posterior.T))


def _doubled(span: _Span) -> _Span:
    step, process, information = span
    carried = np.linalg.solve(np.eye(len(step)) + process @ information, step)
    return _Span(
        step=step @ carried,
        process=process + step @ _updated(process, information) @ step.T,
        information=information + step.T @ information @ carried,
    )
