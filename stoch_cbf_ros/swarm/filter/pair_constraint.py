"""The row of one distance constraint between double integrators: `n · u ≥ least acceleration`.

`n` is the unit normal and `u` the relative acceleration. The barrier `h = distance − D` has
relative degree 2, so the condition is put on `h₁ = ḣ + α₀ ĥ`, where `ĥ = h − √movers · γ`:

    ZCBF   n · u ≥ γ ‖∇h₁ K c‖ − drift − α₁ h₁
    RCBF   n · u ≥ γ ‖∇h₁ K c‖ − drift + ‖∇h₁ K ν‖² / h₁ − rcbf_gain · h₁³

`drift` is the rate of `h₁` without input, Itô terms included. `docs/theory.md` derives the rows,
and the floor that the calibration and the input limits put under them. The tests hold these closed
forms to the chain that sympy derives.

Throughout, `movers` is `PAIR` (2) between two agents, and `OBSTACLE` (1) for a wall or disc.
"""

from typing import NamedTuple

import numpy as np

from stoch_cbf_ros.core.compiling import inlined, kernel
from stoch_cbf_ros.swarm.filter.noise_terms import NoiseTerms, Symmetric
from stoch_cbf_ros.swarm.filter.params import CALIBRATED, FIXED, PAIR, SwarmParams

_ROOT_OF_PAIR = float(np.sqrt(PAIR))


class Margin(NamedTuple):
    """The room that a constraint leaves for the estimate's error."""

    gamma: float  # γ, the radius of the error that the row allows for
    stand_off: float  # the clearance at which an agent that presses on comes to rest [m]


class Encounter(NamedTuple):
    """How an agent stands and moves relative to another agent, a wall or a disc."""

    clearance: float  # h [m]
    rate: float  # the velocity along the normal, negative when closing [m/s]
    sideways_squared: float  # the square of the velocity across the normal [m²/s²]
    curvature: float  # 1 / the distance between the centres, or 0 for a wall [1/m]


class _Chain(NamedTuple):
    """The parts of `h₁` and of its derivatives that do not depend on γ."""

    ito: float  # the Itô term of ḣ [m/s]
    slope: float  # the gradient of h₁ by position, along the normal [1/s]
    turning: float  # its square across the normal, which is the normal's squared turn rate [1/s²]
    drift: float  # the rate of h₁ without input [m/s²]


@kernel
def margin_of(params: SwarmParams, noise: NoiseTerms, movers: int) -> Margin:
    """Return γ for a constraint with this noise, and the stand-off that it implies."""
    factor = params.pair_factor if movers == PAIR else params.obstacle_factor
    tightening = _gradient_norm(noise.gain, params.alpha_0, 0.0)
    stand_off_per_gamma = np.sqrt(movers) + tightening / (params.alpha_0 * params.alpha_1)
    gamma = factor if params.gamma_rule == FIXED else factor * np.sqrt(noise.spread)
    if params.gamma_rule == CALIBRATED:
        gamma /= stand_off_per_gamma
    elif params.reciprocal:  # it rests a little outside the shrunken set, whatever the tightening
        stand_off_per_gamma = np.sqrt(movers)
    return Margin(gamma, gamma * stand_off_per_gamma)


@inlined
def least_acceleration(
    params: SwarmParams,
    noise: NoiseTerms,
    movers: int,
    margin: Margin,
    encounter: Encounter,
    dimensions: int,
) -> tuple[float, bool]:
    """Return the right-hand side of a constraint's row.

    Returns:
        The least relative acceleration along the normal [m/s²], and whether the RCBF is
        recovering: outside its domain, where the ZCBF's row stands in for it.
    """
    chain = _chain(params, noise.diffusion, encounter, dimensions)
    least, recovering = _barrier_condition(params, noise, movers, margin.gamma, encounter, chain)
    # Passing at speed lends a centrifugal acceleration, less the price of the turning normal.
    centrifugal = encounter.sideways_squared * encounter.curvature
    credit = centrifugal - _turning_price(params, movers, chain.turning, encounter.rate)
    floor = _floor(params, movers, encounter.clearance - margin.stand_off, encounter.rate)
    return max(least, floor - credit), recovering


@kernel
def least_acceleration_ceiling(
    params: SwarmParams,
    noise: NoiseTerms,
    clearance: float,
    closing: float,
    speed: float,
    dimensions: int,
) -> float:
    """Return an upper bound [m/s²] on `least_acceleration` for a whole class of pairs.

    If neither agent closes faster than half of `closing`, it also bounds twice either's share.

    Args:
        noise: Bounds the terms of each pair in absolute value.
        clearance: No pair has less [m]. It must be positive.
        closing: No pair closes faster [m/s].
        speed: No pair has a higher relative speed [m/s].
    """
    gamma, stand_off = margin_of(params, noise, PAIR)
    if params.gamma_rule == CALIBRATED:  # there γ falls as the gain grows, so take it at no gain
        gamma = stand_off / np.sqrt(2.0)
        if params.reciprocal:
            gamma *= max(params.pair_rcbf_share, 1.0)
    curvature = 1.0 / (clearance + params.safe_distance)
    total_curvature = (dimensions - 1) * curvature
    ito_slope = 0.5 * noise.diffusion.pp * total_curvature * curvature
    slope = params.alpha_0 + ito_slope
    turning = (speed * curvature) ** 2

    least = gamma * _gradient_norm(noise.gain, slope, turning)
    least += (
        params.alpha_0 * closing + 3.0 * ito_slope * speed + total_curvature * noise.diffusion.pv
    )
    h_1 = params.alpha_0 * (clearance - np.sqrt(2.0) * gamma) - closing
    if not params.reciprocal:
        least -= params.alpha_1 * h_1
    elif h_1 > 0.0:
        least += _reciprocal_push(params, noise.diffusion, slope, turning, h_1)
        if params.decentralized:
            least += (params.alpha_0 + params.alpha_1) * speed
    else:
        return np.inf
    floor = _floor(params, PAIR, clearance - stand_off, -closing)
    return float(max(least, floor + _turning_price(params, PAIR, turning, speed)))


