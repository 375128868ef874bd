"""Calibrates a row whose loop is exactly linear while the planner presses against the barrier."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import sympy

from stoch_cbf_ros.control_affine.barriers.barrier import Barrier
from stoch_cbf_ros.control_affine.filter.chain import input_enters
from stoch_cbf_ros.control_affine.filter.steady_plant import steady_plant
from stoch_cbf_ros.control_affine.models.symbolic import state_symbols
from stoch_cbf_ros.control_affine.system import System
from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.risk.calibration import Calibration, SampledPlant, SlowError, calibrate


class LinearBound(NamedTuple):
    """The margin of a flat barrier under a linear plant.

    Attributes:
        calibration: The margin at the steady covariance.
        error_variance: The steady variance of the estimation error along the normal.
    """

    calibration: Calibration
    error_variance: float


def is_linear(system: System) -> bool:
    """Whether the model and the sensor are known to be linear."""
    return system.model.matrices is not None and (system.sensor is None or system.sensor.linear)


def flat_normal(barrier: Barrier, states: int) -> Floats | None:
    """Return `∇h`, shape (states,), if the barrier's formula shows it to be constant."""
    formula = barrier.formula(states)
    if formula is None or formula.motion or barrier.moves:
        return None
    x = state_symbols(states)
    normal = np.zeros(states)
    for summand in sympy.Add.make_args(formula.h):
        factor, rest = summand.as_coeff_Mul()
        if rest in x:
            normal[x.index(rest)] += float(factor)
        elif rest.has(*x):
            return None
    return normal


def linear_bound(
    system: System,
    barrier: Barrier,
    gains: Sequence[float],
    delay: float,
    risk: float,
    horizon: float,
) -> LinearBound | None:
    """Return the margin of one row, or None unless h, ḣ, … are a linear system of their own.

    Args:
        gains: The chain's gains α₀, α₁, … [1/s], as many as its degree.
        delay: The time from a command to its effect [s].
        risk: The barrier's share of the accepted chance of a violation.
        horizon: The time that `risk` covers [s].

    Raises:
        InputError: The sampled loop would overshoot, or the sensor misses a mode.
    """
    model = system.model
    normal = flat_normal(barrier, model.states) if is_linear(system) else None
    if normal is None or model.matrices is None:
        return None
    dynamics, steering, _ = model.matrices
    powers = [np.linalg.matrix_power(dynamics, power) for power in range(len(gains))]
    normal_form = normal @ np.array(powers)
    next_derivative = normal_form[-1] @ dynamics
    drift = np.linalg.lstsq(normal_form.T, next_derivative, rcond=None)[0]
    unexplained = np.linalg.norm(drift @ normal_form - next_derivative)
    other_states_drive_it = unexplained > 1e-9 * np.linalg.norm(next_derivative)
    if other_states_drive_it or any(input_enters(row, steering) for row in normal_form[:-1]):
        return None

    steady = steady_plant(system, horizon)
    delay_ticks = round(delay * system.rate)
    biases = len(steady.step) - model.states
    plant = SampledPlant(
        step=steady.step,
        process=steady.process,
        error=steady.predicted(delay_ticks),
        normal_form=np.pad(normal_form, [(0, 0), (0, biases)]),
        drift=drift,
        slow_error=SlowError(steady.updated, delay_ticks) if biases else None,
    )
    whole = calibrate(plant, gains, 1.0 / system.rate, risk, horizon)
    own = np.s_[: model.states, : model.states]  # the biases' errors do not enter the clearance
    steady_margin = replace(
        whole, covariance=whole.covariance[own], sensitivity=whole.sensitivity[own]
    )
    return LinearBound(steady_margin, float(normal @ steady_margin.covariance @ normal))
