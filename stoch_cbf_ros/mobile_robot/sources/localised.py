"""The base of sources whose obstacles have a place in the world, not relative to the robot."""

import math
from abc import abstractmethod
from typing import ClassVar

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.records import Table
from stoch_cbf_ros.mobile_robot.geometry import frames
from stoch_cbf_ros.mobile_robot.margins import margin_rule
from stoch_cbf_ros.mobile_robot.obstacle_points import BORDER, ObstaclePoint, positions_of
from stoch_cbf_ros.mobile_robot.sources.source import ObstacleSource

# A robot that is already inside an obstacle gets one point this far from its centre [m].
RIGHT_BESIDE = 1e-3


class LocalisedSource(ObstacleSource):
    """Its obstacles are only as certain as the robot's own pose, so their margins include that."""

    advice_if_inside = "if the robot is not there, check its localisation"
    _kind: ClassVar[int] = BORDER

    @abstractmethod
    def _frame(self) -> str:
        """Return the frame in which the obstacles are given."""

    @abstractmethod
    def _world_points(self, now: int, reach: float, from_frame: Floats) -> Table[ObstaclePoint]:
        """Return a new table of the obstacles within `reach` [m], in the odometry's frame.

        `from_frame` is the transform to that from `_frame()`.
        """

    def points(self, now: int) -> Table[ObstaclePoint]:
        context = self._context
        odometry = context.odometry
        frame = self._frame()
        from_frame = context.frames.between(odometry.frame, frame, now)
        variance = context.localiser.variance_in(frame, self._lever())
        quantile, padding = margin_rule(context.config, context.config.rate)
        reach = context.stop_reach + quantile * math.sqrt(variance) + padding
        reach += odometry.lost_place.travel if odometry.lost_place else 0.0
        points = self._world_points(now, reach, from_frame)
        points["variance"] += variance
        points["kind"] = self._kind
        points["quantile"] = quantile
        points["extent"] += padding
        points["odometer"] = odometry.pose.odometer

        to_fixed = odometry.from_world()
        velocities = np.column_stack([points["vx"], points["vy"], points["vz"]])
        points["x"], points["y"], points["z"] = frames.applied(to_fixed, positions_of(points)).T
        points["vx"], points["vy"], points["vz"] = (velocities @ to_fixed[:3, :3].T).T
        return points

    def _lever(self) -> float:
        """Return how far an error of 1 rad in heading moves a corner at the end of a stop [m]."""
        robot = self._context.robot
        corner = robot.outer_radius if len(robot.outline) else 0.0
        return corner + robot.stopping_distance(math.hypot(*self._context.odometry.twist[:3]))
