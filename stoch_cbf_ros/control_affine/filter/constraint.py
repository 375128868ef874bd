"""One barrier within a filter: its chain, its γ and its row."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stoch_cbf_ros.control_affine.barriers.barrier import Barrier
from stoch_cbf_ros.control_affine.barriers.half_plane import HalfPlane
from stoch_cbf_ros.control_affine.estimation.estimate import Estimate
from stoch_cbf_ros.control_affine.estimation.riccati import require_detectable
from stoch_cbf_ros.control_affine.filter.chain import Chain, ChainValues
from stoch_cbf_ros.control_affine.filter.conditions import (
    CLASS_K,
    ClassK,
    braking_bound,
    rcbf_bound,
    zcbf_bound,
)
from stoch_cbf_ros.control_affine.filter.linear_chain import LinearChain
from stoch_cbf_ros.control_affine.filter.numeric_chain import NumericChain
from stoch_cbf_ros.control_affine.filter.symbolic_chain import SymbolicChain
from stoch_cbf_ros.control_affine.system import System
from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.risk.calibration import Calibration, SampledPlant, calibrate
from stoch_cbf_ros.risk.gamma import confidence_gamma, lemma_gamma
from stoch_cbf_ros.risk.steady_kalman import steady_posterior

_BRAKING_SHARE = 0.5  # of what the limits allow; the rest is for the noise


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
        coefficients: `∇h·g` of the chain's last function, shape (inputs,).
        bound: The least value that `coefficients · u` may take.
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


class Constraint:
    """Makes the row of one of a system's barriers, under the name `name`.

    Attributes:
        chain: The barrier's chain, whose `degree` is its relative degree.
        calibration: The margin that the stated risk needs, or None unless γ is `calibrated`.

    Raises:
        InputError: The input never affects the barrier, or the choice of γ cannot serve it.
    """

    def __init__(self, system: System, barrier: Barrier, name: str, params: FilterParams) -> None:
        self._system = system
        self._barrier = barrier
        self._name = name
        self._params = params
        self._limits = system.bounds()
        uncertain_sets = sum(other.uncertain for other in system.constraints)
        self._own_risk = params.risk / max(uncertain_sets, 1)
        self.chain = _make_chain(system, barrier, params.gains)
        self._gains = params.gains[: self.chain.degree]
        # Taking 1 off h₀ takes these off h₀, h₁, …
        self._shrink_scales = np.cumprod([1.0, *self._gains[:-1]])
        self.calibration = self._calibrate() if params.gamma == "calibrated" else None
        # A barrier that cannot be shrunk raises now, and not on the control path.
        barrier.shrink(0.0 if params.gamma == 0.0 else 1.0)

    def row(self, estimate: Estimate, steering: Floats, largest: float, time: float) -> Row:
        """Return the barrier's row.

        Args:
            estimate: A checked estimate.
            steering: The model's g at the estimated state, shape (states, inputs).
            largest: The largest eigenvalue of the covariance; for `lemma`, the largest so far.
            time: The time [s], which places a moving barrier.
        """
        barrier = self._barrier
        gamma = self._gamma(estimate, largest)
        shrink = barrier.shrink(gamma) + barrier.own_uncertainty(time, self._own_risk)
        chain = self.chain.evaluate(estimate.state, estimate.diffusion, shrink, time)
        tightening = gamma * float(np.linalg.norm(chain.gradient @ estimate.gain))
        stand_off = shrink + tightening / math.prod(self._gains)
        coefficients = chain.gradient @ steering
        bound = self._condition_bound(chain, tightening)

        start = chain.values.copy()
        if self.calibration is not None:
            # The calibrated risk needs a start outside the whole stand-off, not only outside h̄_γ.
            start -= (stand_off - shrink) * self._shrink_scales
            if self.chain.degree == 2:
                braking = _BRAKING_SHARE * self.authority(coefficients)
                bound = max(bound, braking_bound(chain, start[0], braking, *self._gains))
        return Row(
            name=self._name,
            coefficients=coefficients,
            bound=bound,
            chain=chain.values,
            start=start,
            margin=float(chain.values[0] + shrink),
            stand_off=stand_off,
            gamma=gamma,
            recovering=self._params.condition == "rcbf" and chain.values[-1] <= 0.0,
        )

    def authority(self, coefficients: Floats) -> float:
        """Return the largest value of `coefficients · u` for a command within the limits."""
        acts = coefficients != 0.0  # the others may have infinite limits, and 0·∞ is NaN
        at_each_limit = [coefficients[acts] * limit[acts] for limit in self._limits]
        return float(np.max(at_each_limit, axis=0).sum())

    def _condition_bound(self, chain: ChainValues, tightening: float) -> float:
        """Return the bound of the configured condition, or the ZCBF's where the RCBF has none."""
        zcbf = zcbf_bound(chain, tightening, self._alpha)
        if self._params.condition == "rcbf" and chain.values[-1] > 0.0:
            rcbf = rcbf_bound(chain, tightening, self._alpha)
            # A calibrated risk rests on the ZCBF's row, so there both hold.
            return rcbf if self.calibration is None else max(rcbf, zcbf)
        return zcbf

    def _alpha(self, h: float) -> float:
        """The condition's function α: the chain's last gain times the class-K function."""
        return self._gains[-1] * self._params.class_k(h)

    def _gamma(self, estimate: Estimate, largest_variance: float) -> float:
        params = self._params
        if self.calibration is not None:
            return self._calibrated_gamma(self.calibration, estimate)
        if params.gamma == "lemma":
            return lemma_gamma(self._system.model.states, largest_variance, params.risk)
        if params.gamma == "confidence":
            return confidence_gamma(self.chain.states_involved, largest_variance, params.risk)
        return float(params.gamma)

    def _calibrated_gamma(self, steady: Calibration, estimate: Estimate) -> float:
        """Return the γ that gives the calibrated stand-off, widened if P exceeds the steady one."""
        assert isinstance(self.chain, LinearChain)
        excess = np.sum(steady.sensitivity * (estimate.covariance - steady.covariance))
        stand_off = steady.quantile * math.sqrt(steady.variance + max(excess, 0.0))
        tightening_per_gamma = float(np.linalg.norm(self.chain.normals[-1] @ estimate.gain))
        per_gamma = self._barrier.shrink(1.0) + tightening_per_gamma / math.prod(self._gains)
        return stand_off / per_gamma

    def _calibrate(self) -> Calibration:
        system = self._system
        params = self._params
        model = system.model
        linear_sensor = system.sensor is None or system.sensor.linear
        linear = linear_sensor and params.class_k is CLASS_K["linear"]
        if not (linear and model.matrices is not None and isinstance(self.chain, LinearChain)):
            raise self._no_bound("it takes a linear model, sensor and class_k, and half-planes")
        dynamics, _, _ = model.matrices
        period = 1.0 / system.rate
        origin = np.zeros(model.states)
        no_input = np.zeros(model.inputs)
        step, process = model.linearised(origin, no_input, period)
        settled = self._steady_error(dynamics, step, process, period)
        delay_step, delay_process = model.linearised(origin, no_input, params.delay)
        error = delay_step @ settled @ delay_step.T + delay_process
        normal_form, drift = self._normal_form(dynamics, self.chain.normals[0])
        plant = SampledPlant(step, process, error, normal_form, drift)
        risk_share = params.risk / len(system.constraints)
        return calibrate(plant, self._gains, period, risk_share, params.horizon)

    def _steady_error(
        self, dynamics: Floats, step: Floats, process: Floats, period: float
    ) -> Floats:
        """Return the covariance at which the Kalman filter settles; zero for a known state."""
        sensor = self._system.sensor
        if sensor is None:
            return np.zeros_like(process)
        slopes = sensor.jacobian(np.zeros(sensor.states))
        require_detectable(dynamics, slopes)
        information = period * slopes.T @ np.linalg.solve(sensor.noise_density, slopes)
        return steady_posterior(step, process, information)

    def _normal_form(self, dynamics: Floats, normal: Floats) -> tuple[Floats, Floats]:
        """Return `normal_form` and `drift` of `SampledPlant`, if h, ḣ, … are a closed system."""
        powers = [np.linalg.matrix_power(dynamics, power) for power in range(self.chain.degree)]
        normal_form = normal @ np.array(powers)
        next_derivative = normal_form[-1] @ dynamics
        drift = np.linalg.lstsq(normal_form.T, next_derivative, rcond=None)[0]
        unexplained = np.linalg.norm(drift @ normal_form - next_derivative)
        if unexplained > 1e-9 * np.linalg.norm(next_derivative):
            raise self._no_bound("other states drive it, and change while a command is held")
        return normal_form, drift

    def _no_bound(self, cause: str) -> NoBoundError:
        return NoBoundError(
            f"gamma 'calibrated' has no derived bound for barrier '{self._name}': {cause}. Find a "
            "number by simulation (stoch-cbf calibrate), or use 'confidence', which claims no "
            "risk over time"
        )


def _make_chain(system: System, barrier: Barrier, gains: Sequence[float]) -> Chain:
    """Return the fastest kind of chain that the model and the barrier allow."""
    model = system.model
    estimated = system.sensor is not None
    start, _ = system.initial()
    formula = barrier.formula(model.states)
    chain: Chain
    if model.matrices is not None and isinstance(barrier, HalfPlane):
        chain = LinearChain(model.matrices, barrier, gains)
    elif model.expressions is not None and formula is not None:
        chain = SymbolicChain(model, barrier, formula, gains, estimated, start)
    else:
        chain = NumericChain(model, barrier, gains, estimated, start)
    if chain.degree == 0:
        raise InputError(f"the input can never affect barrier '{barrier.name}'")
    return chain
