"""Scores the robot among walkers, who may well walk into a robot that has done all it can."""

import math

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import leaf
from stoch_cbf_ros.mobile_robot.geometry.footprint import clearance_of, closing_rates
from stoch_cbf_ros.mobile_robot.geometry.frames import seen_from
from stoch_cbf_ros.mobile_robot.simulator.walkers import BODY_RADIUS

STANDING = 0.1  # an outline that closes on a person more slowly than this is not to blame [m/s]


@leaf
def clearance_to_answer_for(
    places: Floats, touching: Floats, outline: Floats, radius: float, pose: Floats, twist: Floats
) -> float:
    """Return the least clearance [m] from the walkers that the robot is moving towards.

    A contact counts at the moment when it begins. After that the walker, who takes no notice,
    passes through the robot.

    Args:
        places: The walkers' centres, of shape (count, 2) [m].
        touching: Whether each was in contact at the last call. It is updated in place.
        outline: The robot's corners [m].
        radius: Its radius, if it has none [m].
        pose: Its x, y [m] and yaw [rad].
        twist: Its vx, vy [m/s] and wz [rad/s].
    """
    cosine, sine = np.cos(pose[2]), np.sin(pose[2])
    least = math.inf
    for index in range(len(places)):
        ahead, left = seen_from(
            cosine, sine, places[index, 0] - pose[0], places[index, 1] - pose[1]
        )
        clearance = clearance_of(outline, radius, ahead, left, 0.0) - BODY_RADIUS
        by_vx, by_vy, _, by_wz = closing_rates(outline, ahead, left, 0.0)
        closing = by_vx * twist[0] + by_vy * twist[1] + by_wz * twist[2]
        if closing > STANDING and not touching[index]:
            least = min(least, clearance)
        touching[index] = clearance < 0.0
    return least
