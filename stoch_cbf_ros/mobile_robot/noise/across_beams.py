"""The noise of single ranges, from how they scatter about a smooth surface.

The fourth difference of five neighbouring ranges takes out a surface's slope and its curvature.
What is left is noise, with 70 times the variance of one range.
"""

import math

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.mobile_robot.noise.variance import Sample

FARTHEST = 3.0  # what lies beyond this does not bear on the stand-off [m]
NORMAL_MAD = 0.6745  # the median size of a standard normal value
_FOURTH_DIFFERENCE = np.array([1.0, -4.0, 6.0, -4.0, 1.0]) / math.sqrt(70.0)
_EDGE = 4.5  # a step in range that is this many times the usual one is an edge
_FEWEST_DIFFERENCES = 10
# Neighbouring differences share ranges, and a median makes less of them than a mean would.
_DIFFERENCES_PER_DEGREE = 7.0  # of freedom


def scatter_of(ranges: Floats) -> Sample | None:
    """Return the variance of one range [m²], or None if too little surface shows.

    `ranges` are those of evenly spaced beams [m], with NaN for any that is to be left out.
    """
    # Some drivers repeat each measurement for several beams.
    ranges = ranges[np.diff(ranges, prepend=np.nan) != 0.0]
    steps = np.abs(np.diff(ranges))
    between_returns = steps[np.isfinite(steps)]
    if len(between_returns) < _FEWEST_DIFFERENCES:
        return None
    is_edge = ~(steps < _EDGE * middle_of(between_returns))
    on_one_surface = np.convolve(is_edge, np.ones(4), "valid") == 0.0
    differences = np.convolve(ranges, _FOURTH_DIFFERENCE, "valid")[on_one_surface]
    if len(differences) < _FEWEST_DIFFERENCES:
        return None
    deviation = middle_of(np.abs(differences)) / NORMAL_MAD
    return Sample(deviation**2, len(differences) / _DIFFERENCES_PER_DEGREE)


def middle_of(values: Floats) -> float:
    """Return the median of some numbers, in a fraction of `np.median`'s time."""
    ordered = np.sort(values)
    return float(0.5 * (ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]))
