"""The tracks of all sensors, for showing them."""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.mobile_robot.geometry import frames
from stoch_cbf_ros.mobile_robot.obstacle_points import ObstaclePoint
from stoch_cbf_ros.mobile_robot.odometry.history import Pose
from stoch_cbf_ros.mobile_robot.sources.sensor import Sensor
from stoch_cbf_ros.mobile_robot.surroundings import Surroundings


def movers_around(surroundings: Surroundings, pose: Pose) -> Floats:
    """Return x, y [m], vx, vy [m/s] and the radius [m] of each track, of shape (count, 5).

    They are in the base frame of a robot at `pose`, and the velocities are over the ground.
    """
    sensors = [source for source in surroundings.switched_on if isinstance(source, Sensor)]
    tracks = ObstaclePoint.joined([sensor.tracks for sensor in sensors])
    in_fixed = np.column_stack([tracks[name] for name in ("x", "y", "vx", "vy", "body_radius")])
    return transformed(frames.inverse(pose.as_transform()), in_fixed)


def transformed(transform: Floats, movers: Floats) -> Floats:
    """Return `movers`, whose rows begin x, y, vx, vy, moved by a level 4 × 4 transform."""
    moved = movers.copy()
    moved[:, 0:2] = movers[:, 0:2] @ transform[:2, :2].T + transform[:2, 3]
    moved[:, 2:4] = movers[:, 2:4] @ transform[:2, :2].T
    return moved
