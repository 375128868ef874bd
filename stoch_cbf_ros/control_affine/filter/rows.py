"""A barrier's row, as numbers for the plain step or as terms for a tape.

Each of the paper's conditions is one row `(∇h·g) u ≥ b`. Here `h` is the last function of the
barrier's chain, and `L h = ∇h·(f + g u) + ½ tr(D ∇²h)`:

    ZCBF    L h − γ‖∇h K c‖ ≥ −α(h)
    RCBF    L B + γ‖∇B K c‖ ≤ α(h),    where B = 1/h

The term `γ‖∇h K c‖` is called the tightening. With a known state it is zero, and D is the plant's.
"The rows" in docs/theory.md says more.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from stoch_cbf_ros.control_affine.filter.calibrated_row import BarrierAtState, calibrated_row
from stoch_cbf_ros.control_affine.filter.constraint import Constraint, FilterParams
from stoch_cbf_ros.control_affine.filter.stand_off import Linearisation
from stoch_cbf_ros.control_affine.tape.arithmetic import (
    Value,
    Values,
    if_less,
    larger,
    length,
    smaller,
)
from stoch_cbf_ros.risk.gamma import confidence_gamma, lemma_gamma


class SystemAtState(NamedTuple):
    """What all rows share at one estimate.

    Attributes:
        steering: g, shape (states, inputs).
        gain: The estimate's `K c`, shape (states, states).
        largest_variance: λ, on which `lemma` and `confidence` rest.
        linearisation: None unless γ is calibrated.
    """

    steering: Values
    gain: Values
    largest_variance: Value
    linearisation: Linearisation | None


class RowValues(NamedTuple):
    """The fields of a `Row` but for its name, and `CalibratedRow.pace`."""

    coefficients: Values
    bound: Value
    chain: list[Value]
    start: list[Value]
    margin: Value
    stand_off: Value
    gamma: Value
    recovering: Value
    pace: tuple[Values, Value] | None


def make_row(
    constraint: Constraint,
    params: FilterParams,
    barrier: BarrierAtState,
    system: SystemAtState,
    shrink_for: Callable[[Value], Value],
) -> RowValues:
    """Return the row of `constraint`. `shrink_for` gives its barrier's `h̄_γ` for a γ."""
    gradient = barrier.gradients[-1]
    tightening_per_gamma = length(gradient @ system.gain)
    if system.linearisation is None:
        gamma = _gamma(constraint, params, len(gradient), system.largest_variance)
        shrink = shrink_for(gamma) + barrier.own_margin
        tightening = gamma * tightening_per_gamma
        coefficients = gradient @ system.steering
        pace = None
    else:
        gamma, shrink, tightening, coefficients, calibrated_bound, pace = calibrated_row(
            constraint, barrier, system.linearisation, tightening_per_gamma
        )
    stand_off = shrink + tightening / math.prod(constraint.gains)
    start = chain = _lowered(barrier.values, shrink, constraint)

    h = chain[-1]
    alpha = constraint.gains[-1] * params.class_k(h)
    bound = tightening - barrier.drift - alpha
    recovering = 0.0
    if params.condition == "rcbf":
        # This is the RCBF's condition times −h². Where it is undefined, the ZCBF's serves.
        reciprocal = tightening - barrier.drift + barrier.variance / h - alpha * h * h
        bound = if_less(0.0, h, reciprocal, bound)
        recovering = if_less(0.0, h, 0.0, 1.0)
    if system.linearisation is not None:
        bound = larger(bound, calibrated_bound)
        # The calibrated risk needs a start outside the whole stand-off, not only outside h̄_γ.
        start = _lowered(barrier.values, stand_off, constraint)
    margin = barrier.values[0]
    return RowValues(coefficients, bound, chain, start, margin, stand_off, gamma, recovering, pace)


def summary_of(rows: Sequence[RowValues]) -> list[Value]:
    """Return the fields of a `Summary`. Its flags are numbers, which are 0 for False."""
    if not rows:
        return [math.nan] * 3 + [0.0] * 2
    closest = [rows[0].margin, rows[0].stand_off, rows[0].gamma]
    recovering = least_start = 0.0
    for row in rows:
        own = [row.margin, row.stand_off, row.gamma]
        keys = _closeness(*own[:2]), _closeness(*closest[:2])
        closest = [if_less(*keys, a, b) for a, b in zip(own, closest, strict=True)]
        recovering += row.recovering
        for value in row.start:
            least_start = smaller(least_start, value)
    return [*closest, recovering, if_less(least_start, 0.0, 1.0, 0.0)]


def _closeness(margin: Value, stand_off: Value) -> Value:
    """Return the key by which rows are ranked. A result describes the row with the least.

    The key is the margin. Between one barrier's two rows, the larger stand-off breaks the tie.
    """
    return margin - 1e-9 * stand_off


def _gamma(constraint: Constraint, params: FilterParams, states: int, variance: Value) -> Value:
    """Return a γ that is not calibrated. Both rules grow as the root of the largest `variance`."""
    if params.gamma == "lemma":
        return lemma_gamma(states, 1.0, params.risk) * variance**0.5
    if params.gamma == "confidence":
        return confidence_gamma(constraint.chain.states_involved, 1.0, params.risk) * variance**0.5
    return float(params.gamma)


def _lowered(values: Values, amount: Value, constraint: Constraint) -> list[Value]:
    """Return the functions of a chain after `amount` has been taken off the first."""
    scales = constraint.shrink_scales.tolist()
    return [value - scale * amount for value, scale in zip(values, scales, strict=True)]
