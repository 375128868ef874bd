"""The stand-off that keeps the chance of any violation within a horizon below a stated risk.

It holds for a linear plant, along the normal of one constraint. The worst planner presses against
the constraint for the whole horizon, which makes the sampled loop linear and Gaussian. The
stand-off is `z·s`, where `s²` is the variance of the true clearance in that loop, and `z` solves

    intervals · P(one interval starts above zero and touches it) + P(the start is below zero) = risk

If a sensor has a bias, `slow_error` tightens that. "The calibrated bound" in docs/theory.md derives
both.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, expm
from scipy.special import chdtri, log_ndtr

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.risk.axis_noise import AxisNoise, transition
from stoch_cbf_ros.risk.chain_response import union_quantile
from stoch_cbf_ros.risk.crossing import crossing_probability
from stoch_cbf_ros.risk.slow_error import LONGEST_WINDOW, IntervalMoments, windowed_quantile

_RESPONSE_TICKS = 2000  # how long the response to a push is followed
_LEAST_VARIANCE = 1e-12  # so that rounding cannot cross a boundary [m²]
_LARGEST_QUANTILE = 40.0  # a Gaussian tail beyond this is too small for a float
_BISECTIONS = 50


@dataclass(frozen=True, eq=False)
class Calibration:
    """The margin of one agent from one constraint, while the planner presses against it.

    Between two agents, the variances add and `quantile` stays.

    Attributes:
        quantile: z, the stand-off in standard deviations of the true clearance.
        variance: s², the variance of the true clearance [m²].
        covariance: The estimator's steady P at the moment when a command takes effect, shape
            (states, states).
        sensitivity: What `variance` gains for each unit by which an entry of P exceeds the steady
            one, shape (states, states).
        command_deviation: The standard deviation of the command along the normal [m/s²].
    """

    quantile: float
    variance: float
    covariance: Floats
    sensitivity: Floats
    command_deviation: float

    @property
    def stand_off(self) -> float:
        """The distance to keep from a fixed obstacle [m]."""
        return self.quantile * math.sqrt(self.variance)


class SlowError(NamedTuple):
    """What the bound must also know if sensors' biases are among a plant's states.

    Attributes:
        updated: The estimator's steady P just after an update, shape (states, states).
        delay_ticks: The number of ticks from then until a command takes effect.
        directions: 1 for a constraint whose normal stays put, such as a wall. Otherwise the number
            of dimensions in which it can turn, since it then meets the bias at its worst.
    """

    updated: Floats
    delay_ticks: int = 0
    directions: int = 1


class SampledPlant(NamedTuple):
    """A linear plant over one tick, with its estimator settled, as one constraint `h` sees it.

    Attributes:
        step: Φ, which carries the state over a tick, shape (states, states).
        process: Q, the covariance that the state gains in a tick.
        error: P, the covariance of the estimation error when a command takes effect.
        normal_form: The rows that give h, ḣ, … from the state, up to the last derivative that the
            input does not enter, shape (degree, states).
        drift: The next derivative of h without the input, as a weighted sum of h, ḣ, …, shape
            (degree,).
        slow_error: None if the sensors' noise is white.
    """

    step: Floats
    process: Floats
    error: Floats
    normal_form: Floats
    drift: Floats
    slow_error: SlowError | None = None


class _PressedLoop(NamedTuple):
    """The estimate of (h, ḣ, …) while the constraint's row is an equality.

    Attributes:
        step: The matrix that carries it over a tick, shape (degree, degree).
        feedback: The row sets the next derivative of h to `−feedback · (h, ḣ, …)`.
        covariance: Its stationary covariance.
    """

    step: Floats
    feedback: Floats
    covariance: Floats


@lru_cache(maxsize=64)
def calibrate_axis(
    noise: AxisNoise,
    gains: tuple[float, float],
    period: float,
    delay: float,
    risk: float,
    horizon: float,
    directions: int = 1,
    bias_share: float = 1.0,
) -> Calibration:
    """Calibrate a double integrator whose commands take effect after `delay` [s].

    Args:
        directions: As in `SlowError`.
        bias_share: As in `AxisBiases.with_share`. The other arguments are those of `calibrate`.
    """
    step = transition(period)
    process = noise.process_covariance(period)
    if noise.biases is None:
        error = noise.predict_covariance(noise.steady_covariance(period), delay)
        plant = SampledPlant(step, process, error, normal_form=np.eye(2), drift=np.zeros(2))
        return calibrate(plant, gains, period, risk, horizon)

    biases = noise.biases.with_share(bias_share)
    updated = noise.steady_covariance_with(biases, period)
    lead = biases.transition(transition(delay), delay)
    gained = biases.process_covariance(noise.process_covariance(delay), delay)
    plant = SampledPlant(
        step=biases.transition(step, period),
        process=biases.process_covariance(process, period),
        error=lead @ updated @ lead.T + gained,
        normal_form=np.eye(2, 4),
        drift=np.zeros(2),
        slow_error=SlowError(updated, round(delay / period), directions),
    )
    whole = calibrate(plant, gains, period, risk, horizon)
    # The biases' own errors do not enter the clearance.
    return replace(
        whole, covariance=whole.covariance[:2, :2], sensitivity=whole.sensitivity[:2, :2]
    )


def calibrate(
    plant: SampledPlant, gains: Sequence[float], period: float, risk: float, horizon: float
) -> Calibration:
    """Return the margin that one constraint needs.

    Args:
        plant: The plant, as the constraint sees it.
        gains: The chain's gains α₀, α₁, … [1/s], as many as the relative degree.
        period: The time between commands [s].
        risk: This constraint's share of the accepted chance of a violation.
        horizon: The time that `risk` covers [s].

    Raises:
        InputError: The gains are so high for this period that the sampled loop would overshoot.
    """
    loop = _pressed_loop(plant, gains, period)
    normal = plant.normal_form[0]
    variance = max(float(loop.covariance[0, 0] + normal @ plant.error @ normal), _LEAST_VARIANCE)
    intervals = math.ceil(horizon / period)

    moments = IntervalMoments(*(moment / variance for moment in _interval_moments(plant, loop)))
    quantile = solve_quantile(*moments, intervals, risk)
    slow = plant.slow_error
    if slow is not None and slow.directions > 1:
        quantile = max(quantile, math.sqrt(chdtri(slow.directions, risk)))
    elif slow is not None and variance > _LEAST_VARIANCE:
        with np.errstate(all="ignore"):
            covariances = _autocovariances(plant, slow, loop, min(intervals, LONGEST_WINDOW))
        # Where rounding has spoilt them, the plain bound stands.
        if np.abs(covariances).max() <= variance * (1.0 + 1e-6):
            quantile = windowed_quantile(covariances / variance, moments, intervals, risk, quantile)
    # Between samples the path sags below its chord, by at most ḧ·period²/8.
    sag = period**2 / 8.0 * math.sqrt(max(_bend_variance(loop), 0.0) / variance)
    quantile = max(quantile, 1.0) * (1.0 + sag)

    # An error beyond the steady one may change at any pace, so it gets the plain union bound.
    price = max(union_quantile(risk, horizon, period) / quantile, 1.0) ** 2
    sensitivity = _variance_sensitivity(plant, loop) * price

    command_gain = loop.feedback + plant.drift
    command_deviation = math.sqrt(max(command_gain @ loop.covariance @ command_gain, 0.0))
    return Calibration(quantile, variance, plant.error, sensitivity, command_deviation)


def solve_quantile(
    with_start: float, change: float, bridge: float, intervals: int, risk: float
) -> float:
    """Return the mean at which a stationary Gaussian clearance of variance 1 has the given risk.

    Args:
        with_start: The covariance of its change over one interval with its value at the start.
        change: The variance of that change.
        bridge: The variance gained by the Brownian bridge that it follows within an interval.
        intervals: The number of intervals in the horizon.
        risk: The accepted chance that it touches zero in any of them.
    """
    low, high = 0.0, _LARGEST_QUANTILE
    for _ in range(_BISECTIONS):
        mean = 0.5 * (low + high)
        crossings = intervals * crossing_probability(mean, with_start, change, bridge)
        starts_below = math.exp(log_ndtr(-mean))
        if crossings + starts_below > risk:
            low = mean
        else:
            high = mean
    return high


def peak_response(alpha_0: float, alpha_1: float) -> float:
    """Return the largest displacement after a unit kick in speed, for these gains [1/s].

    That is the peak of `(e^(−α₀t) − e^(−α₁t)) / (α₁ − α₀)` [m per m/s].
    """
    if math.isclose(alpha_0, alpha_1, rel_tol=1e-6):
        return 1.0 / (math.e * alpha_0)
    peak_time = math.log(alpha_1 / alpha_0) / (alpha_1 - alpha_0)
    return math.exp(-alpha_0 * peak_time) / alpha_1


def _pressed_loop(plant: SampledPlant, gains: Sequence[float], period: float) -> _PressedLoop:
    """Close the sampled loop with the row as an equality, and refuse one that overshoots."""
    degree = len(gains)
    rates = np.eye(degree + 1, k=1)  # the held input is the last state
    rates[degree - 1, :degree] += plant.drift
    open_loop = expm(rates * period)[:degree]
    # The coefficients of (s + α₀)(s + α₁)…, from the constant up, without the leading one.
    feedback = np.poly(-np.array(gains))[:0:-1]
    step = open_loop @ np.vstack([np.eye(degree), -feedback - plant.drift])
    if _overshoots(step, push=open_loop[:, -1]) or sum(gains) * period > 1.0:
        raise InputError(
            f"at {1 / period:g} Hz, with gains alpha that add up to {sum(gains):g}, the sampled "
            "loop would overshoot. Lower the gains or raise the rate"
        )
    # While the error's covariance stays put, the estimate takes up all that it would have gained.
    corrections = plant.step @ plant.error @ plant.step.T + plant.process - plant.error
    covariance = _stationary(step, plant.normal_form @ corrections @ plant.normal_form.T)
    return _PressedLoop(step, feedback, covariance)


def _overshoots(step: Floats, push: Floats) -> bool:
    """Whether the loop is unstable, or a push beyond the row can lower a later clearance."""
    responses = [push]
    for _ in range(_RESPONSE_TICKS):
        responses.append(np.clip(step @ responses[-1], -1e30, 1e30))
    clearances = np.array(responses)[:, 0]
    stable = np.abs(np.linalg.eigvals(step)).max() < 1.0
    return bool(not stable or clearances.min() < -1e-6 * clearances.max())


def _interval_moments(plant: SampledPlant, loop: _PressedLoop) -> tuple[float, float, float]:
    """Return `with_start`, `change` and `bridge` of `solve_quantile`, before they are scaled [m²].

    The true clearance is the estimated one plus the error, and the two are independent.
    """
    normal = plant.normal_form[0]
    # How much the clearance changes in a tick, for each entry of the estimate and of the error.
    by_estimate = (loop.step - np.eye(len(loop.step)))[0]
    by_error = normal @ plant.step - normal
    bridge = normal @ plant.process @ normal
    with_start = by_estimate @ loop.covariance[:, 0] + by_error @ plant.error @ normal
    change = by_estimate @ loop.covariance @ by_estimate + by_error @ plant.error @ by_error
    return with_start, change + bridge, bridge


def _autocovariances(plant: SampledPlant, slow: SlowError, loop: _PressedLoop, lags: int) -> Floats:
    """Return the covariances [m²] of the true clearance at the lags of 0 to `lags` ticks.

    The loop's estimate and the error just after an update form a Markov state. The clearance is a
    sum of that state and of the process noise during the delay.
    """
    degree, states = plant.normal_form.shape
    prior = plant.step @ slow.updated @ plant.step.T + plant.process
    # Scaled to a unit diagonal, since the states' units may differ by many orders.
    weights = np.where(np.diag(prior) > 0.0, np.diag(prior), np.inf) ** -0.5
    scales = np.outer(weights, weights)
    inverse = scales * np.linalg.pinv(scales * prior, rcond=1e-13)
    kept = slow.updated @ inverse  # I − K c, the part of the error that an update leaves
    lead = np.linalg.matrix_power(plant.step, slow.delay_ticks)
    by_error = np.vstack([plant.normal_form @ lead @ (np.eye(states) - kept), kept])
    by_estimate = np.vstack([loop.step, np.zeros((states, degree))])
    step = np.hstack([by_estimate, by_error @ plant.step])
    clearance = np.concatenate([np.eye(degree)[0], plant.normal_form[0] @ lead])

    # How the process noise that comes 0, 1, … ticks before the delay ends moves the clearance.
    reach = _orbit(plant.step.T, plant.normal_form[0], slow.delay_ticks)
    with_state = block_diag(loop.covariance, slow.updated) @ clearance
    early = []
    for lag in range(slow.delay_ticks):
        shared_noise = np.sum(reach[lag:] @ plant.process * reach[: len(reach) - lag])
        early.append(clearance @ with_state + shared_noise)
        with_state = step @ with_state + by_error @ plant.process @ reach[-1 - lag]
    return np.concatenate([early, _orbit(step, with_state, lags + 1) @ clearance])[: lags + 1]


def _orbit(step: Floats, start: Floats, count: int) -> Floats:
    """Return `stepᵏ · start` for k = 0, 1, …, shape (count, states)."""
    orbit = start[None]
    while len(orbit) < count:
        orbit = np.vstack([orbit, orbit @ step.T])
        step = step @ step
    return orbit[:count]


def _bend_variance(loop: _PressedLoop) -> float:
    """Return the variance of ḧ within a tick [m²/s⁴]."""
    degree = len(loop.feedback)
    if degree == 1:  # the held input fixes ḣ
        return 0.0
    if degree == 2:  # the row sets ḧ
        return float(loop.feedback @ loop.covariance @ loop.feedback)
    return float(loop.covariance[2, 2])


def _variance_sensitivity(plant: SampledPlant, loop: _PressedLoop) -> Floats:
    """Return the derivative of the true clearance's variance by each entry of P."""
    normal = plant.normal_form[0]
    clearance_only = np.diag(np.eye(len(loop.step))[0])
    influence = plant.normal_form.T @ _stationary(loop.step.T, clearance_only) @ plant.normal_form
    return np.asarray(np.outer(normal, normal) + plant.step.T @ influence @ plant.step - influence)


def _stationary(step: Floats, noise: Floats) -> Floats:
    """Solve the Lyapunov equation `X = step · X · stepᵀ + noise`."""
    flat = np.linalg.solve(np.eye(step.size) - np.kron(step, step), noise.ravel())
    return flat.reshape(step.shape)
