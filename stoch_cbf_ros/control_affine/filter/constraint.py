"""One barrier within a filter: its gains, its calibration, and the form of its row."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stoch_cbf_ros.control_affine.barriers.barrier import Barrier
from stoch_cbf_ros.control_affine.barriers.half_plane import HalfPlane
from stoch_cbf_ros.control_affine.estimation.riccati import require_detectable
from stoch_cbf_ros.control_affine.filter.conditions import CLASS_K, ClassK
from stoch_cbf_ros.control_affine.filter.linear_chain import LinearChain
from stoch_cbf_ros.control_affine.system import System
from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.risk.calibration import Calibration, SampledPlant, calibrate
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
        own_risk: The share of the risk that the barrier's `own_uncertainty` may take.
        calibration: The margin that the stated risk needs, or None unless γ is `calibrated`.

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
        self._system = system
        self._params = params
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
        self.calibration = self._calibrate() if params.gamma == "calibrated" else None
        # A barrier that cannot be shrunk raises now, and not on the control path.
        barrier.shrink(0.0 if params.gamma == 0.0 else 1.0)

    def authority(self, coefficients: Floats) -> float:
        """Return the largest value of `coefficients · u` for a command within the limits."""
        acts = coefficients != 0.0  # the others may have infinite limits, and 0·∞ is NaN
        at_each_limit = [coefficients[acts] * limit[acts] for limit in self._limits]
        return float(np.max(at_each_limit, axis=0).sum())

    def braking(self, coefficients: Floats) -> float:
        """Return the deceleration that a calibrated row of degree 2 counts on [m/s²]."""
        return _BRAKING_SHARE * self.authority(coefficients)

    def _calibrate(self) -> Calibration:
        system = self._system
        params = self._params
        model = system.model
        linear_sensor = system.sensor is None or system.sensor.linear
        linear = linear_sensor and params.class_k is CLASS_K["linear"]
        if not (linear and model.matrices is not None and isinstance(self.barrier, HalfPlane)):
            raise self._no_bound("it takes a linear model, sensor and class_k, and half-planes")
        if LinearChain(model.matrices, self.barrier, self.gains, 1).degree != self.chain.degree:
            raise self._no_bound("the input enters below its chosen relative degree")
        dynamics, _, _ = model.matrices
        period = 1.0 / system.rate
        origin = np.zeros(model.states)
        no_input = np.zeros(model.inputs)
        step, process = model.linearised(origin, no_input, period)
        settled = self._steady_error(dynamics, step, process, period)
        delay_step, delay_process = model.linearised(origin, no_input, params.delay)
        error = delay_step @ settled @ delay_step.T + delay_process
        normal_form, drift = self._normal_form(dynamics, self.barrier.full_normal(model.states))
        plant = SampledPlant(step, process, error, normal_form, drift)
        risk_share = params.risk / len(system.constraints)
        return calibrate(plant, self.gains, period, risk_share, params.horizon)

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
            f"gamma 'calibrated' has no derived bound for barrier '{self.name}': {cause}. Find a "
            "number by simulation (stoch-cbf calibrate), or use 'confidence', which claims no "
            "risk over time"
        )
