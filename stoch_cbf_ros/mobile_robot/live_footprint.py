"""The robot's outline as a topic gives it, such as a costmap's `published_footprint`."""

import math
from typing import Any, NamedTuple

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.clock import stamp_of
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.geometry import frames
from stoch_cbf_ros.mobile_robot.sources.source import SourceContext

_SAME_PLACE = 1e-3  # a corner that has moved less shows only the message's rounding [m]
_TRANSFORM_SKEW = 0.1  # by how much our transform may be older or newer than the costmap's [s]
_FARTHEST_CORNER = 100.0  # [m]


class FootprintReading(NamedTuple):
    """The contents of a PolygonStamped."""

    stamp: int  # [ns]
    frame: str
    corners: Floats  # (count, 2) [m]


def read_footprint(message: Any) -> FootprintReading:
    """Return the contents of a `geometry_msgs/PolygonStamped` message."""
    corners = np.array([(point.x, point.y) for point in message.polygon.points], float)
    header = message.header
    return FootprintReading(stamp_of(header), header.frame_id, corners.reshape(-1, 2))


class LiveFootprint:
    """Brings each outline into the base frame, and tells a new shape from the last one's jitter."""

    def __init__(self, context: SourceContext) -> None:
        self._context = context
        self._corners = np.empty((0, 2))

    def applied_to(self, config: BaseConfig) -> BaseConfig:
        """Return `config` with the latest outline as its footprint, once there is one."""
        return _with_footprint(config, self._corners) if len(self._corners) else config

    def update(self, stamp: int, reading: FootprintReading) -> bool:
        """Take the outline as of `stamp` [ns], and return whether it has changed.

        Raises:
            InputError: If it cannot be placed, or is no footprint. Then nothing has changed.
        """
        context = self._context
        base = context.frames.between(reading.frame, context.odometry.base_frame, stamp)
        # A costmap lays the outline flat at the robot's place and heading, even on a slope.
        _, _, heading = frames.euler_of(base)
        east, north = (reading.corners - base[:2, 3]).T
        cosine = math.cos(heading)
        sine = math.sin(heading)
        corners = np.column_stack([cosine * east + sine * north, cosine * north - sine * east])
        if not (len(corners) and np.abs(corners).max() < _FARTHEST_CORNER):
            raise InputError("it is empty, or a corner is NaN, infinite or far from the robot")
        if self._is_the_last_one(corners, was_transformed=base is not frames.IDENTITY):
            return False
        _with_footprint(context.config, corners)  # this validates it
        self._corners = corners
        return True

    def _is_the_last_one(self, corners: Floats, was_transformed: bool) -> bool:
        """The same shape may lie a little off while the robot moves. At rest it may not."""
        last = self._corners
        if corners.shape != last.shape or _misfit(corners, last) > _SAME_PLACE:
            return False
        *velocity, turn_rate = self._context.odometry.twist
        speed = math.hypot(*velocity) + abs(turn_rate) * self._context.robot.outer_radius
        skew = speed * _TRANSFORM_SKEW if was_transformed else 0.0
        return bool(np.linalg.norm(corners - last, axis=1).max() <= _SAME_PLACE + skew)


def _with_footprint(config: BaseConfig, corners: Floats) -> BaseConfig:
    return config.changed(footprint=corners.ravel().tolist())


def _misfit(one: Floats, other: Floats) -> float:
    """Return how far apart matching corners remain [m] after the best shift and turn."""
    first, second = ((corners - corners.mean(axis=0)) @ (1.0, 1.0j) for corners in (one, other))
    turn = np.exp(1.0j * np.angle(np.vdot(first, second)))
    return float(np.abs(first * turn - second).max())
