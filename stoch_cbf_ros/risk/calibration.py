"""The stand-off that keeps the chance of any violation within a horizon below a stated risk.

For a linear plant along a constraint's normal. The worst planner presses for the whole
horizon, which makes the sampled loop linear and Gaussian. `docs/theory.md` derives it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm
from scipy.special import log_ndtr, ndtri

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.risk.axis_noise import AxisNoise, transition

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(200)
_RESPONSE_TICKS = 2000
_LEAST_VARIANCE = 1e-12  # so that rounding cannot cross a boundary [m²]


@dataclass(frozen=True, eq=False)
class Calibration:
    """For one agent. Between two agents, variances add and `quantile` stays."""

    quantile: float  # z: the stand-off in standard deviations of the true clearance
    variance: float  # of the true clearance while pressing [m²]
    covariance: Floats  # the steady P, when a command takes effect
    sensitivity: Floats  # what each entry of P beyond the steady one adds to `variance`
    command_deviation: float  # standard deviation of the command while pressing [m/s²]

    @property
    def stand_off(self) -> float:
        """From a fixed obstacle [m]."""
        return self.quantile * math.sqrt(self.variance)


class SampledPlant(NamedTuple):
    """A linear plant over one tick, with its estimator settled."""

    step: Floats  # Φ
    process: Floats  # Q
    error: Floats  # P, when a command takes effect
    normal_form: Floats  # the rows that give h, ḣ, … from the state, as far as the input is absent
    drift: Floats  # the next derivative of h, without the input, in terms of those


@lru_cache(maxsize=64)
def calibrate_axis(
    noise: AxisNoise,
    gains: tuple[float, float],
    period: float,
    delay: float,
    risk: float,
    horizon: float,
) -> Calibration:
    """`calibrate`, for a double integrator."""
    error = noise.predict_covariance(noise.steady_covariance(period), delay)
    plant = SampledPlant(
        transition(period), noise.process_covariance(period), error, np.eye(2), np.zeros(2)
    )
    return calibrate(plant, gains, period, risk, horizon)


def calibrate(
    plant: SampledPlant, gains: Sequence[float], period: float, risk: float, horizon: float
) -> Calibration:
    """Calibrate one constraint, whose share of the risk is `risk`; one gain for each degree."""
    step, process, error, outputs, drift = plant
    loop, feedback = _pressed_loop(gains, drift, period)
    degree, normal = len(gains), outputs[0]
    # While the error's covariance stays put, the estimate takes up all that it would have gained.
    estimate = _stationary(loop, outputs @ (step @ error @ step.T + process - error) @ outputs.T)
    influence = outputs.T @ _stationary(loop.T, np.diag(np.eye(degree)[0])) @ outputs
    sensitivity = np.outer(normal, normal) + step.T @ influence @ step - influence

    variance = max(float(estimate[0, 0] + normal @ error @ normal), _LEAST_VARIANCE)
    # The true clearance at the two ends of one interval.
    by_estimate, by_error = (loop - np.eye(degree))[0], normal @ step - normal
    fresh = normal @ process @ normal
    with_start = by_estimate @ estimate[:, 0] + by_error @ error @ normal
    change = by_estimate @ estimate @ by_estimate + by_error @ error @ by_error + fresh
    intervals = math.ceil(horizon / period)
    quantile = solve_quantile(
        with_start / variance, change / variance, fresh / variance, intervals, risk
    )
    # Between samples the path sags below its chord, by at most ḧ·period²/8.
    bend = 0.0 if degree == 1 else feedback @ estimate @ feedback if degree == 2 else estimate[2, 2]
    quantile = max(quantile, 1.0) * (1.0 + period**2 / 8.0 * math.sqrt(max(bend, 0.0) / variance))
    # An error beyond the steady one may change at any pace, so it gets the plain union bound.
    sensitivity *= max(-ndtri(0.5 * risk / intervals) / quantile, 1.0) ** 2
    command_deviation = math.sqrt(max((feedback + drift) @ estimate @ (feedback + drift), 0.0))
    return Calibration(quantile, variance, error, sensitivity, command_deviation)


def _pressed_loop(gains: Sequence[float], drift: Floats, period: float) -> tuple[Floats, Floats]:
    """How (h, ḣ, …) evolves over a tick while the row is an equality, and the feedback in it."""
    degree = len(gains)
    rates = np.eye(degree + 1, k=1)  # the held input is the last state
    rates[degree - 1, :degree] += drift
    held = expm(rates * period)[:degree]
    feedback = np.poly(-np.array(gains))[:0:-1]
    loop = held @ np.vstack([np.eye(degree), -feedback - drift])
    # A push beyond the row must never lower a later clearance.
    responses = [held[:, -1]]
    for _ in range(_RESPONSE_TICKS):
        responses.append(np.clip(loop @ responses[-1], -1e30, 1e30))
    clearances = np.array(responses)[:, 0]
    stable = np.abs(np.linalg.eigvals(loop)).max() < 1.0
    if sum(gains) * period > 1.0 or not stable or clearances.min() < -1e-6 * clearances.max():
        raise InputError(
            f"at {1 / period:g} Hz, with gains alpha that add up to {sum(gains):g}, the sampled "
            "loop would overshoot. Lower the gains or raise the rate"
        )
    return loop, feedback


def solve_quantile(
    with_start: float, change: float, bridge: float, intervals: int, risk: float
) -> float:
    """The mean at which a stationary Gaussian clearance of variance 1 has the given risk.

    Over one interval its change has variance `change`, and covariance `with_start` with its value
    at the start. In between it is a Brownian bridge that gains the variance `bridge`.
    """
    low, high = 0.0, 40.0
    for _ in range(50):
        mean = 0.5 * (low + high)
        crossings = intervals * crossing_probability(mean, with_start, change, bridge)
        if crossings + math.exp(log_ndtr(-mean)) > risk:
            low = mean
        else:
            high = mean
    return high


def crossing_probability(mean: float, with_start: float, change: float, bridge: float) -> float:
    """The chance that one interval starts above zero and touches it; see `solve_quantile`."""
    spread = math.sqrt(max(change - with_start**2, 1e-300))
    # Starts further out than this cannot reach zero within the interval.
    farthest = 12.0 * math.sqrt(change + bridge)
    start = 0.5 * farthest * (_NODES + 1.0)
    end = start + with_start * (start - mean)  # the expected clearance at the end
    crossing = np.exp(log_ndtr(-end / spread))
    if bridge > 0.0:
        # A bridge from a > 0 to b > 0 touches zero with probability exp(−2ab / bridge).
        rate = 2.0 * start / bridge
        tilt = rate * (0.5 * rate * spread**2 - end)
        crossing += np.exp(np.minimum(tilt + log_ndtr(end / spread - rate * spread), 0.0))
    density = np.exp(-0.5 * (start - mean) ** 2) / math.sqrt(2.0 * math.pi)
    return float(0.5 * farthest * _WEIGHTS @ (density * crossing))


def _stationary(loop: Floats, noise: Floats) -> Floats:
    """X = loop · X · loopᵀ + noise."""
    return np.linalg.solve(np.eye(loop.size) - np.kron(loop, loop), noise.ravel()).reshape(
        loop.shape
    )


def peak_response(alpha_0: float, alpha_1: float) -> float:
    """The largest displacement after a unit kick: the peak of (e^(−α₀t) − e^(−α₁t)) / (α₁ − α₀)."""
    if math.isclose(alpha_0, alpha_1, rel_tol=1e-6):
        return 1.0 / (math.e * alpha_0)
    peak_time = math.log(alpha_1 / alpha_0) / (alpha_1 - alpha_0)
    return math.exp(-alpha_0 * peak_time) / alpha_1
