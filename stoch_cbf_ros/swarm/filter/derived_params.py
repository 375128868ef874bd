"""Works out the constants that the kernels read, once, when a filter is built.

The rules for γ and the price of a turning normal are derived in `docs/theory.md`.
"""

import math
from dataclasses import replace

import numpy as np

from stoch_cbf_ros.core.compiling import kernel
from stoch_cbf_ros.core.records import Table
from stoch_cbf_ros.fixed_rate.estimate import SwarmEstimate
from stoch_cbf_ros.risk.calibration import peak_response
from stoch_cbf_ros.risk.gamma import confidence_gamma, lemma_gamma
from stoch_cbf_ros.swarm.arena import Arena
from stoch_cbf_ros.swarm.filter.noise_terms import (
    NoiseTerms,
    joint_noise,
    seen_variance,
    tabulate_noise,
)
from stoch_cbf_ros.swarm.filter.pair_constraint import (
    Encounter,
    Margin,
    least_acceleration,
    margin_of,
)
from stoch_cbf_ros.swarm.filter.params import CALIBRATED, FIXED, OBSTACLE, PAIR, SCALED, SwarmParams
from stoch_cbf_ros.swarm.filter.prediction import carried_forward
from stoch_cbf_ros.swarm.filter.settings import SwarmSettings
from stoch_cbf_ros.swarm.filter.unsettled_bias import tabulate_unsettled_bias

_BISECTIONS = 30


def make_params(arena: Arena, settings: SwarmSettings) -> Table[SwarmParams]:
    """Return a table of one record, with the constants of a filter for `arena`."""
    params = SwarmParams.one(
        gamma_rule=FIXED,
        reciprocal=settings.condition == "rcbf",
        noise_terms=settings.noise_terms,
        decentralized=settings.decentralized,
        alpha_0=settings.alpha_0,
        alpha_1=settings.alpha_1,
        rcbf_gain=settings.rcbf_gain,
        sidestep=settings.sidestep,
        safe_distance=arena.safe_distance,
        limit=settings.max_acceleration,
        braking=settings.braking_share * settings.max_acceleration,
        knee=settings.braking_share * settings.max_acceleration / settings.alpha_0**2,
        pair_rcbf_share=1.0,
        obstacle_rcbf_share=1.0,
    )
    if not settings.noise_terms:
        return params
    if settings.gamma == "calibrated":
        _set_calibrated_gamma(params, arena, settings)
    elif isinstance(settings.gamma, str):
        _set_scaled_gamma(params, arena, settings)
    else:
        params["pair_factor"] = params["obstacle_factor"] = settings.gamma
    return params


def steady_noise(
    params: Table[SwarmParams], arena: Arena, settings: SwarmSettings, movers: int
) -> NoiseTerms:
    """Return the noise of a `PAIR` or an `OBSTACLE`, once the estimator has settled."""
    estimate = settings.steady_estimate(arena)
    agent, obstacle = tabulate_noise(
        params, estimate.covariance[:1], estimate.gain[:1], estimate.diffusion[:1], False
    )
    return joint_noise(params[0], agent, agent if movers == PAIR else obstacle)


def _set_scaled_gamma(params: Table[SwarmParams], arena: Arena, settings: SwarmSettings) -> None:
    """Set the rule `lemma` or `confidence`, whose factor is its γ at a variance of 1."""
    states = 2 * arena.dimensions  # of one agent
    covariance = settings.steady_estimate(arena).covariance[0]
    params["gamma_rule"] = SCALED
    params["steady_spread"] = np.linalg.eigvalsh(covariance).max()
    if settings.gamma == "lemma":
        factor = lemma_gamma(arena.agents * states, 1.0, settings.risk)
        params["pair_factor"] = params["obstacle_factor"] = factor
    else:
        params["pair_factor"] = confidence_gamma(2 * states, 1.0, settings.risk)
        params["obstacle_factor"] = confidence_gamma(states, 1.0, settings.risk)


def _set_calibrated_gamma(
    params: Table[SwarmParams], arena: Arena, settings: SwarmSettings
) -> None:
    calibration = settings.calibration(arena)
    params["gamma_rule"] = CALIBRATED
    params["pair_factor"] = params["obstacle_factor"] = calibration.quantile
    params["steady_spread"] = calibration.variance
    for name, entry in (("pp", (0, 0)), ("pv", (0, 1)), ("vv", (1, 1))):
        params[f"steady_{name}"] = calibration.covariance[entry]
        params[f"slope_{name}"] = calibration.sensitivity[entry]
    _set_settled_estimator(params, settings)
    tabulate_unsettled_bias(params, arena, settings)
    params["holding_price"] = 1.5 * settings.period
    params["longest_command"] = settings.max_acceleration * math.sqrt(arena.dimensions)

    obstacle_noise = steady_noise(params, arena, settings, OBSTACLE)
    pair_noise = steady_noise(params, arena, settings, PAIR)
    # How much the estimated clearance varies while an agent presses on: all but the error.
    ripple = max(calibration.variance - calibration.covariance[0, 0], 0.0)
    params["obstacle_rcbf_share"] = _rcbf_share(params, obstacle_noise, OBSTACLE, ripple)
    params["pair_rcbf_share"] = _rcbf_share(params, pair_noise, PAIR, ripple)

    # A pair's price is the larger, and serves for discs too.
    tail_slope = calibration.quantile / math.sqrt(pair_noise.spread)
    response = peak_response(settings.alpha_0, settings.alpha_1)
    params["passing_price"] = 0.5 * tail_slope * response * pair_noise.diffusion.pp


def _set_settled_estimator(params: Table[SwarmParams], settings: SwarmSettings) -> None:
    """Set the values from which the kernels tell by how much an estimate has been widened."""
    noise = settings.noise
    period = settings.period
    covariance = noise.steady_covariance(period)
    settled = SwarmEstimate.from_covariance(np.zeros((1, 2, 1)), covariance, noise, period)
    ahead = carried_forward(settled, [(np.zeros((1, 1)), settings.delay_ticks * period)], noise)
    params["steady_seen"] = seen_variance(ahead.gain, ahead.diffusion, 0)
    params["least_pp"] = replace(noise, position_bias=0.0).steady_covariance(period)[0, 0]


@kernel
def _rcbf_share(params: Table[SwarmParams], noise: NoiseTerms, movers: int, ripple: float) -> float:
    """Return the multiple of γ with which the RCBF rests one deviation inside the stand-off.

    The RCBF is far stiffer than the calibrated loop. Resting at the stand-off itself, it would
    answer every ripple of the estimate and hold the robots further out than the risk needs.

    Args:
        ripple: The variance of one agent's estimated clearance [m²].
    """
    rcbf_alone = params.copy()
    rcbf_alone[0].gamma_rule = FIXED
    rcbf_alone[0].braking = 0.0
    rcbf_alone[0].reciprocal = True
    gamma, stand_off = margin_of(params[0], noise, movers)
    clearance = stand_off - math.sqrt(movers * ripple)
    at_rest = Encounter(clearance, rate=0.0, sideways_squared=0.0, curvature=0.0)

    low, high = 0.0, stand_off / (math.sqrt(movers) * gamma)
    for _ in range(_BISECTIONS):
        share = 0.5 * (low + high)
        margin = Margin(share * gamma, stand_off=0.0)
        push, _ = least_acceleration(rcbf_alone[0], noise, movers, margin, at_rest, dimensions=2)
        if push > 0.0:
            high = share
        else:
            low = share
    return low
