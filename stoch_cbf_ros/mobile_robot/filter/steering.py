"""Finds the smallest change of course that opens a way past the obstacles.

A differential robot cannot move sideways, and turning does not change a disc's clearance, so the
QP alone would only brake. Like a swarm's sidestep, this changes the QP's target and no row.
"""

import numpy as np

from stoch_cbf_ros.core.compiling import kernel, leaf
from stoch_cbf_ros.core.records import Table
from stoch_cbf_ros.mobile_robot.filter.nearby import NearbyPoint, margin_of
from stoch_cbf_ros.mobile_robot.filter.params import FilterParams
from stoch_cbf_ros.mobile_robot.geometry.frames import seen_from

_ANGLE_STEP = 0.035  # [rad]


@kernel
def free_deflection(
    params_table: Table[FilterParams],
    nearby: Table[NearbyPoint],
    course: float,
    length: float,
    side: float,
) -> float:
    """Return the least turn [rad] from `course` that leaves `length` [m] free, or NaN if none does.

    `side` is 1 to try the left first, and −1 to try the right first.
    """
    params = params_table[0]
    # A lane with room to spare comes first, since noise would stall a robot in a tight one.
    for spare in (params.grazing_allowance, -0.5 * params.grazing_allowance):
        for index in range(2 * int(params.config.max_deflection / _ANGLE_STEP) + 1):
            deflection = side * _ANGLE_STEP * ((index + 1) // 2) * (1.0 if index % 2 else -1.0)
            if _lane_is_free(params, nearby, course + deflection, length, spare):
                return float(deflection)
    return np.nan


@leaf
def _lane_is_free(
    params: FilterParams, nearby: Table[NearbyPoint], course: float, length: float, spare: float
) -> bool:
    cosine, sine = np.cos(course), np.sin(course)
    for point in nearby:
        ahead, aside = seen_from(cosine, sine, point.x, point.y)
        if ahead <= 0.0 or point.unconfirmed:
            continue
        beyond = max(ahead - length, 0.0)
        squared_gap = aside * aside + beyond * beyond + point.z**2
        width = params.half_width + margin_of(params, point, 0.0, 0.0) + spare
        # A point that is already within the lane may stay as near as it is.
        present = np.sqrt(ahead * ahead + aside * aside + point.z**2)
        if squared_gap < min(width, present - 0.25 * params.grazing_allowance) ** 2:
            return False
    return True
