"""One barrier within a filter: its gains, its calibration, and the form of its row."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stoch_cbf_ros.control_affine.barriers.barrier import Barrier
from stoch_cbf_ros.control_affine.filter.class_k import ClassK
from stoch_cbf_ros.control_affine.filter.linear_bound import LinearBound, linear_bound
from stoch_cbf_ros.control_affine.filter.local_model import can_brake, is_quadratic, too_fast_a_mode
from stoch_cbf_ros.control_affine.filter.stand_off import LocalBound
from stoch_cbf_ros.control_affine.system import System
from stoch_cbf_ros.control_affine.tape.arithmetic import Value, Values, if_less
from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.risk.calibration import Calibration
from stoch_cbf_ros.risk.chain_response import chain_response, instant_risk, union_quantile


class FilterParams(NamedTuple):
    """The checked arguments of `SafetyFilter`.

    `gains` is `alpha`, with enough for any degree. `delay` is `command_delay` [s], rounded up to
    whole ticks.
    """

    condition: str
    gamma: float | str
    risk: float
    horizon: float
    gains: Sequence[float]
    class_k: ClassK
    delay: float


class NoBoundError(InputError):
    """The calibrated bound is not derived for a barrier."""


class Row(NamedTuple):
    """One barrier's condition on the command, `coefficients · u ≥ bound`, at one state.

    Attributes:
        name: The barrier's name, made unique within its filter.
        coefficients: `∇h·g` of the chain's last function, shape (inputs,). If γ is calibrated,
            it is less what the input does to the stand-off.
        bound: The least value that `coefficients · u` may take. A calibrated filter adds what
            a curved row loses while the command is held, which depends on the command.
        chain: The chain's functions h₀, h₁, …, shape (degree,).
        start: The values that must not be negative at the start of a run, shape (degree,). They
            are `chain`, measured from the whole stand-off if γ is calibrated.
        margin: The barrier's own value `h`.
        stand_off: The value of `h` at which the filter holds a robot that presses on.
        gamma: γ, the bound on the estimation error [state unit].
        recovering: Whether the RCBF is undefined here, so that this is the ZCBF's row instead.
    """

    name: str
    coefficients: Floats
    bound: float
    chain: Floats
    start: Floats
    margin: float
    stand_off: float
    gamma: float
    recovering: bool


class ChainShape(NamedTuple):
    """The attributes of a `Chain`, whichever step evaluates it."""

    degree: int
    states_involved: int


class Constraint:
    """What is fixed about one of a system's rows once the filter is built.

    Args:
        gains: The chain's gains α₀, α₁, … [1/s], as many as its relative degree.
        states_involved: The number of states that the chain depends on.

    Attributes:
        barrier: The barrier that the row keeps.
        name: What results call the row.
        gains: As given.
        chain: The shape of the row's chain, whose `degree` is its relative degree.
        shrink_scales: Taking 1 off h₀ takes these off h₀, h₁, …
        period: The time for which a command is held [s].
        own_risk: The share of the risk that the barrier's `own_uncertainty` may take.
        own_lead: How far ahead of the present that is taken [s].
        linear: The calibrated margin, if the loop that the row closes is linear, and else None.
        local: The constants of any other calibrated margin, and else None.
        drifts: Whether a calibrated set moves with time, at a rate that its chain leaves out.
        brakes: Whether the row also keeps the approach as slow as the limits can stop.
        paced: Whether a second row, the pace, keeps the robot slow enough to follow a boundary
            that curves round it.

    Raises:
        InputError: The choice of γ cannot serve the barrier.
    """

    def __init__(
        self,
        system: System,
        barrier: Barrier,
        name: str,
        gains: Sequence[float],
        states_involved: int,
        params: FilterParams,
    ) -> None:
        self._limits = system.bounds()
        self.barrier = barrier
        self.name = name
        self.gains = gains
        self.chain = ChainShape(len(gains), states_involved)
        self.shrink_scales = np.cumprod([1.0, *gains[:-1]])
        uncertain_sets = (
            sum(other.uncertain for other in system.constraints) if barrier.uncertain else 1
        )
        self.own_risk = params.risk / uncertain_sets
        self.own_lead = 0.0
        self.period = 1.0 / system.rate
        self.linear: LinearBound | None = None
        self.local: LocalBound | None = None
        self.drifts = False
        self.brakes = False
        self.paced = False
        if params.gamma == "calibrated":
            self._calibrate(system, params)
        else:  # a barrier that cannot be shrunk raises now, and not on the control path
            barrier.shrink(0.0 if params.gamma == 0.0 else 1.0)

    @property
    def calibrated(self) -> bool:
        """Whether the row keeps a stated risk."""
        return self.linear is not None or self.local is not None

    @property
    def calibration(self) -> Calibration | None:
        """The steady margin, or None unless that is the same at every state."""
        return None if self.linear is None else self.linear.calibration

    def authority(self, coefficients: Values) -> Value:
        """Return the largest value of `coefficients · u` for a command within the limits."""
        lower, upper = self._limits
        total = 0.0
        with np.errstate(invalid="ignore"):  # a limit may be infinite, and 0·∞ is NaN
            for weight, low, high in zip(coefficients, lower, upper, strict=True):
                if_not_positive = if_less(weight, 0.0, weight * low, 0.0)
                total += if_less(0.0, weight, weight * high, if_not_positive)
        return total

    def _calibrate(self, system: System, params: FilterParams) -> None:
        risk = params.risk / len(system.constraints)
        horizon = params.horizon
        if self.barrier.uncertain:
            risk /= 2.0  # the other half is for the set's own place
            self.own_risk = instant_risk(risk, horizon, self.period)
        self.linear = linear_bound(system, self.barrier, self.gains, params.delay, risk, horizon)
        may_brake = self.chain.degree == 2 and bool(np.isfinite(self._limits).any())
        self.brakes = may_brake and (self.linear is not None or can_brake(system, self.barrier))
        if self.linear is not None:
            return

        if sum(self.gains) > system.rate:
            raise self._no_bound(
                f"at {system.rate:g} Hz, with gains alpha that add up to {sum(self.gains):g}, the "
                "sampled loop would overshoot. Lower the gains or raise the rate"
            )
        if (fastest := too_fast_a_mode(system, self.barrier)) is not None:
            raise self._no_bound(
                f"a mode that drives it has a rate of {fastest:.3g} 1/s, and so runs its course "
                f"while one command is held. Raise the rate from {system.rate:g} Hz to that"
            )
        formula = self.barrier.formula(system.model.states)
        self.drifts = self.barrier.moves and not (formula and formula.motion)
        self.paced = self.brakes and is_quadratic(system, self.barrier)
        self.barrier.watch_swerves()
        response = chain_response(tuple(self.gains), self.period)
        if self.barrier.uncertain:
            self.own_lead = response.memory
        self.local = LocalBound(response, union_quantile(risk, horizon, self.period))

    def _no_bound(self, cause: str) -> NoBoundError:
        return NoBoundError(
            f"gamma 'calibrated' has no derived bound for barrier '{self.name}': {cause}. Or find "
            "a number by simulation (stoch-cbf calibrate), or use 'confidence', which claims no "
            "risk over time"
        )
