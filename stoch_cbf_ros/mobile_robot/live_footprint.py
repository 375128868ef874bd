"""The robot's outline in the base frame, where it is given in another frame or on a topic."""

import math
from typing import Any, NamedTuple

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.clock import stamp_of
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.core.schema import AnyConfig
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.geometry import frames
from stoch_cbf_ros.mobile_robot.sources.source import SourceContext

_SAME_PLACE = 1e-3  # a corner that has moved less shows only the message's rounding [m]
_TRANSFORM_SKEW = 0.1  # by how much our transform may be older or newer than the costmap's [s]
_FARTHEST_CORNER = 100.0  # [m]
_CORNERS_OF_A_CIRCLE = 16  # as a costmap has it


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
    """Brings each outline into the base frame, and tells a new shape from the last one's jitter.

    Attributes:
        problem: Why the config's outline cannot be placed on the robot, or an empty string.
    """

    def __init__(self, config: BaseConfig, context: SourceContext) -> None:
        self._context = context
        self._corners = np.empty((0, 2))
        self._placements: dict[str, Floats] = {}  # each `footprint_frame` in the base frame
        self.problem = ""
        self.applied_to(config)

    def applied_to(self, config: BaseConfig) -> BaseConfig:
        """Return `config` with the outline in force, as far as that is known."""
        self._unplaced: BaseConfig | None = None
        if len(self._corners):
            return _with_footprint(config, self._corners)
        if config.footprint_topic or not config.footprint_frame:
            self.problem = ""
            return config
        if config.footprint_frame in self._placements:
            return _moved(config, self._placements[config.footprint_frame])
        self._unplaced = config
        self.problem = self.problem or "the footprint cannot be placed before the next odometry"
        return config

    def place(self, stamp: int) -> bool:
        """Look up `footprint_frame` if that is still to do, and return whether it was found now."""
        if (config := self._unplaced) is None:
            return False
        context = self._context
        frame = config.footprint_frame
        try:
            placement = context.frames.between(context.odometry.base_frame, frame, stamp)
            _moved(config, placement)  # this validates it
        except InputError as error:
            self.problem = f"the footprint cannot be placed: {error}"
            return False
        self._placements[frame] = placement
        self.problem = ""
        return True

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


def _with_footprint(config: AnyConfig, corners: Floats) -> AnyConfig:
    return config.changed(footprint=corners.ravel().tolist(), footprint_frame="")


def _moved(config: BaseConfig, placement: Floats) -> BaseConfig:
    """Return `config` with its outline taken from `footprint_frame` into the base frame."""
    if config.footprint:
        stated = np.reshape(config.footprint, (-1, 2))
    elif math.hypot(*placement[:2, 3]) < _SAME_PLACE:
        return config
    else:  # a circle that is off centre becomes the polygon around it
        angles = np.linspace(0.0, math.tau, _CORNERS_OF_A_CIRCLE, endpoint=False)
        radius = config.robot_radius / math.cos(math.pi / _CORNERS_OF_A_CIRCLE)
        stated = radius * np.column_stack([np.cos(angles), np.sin(angles)])
    corners = stated @ placement[:2, :2].T + placement[:2, 3]
    return config if np.array_equal(corners, stated) else _with_footprint(config, corners)


def _misfit(one: Floats, other: Floats) -> float:
    """Return how far apart matching corners remain [m] after the best shift and turn."""
    first, second = ((corners - corners.mean(axis=0)) @ (1.0, 1.0j) for corners in (one, other))
    turn = np.exp(1.0j * np.angle(np.vdot(first, second)))
    return float(np.abs(first * turn - second).max())
