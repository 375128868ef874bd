"""The obstacle points that could matter, as seen from where the next command takes effect."""

from typing import Any

import numpy as np

from stoch_cbf_ros.core.arrays import Floats, Records
from stoch_cbf_ros.core.compiling import inlined, kernel
from stoch_cbf_ros.mobile_robot import obstacle_points as table
from stoch_cbf_ros.mobile_robot.filter.prediction import DISTANCE, YAW
from stoch_cbf_ros.mobile_robot.geometry.footprint import clearance_of, closing_rates

# Columns, after x, y and z.
FIXED, VARIANCE, QUANTILE, CLEARANCE = 3, 4, 5, 6
CLOSING = 7  # four: see `closing_rates`
VELOCITY = 11  # three: the obstacle's own
SOURCE = 14

# Entries of the summary.
MARGIN, STAND_OFF, GAMMA, DEPTH, DEEPEST, INTRUSION = range(6)  # the last has three
SUMMARY_SIZE = 8


@inlined
def margin_of(tuning: Any, near: Floats, point: int, distance: float, time: float) -> float:
    """The clearance to keep after a further `distance` and `time`."""
    variance = near[point, VARIANCE] + tuning.tracking_noise**2 * distance
    margin = near[point, FIXED] + near[point, QUANTILE] * np.sqrt(variance)
    return float(margin + tuning.band + tuning.obstacle_speed * time)


@kernel
def gather(
    tunings: Records,
    corners: Floats,
    points: Floats,
    measured: Floats,
    motion: Floats,
    drift: Floats,
    now: float,
    reach: float,
    summary: Floats,
) -> Floats:
    """The points whose margins begin within `reach` of the outline at `motion`.

    `drift` is the variance that the odometry gains each second, in position and in heading. The
    summary gets the clearance at `measured`, and how far and from where points intrude.
    """
    tuning = tunings[0]
    near = np.empty((len(points), SOURCE + 1))
    cosine, sine = np.cos(motion[YAW]), np.sin(motion[YAW])
    was_cosine, was_sine = np.cos(measured[YAW]), np.sin(measured[YAW])
    summary[:] = 0.0
    summary[MARGIN], summary[STAND_OFF], summary[GAMMA] = np.inf, np.nan, np.nan
    count, weights = 0, 0.0
    for point in range(len(points)):
        age = max(now - points[point, table.TIME], 0.0)
        ahead = age + tuning.command_delay
        vx, vy, vz = points[point, table.VX], points[point, table.VY], points[point, table.VZ]
        east = points[point, table.X] + vx * ahead - motion[0]
        north = points[point, table.Y] + vy * ahead - motion[1]
        z = points[point, table.Z] + vz * ahead - motion[2]
        x, y = cosine * east + sine * north, cosine * north - sine * east
        squared = x * x + y * y + z * z
        travelled = max(motion[DISTANCE] - points[point, table.ODOMETER], 0.0)
        near[count, FIXED] = points[point, table.RADIUS] + tuning.obstacle_speed * ahead
        near[count, VARIANCE] = points[point, table.VARIANCE] + tuning.tracking_noise**2 * travelled
        near[count, VARIANCE] += age * (drift[0] + drift[1] * squared)
        near[count, QUANTILE] = points[point, table.QUANTILE]
        margin = margin_of(tuning, near, count, 0.0, 0.0)
        least = np.sqrt(squared) - tuning.outer_radius  # a bound on the clearance
        speed = abs(vx) + abs(vy) + abs(vz)

        if (
            least
            - (motion[DISTANCE] - measured[DISTANCE])
            - speed * ahead
            - points[point, table.BODY]
            < summary[MARGIN]
        ):
            east = points[point, table.X] + vx * age - measured[0]
            north = points[point, table.Y] + vy * age - measured[1]
            up = points[point, table.Z] + vz * age - measured[2]
            was_x, was_y = (
                was_cosine * east + was_sine * north,
                was_cosine * north - was_sine * east,
            )
            present = (
                clearance_of(corners, tuning.robot_radius, was_x, was_y, up)
                - points[point, table.BODY]
            )
            if present < summary[MARGIN]:
                summary[MARGIN], summary[STAND_OFF] = present, margin
                summary[GAMMA] = near[count, QUANTILE] * np.sqrt(near[count, VARIANCE])
        spread = near[count, QUANTILE] * tuning.tracking_noise * np.sqrt(reach)
        if least - points[point, table.BODY] - margin - spread > reach and speed == 0.0:
            continue

        near[count, 0], near[count, 1], near[count, 2] = x, y, z
        near[count, FIXED] += points[point, table.BODY]
        near[count, CLEARANCE] = clearance_of(corners, tuning.robot_radius, x, y, z)
        rates = closing_rates(corners, x, y, z)
        for axis in range(4):
            near[count, CLOSING + axis] = rates[axis]
        near[count, VELOCITY], near[count, VELOCITY + 1] = (
            cosine * vx + sine * vy,
            cosine * vy - sine * vx,
        )
        near[count, VELOCITY + 2], near[count, SOURCE] = vz, points[point, table.SOURCE]
        depth = margin + points[point, table.BODY] - near[count, CLEARANCE]
        if depth > 0.0:
            weights += depth
            if depth > summary[DEPTH]:
                summary[DEPTH], summary[DEEPEST] = depth, count
            for axis in range(3):
                summary[INTRUSION + axis] += depth * rates[axis]
        count += 1
    for axis in range(3):
        summary[INTRUSION + axis] /= weights + 1e-300
    return near[:count]
