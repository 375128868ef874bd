"""The lowest point of a Brownian path between two samples.

A path from `a` to `b` that gains the variance `s²` on the way has the minimum
`(a + b − √((a − b)² + 2 s² E)) / 2`, where `E` is a standard exponential draw.
"""

import numpy as np

from stoch_cbf_ros.core.compiling import inlined


@inlined
def bridge_minimum(start: float, end: float, variance: float, exponential: float) -> float:
    """Return the minimum of a path from `start` to `end` that gains `variance` on the way.

    `exponential` is a standard exponential draw, which picks one of the possible paths.
    """
    return float(0.5 * (start + end - np.sqrt((start - end) ** 2 + 2.0 * variance * exponential)))
