"""The stand-off that keeps the chance of any violation within a horizon below a stated risk.

For a double integrator along a constraint's normal. The worst planner presses for the whole
horizon, which makes the sampled loop linear and Gaussian. `docs/risk.md` has the derivation.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import log_ndtr

from stoch_cbf_ros.arrays import Floats
from stoch_cbf_ros.errors import InputError
from stoch_cbf_ros.models.axis import AxisNoise, input_response, transition

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(200)  # type: ignore[no-untyped-call,unused-ignore]


@dataclass(frozen=True, eq=False)
class Calibration:
    """For one agent. Between two agents, variances add and `quantile` stays."""

    quantile: float  # z: the stand-off in standard deviations of the true clearance
    variance: float  # of the true clearance while pressing [m²]
    covariance: Floats  # the steady P, when a command takes effect
    sensitivity: Floats  # ∂variance/∂P; the variance is affine in P
    command_deviation: float  # standard deviation of the command while pressing [m/s²]
    peak_response: float  # the largest displacement after a unit kick in velocity [s]

    @property
    def stand_off(self) -> float:
        """From a fixed obstacle [m]."""
        return self.quantile * math.sqrt(self.variance)


@lru_cache(maxsize=64)
def calibrate(
    noise: AxisNoise,
    gains: tuple[float, float],
    period: float,
    delay: float,
    risk: float,
    horizon: float,
) -> Calibration:
    """Calibrate one constraint, whose share of the risk is `risk`."""
    if sum(gains) * period > 1.0:
        raise InputError(
            f"alpha_0 + alpha_1 = {sum(gains):g} exceeds the rate, {1 / period:g} Hz: the sampled "
            "loop would overshoot. Lower the gains or raise the rate"
        )
    step, response = transition(period), input_response(period)
    feedback = np.array([gains[0] * gains[1], gains[0] + gains[1]])
    loop = step - np.outer(response, feedback)
    error = noise.predict_covariance(noise.steady_covariance(period), delay)
    # While the error's covariance stays put, the estimate takes up all that it would have gained.
    estimate = _stationary(loop, noise.predict_covariance(error, period) - error)
    influence = _stationary(loop.T, np.diag([1.0, 0.0]))
    sensitivity = np.diag([1.0, 0.0]) + step.T @ influence @ step - influence

    variance = float(estimate[0, 0] + error[0, 0])
    command_deviation = math.sqrt(max(feedback @ estimate @ feedback, 0.0))
    quantile = 0.0
    if variance > 0.0:
        # The true clearance at the two ends of one interval.
        moves = (loop - np.eye(2))[0], (step - np.eye(2))[0]
        with_start = moves[0] @ estimate[:, 0] + moves[1] @ error[:, 0]
        change = moves[0] @ estimate @ moves[0] + moves[1] @ error @ moves[1]
        change += noise.process_covariance(period)[0, 0]
        bridge = noise.position**2 * period + noise.velocity**2 * period**3 / 12.0
        intervals = math.ceil(horizon / period)
        quantile = solve_quantile(
            with_start / variance, change / variance, bridge / variance, intervals, risk
        )
        # Under a held command the path sags below its chord, by at most u·period²/8.
        quantile *= 1.0 + command_deviation * period**2 / 8.0 / math.sqrt(variance)
    return Calibration(
        quantile, variance, error, sensitivity, command_deviation, _peak_response(*gains)
    )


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
    return np.linalg.solve(np.eye(4) - np.kron(loop, loop), noise.ravel()).reshape(2, 2)


def _peak_response(alpha_0: float, alpha_1: float) -> float:
    """The maximum over t of (e^(−α₀t) − e^(−α₁t)) / (α₁ − α₀)."""
    if math.isclose(alpha_0, alpha_1, rel_tol=1e-6):
        return 1.0 / (math.e * alpha_0)
    peak_time = math.log(alpha_1 / alpha_0) / (alpha_1 - alpha_0)
    return math.exp(-alpha_0 * peak_time) / alpha_1
