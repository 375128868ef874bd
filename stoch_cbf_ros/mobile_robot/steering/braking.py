"""Meets the rows by slowing down alone, where the filter may not change the course."""

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import leaf
from stoch_cbf_ros.mobile_robot.guard.limits import LOWER, UPPER
from stoch_cbf_ros.mobile_robot.guard.stopping import NONE


@leaf
def brake(scaled: Floats, values: Floats, bound: Floats, keep_turn: bool) -> int:
    """Slow a twist, in place, until it meets the rows. Return the row that binds, or `NONE`.

    Args:
        scaled: The twist in the variables of `build_rows`.
        values: The rows' coefficients.
        bound: The rows' bounds. None is positive, so standing still meets them all.
        keep_turn: Whether the turn rate stays as it is, if it meets the rows by itself.
    """
    for row in range(len(bound)):
        keep_turn = keep_turn and values[row, 3] * scaled[3] >= bound[row] - 1e-9
    slowed_axes = 3 if keep_turn else 4
    share = 1.0
    binding = NONE
    for row in range(len(bound)):
        kept = values[row, 3] * scaled[3] if keep_turn else 0.0
        slowed = 0.0
        for axis in range(slowed_axes):
            slowed += values[row, axis] * scaled[axis]
        if slowed < 0.0 and kept + share * slowed < bound[row] - 1e-9:
            share = max((bound[row] - kept) / slowed, 0.0)
            binding = row
    for axis in range(slowed_axes):
        scaled[axis] *= share
    return binding


@leaf
def share_within(twist: Floats, limits: Floats) -> float:
    """Return the largest share of `twist`, up to 1, that lies within `limits`."""
    share = 1.0
    for axis in range(4):
        if twist[axis]:
            share = min(share, limits[UPPER if twist[axis] > 0.0 else LOWER, axis] / twist[axis])
    return share
