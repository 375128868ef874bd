"""What a calibrated γ makes of a row, as numbers or as terms for a tape."""

import math
from typing import NamedTuple

import numpy as np

from stoch_cbf_ros.control_affine.filter.constraint import Constraint
from stoch_cbf_ros.control_affine.filter.stand_off import (
    LEAST_DEVIATION,
    Linearisation,
    linear_stand_off,
    local_stand_off,
)
from stoch_cbf_ros.control_affine.tape.arithmetic import Value, Values, if_less, larger, length

# Shares of the acceleration that the limits allow. What they leave is for the noise.
_BRAKING_SHARE = 0.5
_TURNING_SHARE = 0.25  # for following a boundary that curves round the robot
_TINY = 1e-100


class BarrierAtState(NamedTuple):
    """A barrier and its chain at one estimate, before any margin is taken off.

    Attributes:
        values: h₀, h₁, …, shape (degree,).
        gradients: Theirs, shape (degree, states).
        drift: The expected rate of the last without input.
        variance: The variance that the last gains each second.
        hessian: That of h₀, shape (states, states). Only a local bound reads it.
        own_margin: `Barrier.own_uncertainty`, at the constraint's `own_risk` and `own_lead`.
        swerve: `Barrier.swerve`.
    """

    values: Values
    gradients: Values
    drift: Value
    variance: Value
    hessian: Values
    own_margin: Value
    swerve: tuple[Value, Value]


class CalibratedRow(NamedTuple):
    """The row that carries the stated risk. Any other condition is enforced beside it.

    Attributes:
        gamma: The γ at which the paper's row has this stand-off.
        shrink: The part of the stand-off that is taken off h₀.
        tightening: `γ‖∇h K c‖`, which gives the rest.
        coefficients: With `bound`, the row `coefficients · u ≥ bound`.
        pace: The coefficients and the bound of the row that limits the speed inside a curved
            boundary, or None unless the constraint is `paced`.
    """

    gamma: Value
    shrink: Value
    tightening: Value
    coefficients: Values
    bound: Value
    pace: tuple[Values, Value] | None


def calibrated_row(
    constraint: Constraint,
    barrier: BarrierAtState,
    model: Linearisation,
    tightening_per_gamma: Value,
) -> CalibratedRow:
    """Return the linear ZCBF's row at the calibrated stand-off, slowed to what the limits stop."""
    normal = barrier.gradients[0]
    all_gains = math.prod(constraint.gains)
    coefficients = barrier.gradients[-1] @ model.steering
    available = constraint.authority(coefficients)
    own_margin = barrier.own_margin
    lead = 0.0
    if constraint.linear is not None:
        stand_off = linear_stand_off(constraint.linear, normal, model.uncertainty)
    else:
        assert constraint.local is not None
        stand_off, slope = local_stand_off(
            constraint.local, barrier.gradients, barrier.hessian, model
        )
        response = constraint.local.response
        acceleration, age = barrier.swerve
        age += constraint.period
        own_margin += acceleration * (response.sag + age * (response.lag + 0.5 * age))
        # The robot trails a stand-off that grows, so it is given the one that is to come.
        lead = all_gains * response.lag * larger(slope @ model.drift, 0.0)
        coefficients = coefficients - all_gains * response.lag * (slope @ model.steering)
        available += normal @ model.acceleration

    gamma = stand_off / larger(length(normal) + tightening_per_gamma / all_gains, LEAST_DEVIATION)
    tightening = gamma * tightening_per_gamma
    whole = stand_off + own_margin
    bound = lead + all_gains * whole - barrier.drift - constraint.gains[-1] * barrier.values[-1]
    if constraint.brakes:
        slowing = _braking_bound(constraint, barrier, whole, _BRAKING_SHARE * available)
        bound = larger(bound, slowing)
    pace = _pace_row(constraint, barrier, model) if constraint.paced else None
    shrink = whole - tightening / all_gains
    return CalibratedRow(gamma, shrink, tightening, coefficients, bound, pace)


def held_loss(constraint: Constraint, second_derivative: Value) -> Value:
    """Return the loss of `held_command`, given ḧ of the chain's last function.

    What the least stand-off covers is left out, so that rounding is never paid for.
    """
    covered = LEAST_DEVIATION * math.prod(constraint.gains)
    return larger(-0.5 * constraint.period * second_derivative - covered, 0.0)


def _braking_bound(
    constraint: Constraint, barrier: BarrierAtState, stand_off: Value, braking: Value
) -> Value:
    """Return the bound that keeps a chain of degree 2 slow enough to stop in time.

    It is the ZCBF's condition on `ḣ + speed_limit`, where `speed_limit` is
    `√(2·braking·room − braking²/α₀²)` and `braking` is the deceleration to count on [m/s²]. It is
    −∞ where the chain's own limit is the lower one.
    """
    alpha_0, alpha_1 = constraint.gains
    h_0, h_1 = barrier.values
    room = h_0 - stand_off
    rate = h_1 - alpha_0 * h_0  # ḣ, which is negative while closing in
    knee = braking / alpha_0**2  # closer than this, the chain's own limit on the speed is lower
    speed_limit = larger(braking * (2.0 * room - knee), _TINY) ** 0.5
    bound = alpha_0 * rate - barrier.drift - rate * braking / speed_limit
    bound -= alpha_1 * (rate + speed_limit)
    if constraint.local is not None:
        # Where ∇h vanishes, as at the centre of a ball, so does the limit, but ḣ does so faster.
        bound = if_less(rate, -0.5 * speed_limit, bound, -np.inf)
    return if_less(0.0, knee, if_less(knee, room, bound, -np.inf), -np.inf)


def _pace_row(
    constraint: Constraint, barrier: BarrierAtState, model: Linearisation
) -> tuple[Values, Value]:
    """Return the row that keeps the speed below `√(turning · radius)` inside a quadric.

    A robot that crosses a ball gains speed while ḣ is positive, and so unchecked by the barrier's
    own row. At this speed it can still follow the boundary while it brakes for it. Below half of
    it, and where the boundary curves away from the robot, the row is `0 ≥ −1`.
    """
    against_motion = barrier.hessian @ model.drift
    bend = larger(-(model.drift @ against_motion), _TINY)  # speed² times the curvature of h
    size = larger(length(against_motion), _TINY)
    speed = bend / size
    curvature = size / speed
    normal = barrier.gradients[0]
    radius = larger(normal @ normal + 2.0 * curvature * barrier.values[0], 0.0) ** 0.5 / curvature

    backwards = np.array([entry / size for entry in against_motion])
    coefficients = backwards @ model.slopes @ model.steering
    unforced = backwards @ model.acceleration
    turning = _TURNING_SHARE * (constraint.authority(coefficients) + unforced)
    speed_limit = larger(turning * radius, 0.0) ** 0.5
    bound = constraint.gains[-1] * (speed - speed_limit) - unforced

    applies = if_less(_TINY, bend, if_less(0.5 * speed_limit, speed, 1.0, 0.0), 0.0)
    coefficients = np.array([if_less(0.0, applies, entry, 0.0) for entry in coefficients])
    return coefficients, if_less(0.0, applies, bound, -1.0)
