"""The swarm filter's settings, and the constants that its kernels derive from them."""

import math
from dataclasses import dataclass, field

import numpy as np

from stoch_cbf_ros.core.arrays import Records
from stoch_cbf_ros.core.errors import InputError, require_choice
from stoch_cbf_ros.fixed_rate.estimate import SwarmEstimate
from stoch_cbf_ros.risk import calibration
from stoch_cbf_ros.risk.axis_noise import AxisNoise
from stoch_cbf_ros.risk.gamma import check_gamma, confidence_gamma, lemma_gamma
from stoch_cbf_ros.swarm.arena import Arena
from stoch_cbf_ros.swarm.filter import pair_constraint as demand


@dataclass(frozen=True)
class SwarmSettings:
    """Each field is the parameter of the same name in `docs/parameters.md`."""

    max_acceleration: float
    noise: AxisNoise = field(default_factory=AxisNoise)
    rate: float = 50.0
    condition: str = "zcbf"
    gamma: float | str = "calibrated"
    risk: float = 0.05
    horizon: float = 60.0
    alpha_0: float = 2.0
    alpha_1: float = 2.0
    rcbf_gain: float = 1.0
    braking_share: float = 0.5
    sidestep: float = 1.0
    command_delay: float = 0.0
    decentralized: bool = False
    solver: str = "auto"
    noise_terms: bool = True  # False gives the deterministic CBF on the estimate

    def __post_init__(self) -> None:
        require_choice("condition", self.condition, ("zcbf", "rcbf"))
        positive = [
            "max_acceleration",
            "rate",
            "alpha_0",
            "alpha_1",
            "rcbf_gain",
        ]
        may_be_zero = ["braking_share", "sidestep", "command_delay"]
        check_gamma(self.gamma, self.risk, self.horizon)
        for name in positive + may_be_zero:
            value = getattr(self, name)
            if not 0.0 <= value < math.inf or (value == 0.0 and name in positive):
                raise InputError(f"{name} must be finite and positive; got {value}")

    @property
    def period(self) -> float:
        return round(1e9 / self.rate) * 1e-9

    @property
    def delay_ticks(self) -> int:
        return math.ceil(self.command_delay / self.period - 1e-6)

    def calibration(self, arena: Arena) -> calibration.Calibration:
        """The calibration for an equal share of the risk among the arena's constraints."""
        gains, delay = (self.alpha_0, self.alpha_1), self.delay_ticks * self.period
        share = self.risk / max(arena.constraints, 1)
        return calibration.calibrate_axis(
            self.noise, gains, self.period, delay, share, self.horizon
        )

    def steady_estimate(self, arena: Arena) -> SwarmEstimate:
        """Agents at rest at the origin, as uncertain as they are when a command takes effect."""
        covariance = self.noise.predict_covariance(
            self.noise.steady_covariance(self.period), self.delay_ticks * self.period
        )
        state = np.zeros((arena.agents, 2, arena.dimensions))
        return SwarmEstimate.from_covariance(state, covariance, self.noise, self.period)


def make_tuning(arena: Arena, settings: SwarmSettings) -> Records:
    tuning = np.zeros(1, demand.TUNING)
    for name in ("alpha_0", "alpha_1", "rcbf_gain", "sidestep", "decentralized", "noise_terms"):
        tuning[name] = getattr(settings, name)
    tuning["reciprocal"] = settings.condition == "rcbf"
    tuning["safe_distance"], tuning["limit"] = arena.safe_distance, settings.max_acceleration
    tuning["braking"] = settings.braking_share * settings.max_acceleration
    tuning["pair_rcbf_share"] = tuning["obstacle_rcbf_share"] = 1.0
    if not settings.noise_terms:
        return tuning
    if settings.gamma == "calibrated":
        _add_calibration(tuning, arena, settings)
    elif isinstance(settings.gamma, str):
        states = 2 * arena.dimensions
        tuning["gamma_rule"] = demand.SCALED
        tuning["steady_spread"] = np.linalg.eigvalsh(settings.steady_estimate(arena).covariance[0])[
            -1
        ]
        for name, movers in (("pair_factor", 2), ("obstacle_factor", 1)):
            if settings.gamma == "lemma":
                tuning[name] = lemma_gamma(arena.agents * states, 1.0, settings.risk)
            else:
                tuning[name] = confidence_gamma(movers * states, 1.0, settings.risk)
    else:
        tuning["pair_factor"] = tuning["obstacle_factor"] = settings.gamma
    return tuning


def steady_terms(
    tuning: Records, arena: Arena, settings: SwarmSettings, movers: int
) -> demand.Terms:
    """The steady noise terms of a pair (`movers` 2) or of an obstacle (1)."""
    _, covariance, gain, diffusion, _ = settings.steady_estimate(arena)
    table = demand.tabulate_terms(tuning, covariance[:1], gain[:1], diffusion[:1])
    return demand.joint_terms(tuning[0], table, 0, 2 - movers)


def _add_calibration(tuning: Records, arena: Arena, settings: SwarmSettings) -> None:
    result = settings.calibration(arena)
    tuning["gamma_rule"] = demand.CALIBRATED
    tuning["pair_factor"] = tuning["obstacle_factor"] = result.quantile
    tuning["steady_spread"] = result.variance
    for name, index in (("pp", (0, 0)), ("pv", (0, 1)), ("vv", (1, 1))):
        tuning[f"steady_{name}"] = result.covariance[index]
        tuning[f"slope_{name}"] = result.sensitivity[index]
    tuning["holding_price"] = 1.5 * settings.period
    tuning["push"] = settings.max_acceleration * math.sqrt(arena.dimensions)
    for name, movers in (("obstacle_rcbf_share", 1), ("pair_rcbf_share", 2)):
        terms = steady_terms(tuning, arena, settings, movers)
        excursion = math.sqrt(movers * max(result.variance - result.covariance[0, 0], 0.0))
        tuning[name] = _rcbf_share(tuning, terms, movers, excursion)
    # The exponent of the clearance's tail, times half the peak response and the diffusion. The
    # pair's price is the larger, and serves for discs too.
    exponent = result.quantile / math.sqrt(terms[demand.SPREAD])
    response = calibration.peak_response(settings.alpha_0, settings.alpha_1)
    tuning["passing_price"] = 0.5 * exponent * response * terms[demand.D_PP]


def _rcbf_share(tuning: Records, terms: demand.Terms, movers: int, excursion: float) -> float:
    """The multiple of γ with which the RCBF comes to rest `excursion` inside the stand-off.

    The RCBF is far stiffer than the calibrated loop. Resting at the stand-off itself, it would
    answer every ripple of the estimate and hold the robots further out than the risk needs.
    """
    probe = tuning.copy()
    probe["gamma_rule"], probe["braking"], probe["reciprocal"] = demand.FIXED, 0.0, True
    gamma, stand_off = demand.margins(tuning[0], terms, movers)
    low, high = 0.0, stand_off / (math.sqrt(movers) * gamma)
    for _ in range(30):
        share = 0.5 * (low + high)
        push, _ = demand.demand(
            probe[0], terms, movers, share * gamma, 0.0, stand_off - excursion, 0.0, 0.0, 0.0, 2
        )
        low, high = (low, share) if push > 0.0 else (share, high)
    return low