@inlined
def damping(params: SwarmParams, room: float) -> float:
    """Return how a pair's least acceleration grows with its closing speed [1/s].

    `room` is the clearance beyond the stand-off [m].
    """
    braking = 2.0 * params.braking
    knee = PAIR * params.knee
    if braking > 0.0 and room > knee:
        return float(params.alpha_1 + np.sqrt(braking / (2.0 * room - knee)))
    return params.alpha_0 + params.alpha_1


@inlined
def _chain(
    params: SwarmParams, diffusion: Symmetric, encounter: Encounter, dimensions: int
) -> _Chain:
    _, rate, sideways_squared, curvature = encounter
    total_curvature = (dimensions - 1) * curvature  # the Laplacian of the distance
    ito = 0.5 * diffusion.pp * total_curvature
    slope = params.alpha_0 - ito * curvature
    turning = sideways_squared * curvature * curvature
    laplacian = total_curvature * (params.alpha_0 - rate * curvature)  # of h₁, by position
    laplacian += ito * (3 - dimensions) * curvature**2
    drift = slope * rate + sideways_squared * curvature
    drift += 0.5 * diffusion.pp * laplacian
    drift += diffusion.pv * total_curvature
    return _Chain(ito, slope, turning, drift)


@inlined
def _barrier_condition(
    params: SwarmParams,
    noise: NoiseTerms,
    movers: int,
    gamma: float,
    encounter: Encounter,
    chain: _Chain,
) -> tuple[float, bool]:
    """As `least_acceleration`, for the ZCBF's or the RCBF's condition without the floor."""
    if params.reciprocal:
        gamma *= params.pair_rcbf_share if movers == PAIR else params.obstacle_rcbf_share
    tightened_clearance = encounter.clearance - (_ROOT_OF_PAIR if movers == PAIR else 1.0) * gamma
    h_1 = encounter.rate + chain.ito + params.alpha_0 * tightened_clearance
    least = gamma * _gradient_norm(noise.gain, chain.slope, chain.turning) - chain.drift
    if not params.reciprocal:
        return least - params.alpha_1 * h_1, False

    recovering = h_1 <= 0.0
    if recovering:
        least -= params.alpha_1 * h_1
    else:
        least += _reciprocal_push(params, noise.diffusion, chain.slope, chain.turning, h_1)
    # The RCBF's row has a pole at h₁ = 0. The calibrated risk rests on the floor alone, so there
    # the pole need not make the QP infeasible.
    most_of_limit = 0.25 if params.gamma_rule == CALIBRATED else 10.0
    return min(least, movers * params.limit * most_of_limit), recovering


@inlined
def _reciprocal_push(
    params: SwarmParams, diffusion: Symmetric, slope: float, turning: float, h_1: float
) -> float:
    """Return the RCBF's own terms, `‖∇h₁ K ν‖² / h₁ − rcbf_gain · h₁³` [m/s²], for h₁ > 0."""
    variance_rate = _gradient_norm(diffusion, slope, turning) ** 2
    return variance_rate / h_1 - params.rcbf_gain * h_1**3


@inlined
def _floor(params: SwarmParams, movers: int, room: float, rate: float) -> float:
    """Return what the calibrated linear loop and the braking barrier ask for head-on [m/s²].

    `room` is the clearance beyond the stand-off [m], and `rate` its rate [m/s].
    """
    alpha_0, alpha_1 = params.alpha_0, params.alpha_1
    linear_loop = -(alpha_0 + alpha_1) * rate - alpha_0 * alpha_1 * room
    least = linear_loop if params.gamma_rule == CALIBRATED else -np.inf
    braking = movers * params.braking
    knee = movers * params.knee
    if braking > 0.0 and room > knee:
        speed_limit = np.sqrt(braking * (2.0 * room - knee))
        least = max(least, -rate * braking / speed_limit - alpha_1 * (rate + speed_limit))
    elif braking > 0.0 and params.reciprocal:  # the RCBF alone would brake later than this
        least = linear_loop
    return least


@inlined
def _turning_price(params: SwarmParams, movers: int, turning: float, rate: float) -> float:
    """Return the push [m/s²] that pays for a normal that turns at √`turning` [rad/s].

    The turn adds noise to ḣ, and it makes a command go out of date while that is held.
    """
    jerk = np.sqrt(turning) * movers * params.longest_command + max(rate, 0.0) * turning
    return float(params.passing_price * turning + params.holding_price * jerk)


@inlined
def _gradient_norm(matrix: Symmetric, slope: float, turning: float) -> float:
    """Return √(∇h₁ M ∇h₁ᵀ), where M applies `matrix` to each axis."""
    squared = matrix.pp * (slope * slope + turning) + 2.0 * matrix.pv * slope + matrix.vv
    return float(np.sqrt(max(squared, 0.0)))
