"""Finds the smallest deflection that opens a way past the obstacles.

A differential base cannot move sideways, and turning does not change a disc's clearance, so the
QP alone would only brake. Like a swarm's sidestep, this changes the QP's target and no row.
"""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats, Records
from stoch_cbf_ros.core.compiling import kernel
from stoch_cbf_ros.mobile_robot.filter.nearby import margin_of

_ANGLE_STEP = 0.035  # [rad]


@kernel
def free_deflection(
    tunings: Records, near: Floats, course: float, length: float, side: float
) -> float:
    """The least turn from `course` with `length` free ahead, trying `side` first. NaN if none."""
    tuning = tunings[0]
    # A lane with room to spare if there is one, since noise would stall a robot in a tight one.
    for spare in (tuning.band, -0.5 * tuning.band):
        for index in range(2 * int(tuning.max_deflection / _ANGLE_STEP) + 1):
            deflection = side * _ANGLE_STEP * ((index + 1) // 2) * (1.0 if index % 2 else -1.0)
            cosine, sine = np.cos(course + deflection), np.sin(course + deflection)
            free = True
            for point in range(len(near)):
                ahead = cosine * near[point, 0] + sine * near[point, 1]
                if ahead <= 0.0:
                    continue
                aside = cosine * near[point, 1] - sine * near[point, 0]
                beyond = max(ahead - length, 0.0)
                width = tuning.half_width + margin_of(tuning, near, point, 0.0, 0.0) + spare
                squared = aside * aside + beyond * beyond + near[point, 2] ** 2
                # A point that is already within the lane may stay as near as it is.
                present = np.sqrt(ahead * ahead + aside * aside + near[point, 2] ** 2)
                if squared < min(width, present - 0.25 * tuning.band) ** 2:
                    free = False
                    break
            if free:
                return float(deflection)
    return np.nan
