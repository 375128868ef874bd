"""The swarm filter's settings."""

import math
import warnings
from dataclasses import dataclass, field

import numpy as np

from stoch_cbf_ros.core.errors import InputError, require_choice
from stoch_cbf_ros.fixed_rate.estimate import SwarmEstimate
from stoch_cbf_ros.risk.axis_noise import AxisNoise
from stoch_cbf_ros.risk.calibration import Calibration, calibrate_axis
from stoch_cbf_ros.risk.gamma import check_gamma
from stoch_cbf_ros.swarm.arena import Arena

_POSITIVE = ("max_acceleration", "rate", "alpha_0", "alpha_1", "rcbf_gain")
_NOT_NEGATIVE = ("braking_share", "sidestep", "command_delay")


class UnusedSettingWarning(UserWarning):
    """A setting was given that has no effect, because of another one."""


@dataclass(frozen=True)
class SwarmSettings:
    """How a `SwarmFilter` works. `docs/parameters.md` says more, under the same names.

    Attributes:
        max_acceleration: The limit on each axis of each agent's command [m/s²].
        noise: The process and sensor noise on each axis of each agent.
        rate: How often the filter is called [Hz].
        condition: `"zcbf"` or `"rcbf"`, the zeroing or the reciprocal barrier condition.
        gamma: The radius of estimation error that the rows allow for: a number, or one of the rules
            `"calibrated"`, `"confidence"` and `"lemma"`.
        risk: The accepted chance of any violation within `horizon`.
        horizon: The time for which the risk is stated [s].
        alpha_0: The gain in h₁ = ḣ + α₀ h [1/s].
        alpha_1: The ZCBF's gain on h₁ [1/s].
        rcbf_gain: The RCBF's gain on h₁ [s/m²].
        braking_share: The share of `max_acceleration` that braking is planned with. With 0 the
            filter does not limit the speed to what the agents can brake from.
        sidestep: How hard an agent that is held back steers aside. With 0 it never does.
        command_delay: The time from a command to its effect [s], rounded up to whole ticks.
        decentralized: Whether each agent has a QP of its own, instead of one QP for all.
        solver: `"auto"`, `"active_set"`, `"daqp"` or `"osqp"`.
        noise_terms: False gives the deterministic CBF on the estimate, with no margin.

    Raises:
        InputError: If a value is out of range.

    Warns:
        UnusedSettingWarning: If a setting differs from its default, but the others leave it no
            effect. An example is `risk` beside a number for `gamma`.
    """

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
    noise_terms: bool = True

    def __post_init__(self) -> None:
        require_choice("condition", self.condition, ("zcbf", "rcbf"))
        check_gamma(self.gamma, self.risk, self.horizon)
        for name in _POSITIVE + _NOT_NEGATIVE:
            value = getattr(self, name)
            if not 0.0 <= value < math.inf or (value == 0.0 and name in _POSITIVE):
                sign = "positive" if name in _POSITIVE else "not negative"
                raise InputError(f"{name} must be finite and {sign}; got {value}")
        if self.braking_share > 1.0:
            raise InputError(f"braking_share must be at most 1; got {self.braking_share}")
        for name, cause in self._unused().items():
            if getattr(self, name) != getattr(SwarmSettings, name):
                message = f"{name} has no effect, because {cause}"
                warnings.warn(message, UnusedSettingWarning, stacklevel=3)

    @property
    def period(self) -> float:
        """The length of a tick [s], rounded to whole nanoseconds."""
        return round(1e9 / self.rate) * 1e-9

    @property
    def delay_ticks(self) -> int:
        """`command_delay` in ticks, rounded up."""
        return math.ceil(self.command_delay / self.period - 1e-6)

    def calibration(self, arena: Arena, bias_share: float = 1.0) -> Calibration:
        """Return the calibration of one constraint, which gets an equal share of the risk.

        `bias_share` is as in `AxisBiases.with_share`. With 1, the estimator has settled.
        """
        gains = (self.alpha_0, self.alpha_1)
        delay = self.delay_ticks * self.period
        share = self.risk / max(arena.constraints, 1)
        directions = arena.dimensions if arena.pairs or len(arena.discs) else 1
        return calibrate_axis(
            self.noise, gains, self.period, delay, share, self.horizon, directions, bias_share
        )

    def steady_estimate(self, arena: Arena) -> SwarmEstimate:
        """Return agents at rest at the origin, as uncertain as when a command takes effect."""
        settled = self.noise.steady_covariance(self.period)
        covariance = self.noise.predict_covariance(settled, self.delay_ticks * self.period)
        state = np.zeros((arena.agents, 2, arena.dimensions))
        return SwarmEstimate.from_covariance(state, covariance, self.noise, self.period)

    def _unused(self) -> dict[str, str]:
        """Return the names of the settings that have no effect, each with the cause."""
        unused = {}
        if not self.noise_terms:
            unused = dict.fromkeys(("gamma", "risk", "horizon"), "noise_terms is False")
        elif self.gamma != "calibrated":
            cause = f"gamma is {self.gamma!r}. Only 'calibrated' keeps a risk over a horizon"
            names = ("horizon",) if isinstance(self.gamma, str) else ("risk", "horizon")
            unused = dict.fromkeys(names, cause)
        if self.condition != "rcbf":
            unused["rcbf_gain"] = f"condition is {self.condition!r}"
        return unused
