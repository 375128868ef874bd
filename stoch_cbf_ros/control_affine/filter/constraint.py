"""One barrier within a filter: its chain, its γ and its row."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stoch_cbf_ros.control_affine.barriers.barrier import Barrier
from stoch_cbf_ros.control_affine.estimation.estimate import Estimate
from stoch_cbf_ros.control_affine.estimation.riccati import require_detectable
from stoch_cbf_ros.control_affine.filter.chain import LinearChain, make_chain
from stoch_cbf_ros.control_affine.filter.conditions import (
    CLASS_K,
    ClassK,
    braking_bound,
    rcbf_row,
    zcbf_row,
)
from stoch_cbf_ros.control_affine.system import System
from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.risk.calibration import Calibration, SampledPlant, calibrate
from stoch_cbf_ros.risk.gamma import confidence_gamma, lemma_gamma
from stoch_cbf_ros.risk.steady_kalman import steady_posterior

_BRAKING_SHARE = 0.5  # of what the limits allow; the rest is for the noise


class Tuning(NamedTuple):
    condition: str
    gamma: float | str
    risk: float
    horizon: float
    gains: Sequence[float]
    class_k: ClassK


class Row(NamedTuple):
    """`coefficients · u ≥ bound`, and what it was made from."""

    name: str
    coefficients: Floats
    bound: float
    chain: Floats  # ĥ₀, ĥ₁, …
    start: Floats  # the same, as a start must keep them from going negative
    margin: float  # h itself
    stand_off: float
    gamma: float
    recovering: bool  # the RCBF is undefined here, and this is the ZCBF's row


class Constraint:
    def __init__(self, system: System, barrier: Barrier, name: str, tuning: Tuning) -> None:
        self._system, self._barrier, self._name, self._tuning = system, barrier, name, tuning
        self.chain = make_chain(
            system.model, barrier, tuning.gains, system.sensor is not None, system.initial()[0]
        )
        self._limits = system.bounds()
        self._gains = tuning.gains[: self.chain.degree]
        self.calibration = self._calibrate() if tuning.gamma == "calibrated" else None
        barrier.shrink(float(tuning.gamma != 0.0))  # it must be able to

    def row(self, estimate: Estimate, steering: Floats, largest: float, time: float) -> Row:
        """`largest` is λ_max(P), or for `lemma` the greatest so far."""
        tuning, barrier = self._tuning, self._barrier
        gamma = self._gamma(estimate, largest)
        shrink = barrier.shrink(gamma) + barrier.own_uncertainty(time, tuning.risk)
        link = self.chain.evaluate(estimate.state, estimate.diffusion, shrink, time)
        tightening = gamma * float(np.linalg.norm(link.gradient @ estimate.gain))

        def alpha(h: float) -> float:
            return self._gains[-1] * tuning.class_k(h)

        coefficients, bound = zcbf_row(link, steering, tightening, alpha)
        reciprocal = tuning.condition == "rcbf"
        if reciprocal and link.values[-1] > 0.0:
            # A calibrated risk rests on the ZCBF's row, so there both hold.
            floor = bound if self.calibration else -math.inf
            bound = max(rcbf_row(link, steering, tightening, alpha)[1], floor)
        stand_off = shrink + tightening / math.prod(self._gains)
        # The bound takes a start that is outside the whole stand-off, not only outside h̄_γ.
        start = link.values - bool(self.calibration) * (stand_off - shrink) * np.cumprod(
            [1.0, *self._gains[:-1]]
        )
        if self.calibration and len(self._gains) == 2:
            braking = _BRAKING_SHARE * self.authority(coefficients)
            bound = max(bound, braking_bound(link, start[0], braking, *self._gains))
        recovering = reciprocal and link.values[-1] <= 0.0
        margin = float(link.values[0] + shrink)
        return Row(
            self._name,
            coefficients,
            bound,
            link.values,
            start,
            margin,
            stand_off,
            gamma,
            recovering,
        )

    def authority(self, coefficients: Floats) -> float:
        """The most that a row's left side can be within the limits."""
        acts = coefficients != 0.0
        return float(
            np.max([coefficients[acts] * limit[acts] for limit in self._limits], axis=0).sum()
        )

    def _gamma(self, estimate: Estimate, largest: float) -> float:
        choice, risk = self._tuning.gamma, self._tuning.risk
        if choice == "lemma":
            return lemma_gamma(self._system.model.states, largest, risk)
        if choice == "confidence":
            return confidence_gamma(self.chain.states_involved, largest, risk)
        if self.calibration is None:
            return float(choice)
        assert isinstance(self.chain, LinearChain)
        steady = self.calibration
        excess = np.sum(steady.sensitivity * (estimate.covariance - steady.covariance))
        stand_off = steady.quantile * math.sqrt(steady.variance + max(excess, 0.0))
        tightening = float(np.linalg.norm(self.chain.normals[-1] @ estimate.gain))
        return stand_off / (self._barrier.shrink(1.0) + tightening / math.prod(self._gains))

    def _underived(self, cause: str) -> InputError:
        return InputError(
            f"gamma 'calibrated' has no derived bound for barrier '{self._name}': {cause}. Find a "
            "number by simulation (stoch-cbf calibrate), or use 'confidence', which claims no "
            "risk over time"
        )

    def _calibrate(self) -> Calibration:
        system, tuning, sensor = self._system, self._tuning, self._system.sensor
        model, period = system.model, 1.0 / system.rate
        linear = (sensor is None or sensor.linear) and tuning.class_k is CLASS_K["linear"]
        if not (linear and model.matrices and isinstance(self.chain, LinearChain)):
            raise self._underived("it takes a linear model, sensor and class_k, and half-planes")
        dynamics, origin = model.matrices[0], np.zeros(model.states)
        step, process = model.linearised(origin, np.zeros(model.inputs), period)
        error = np.zeros_like(process)
        if sensor is not None:
            slopes = sensor.jacobian(origin)
            require_detectable(dynamics, slopes)
            information = period * slopes.T @ np.linalg.solve(sensor.noise_density, slopes)
            error = steady_posterior(step, process, information)
        powers = [np.linalg.matrix_power(dynamics, k) for k in range(self.chain.degree)]
        outputs = self.chain.normals[0] @ np.array(powers)
        following = outputs[-1] @ dynamics
        drift = np.linalg.lstsq(outputs.T, following, rcond=None)[0]
        if np.linalg.norm(drift @ outputs - following) > 1e-9 * np.linalg.norm(following):
            raise self._underived("other states drive it, and change while a command is held")
        plant = SampledPlant(step, process, error, outputs, drift)
        share = tuning.risk / len(system.constraints)
        return calibrate(plant, self._gains, period, share, tuning.horizon)
