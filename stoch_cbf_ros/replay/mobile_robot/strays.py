"""Tells a stray return, which one reading alone shows, from an obstacle.

A real contact must never be explained away, so a return is stray only on evidence against it:

- no other reading of any sensor, within `WINDOW`, shows anything that could have moved there; and
- the same sensor's next reading comes in time, and shows the place to be empty.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from stoch_cbf_ros.core.arrays import Flags, Floats, Ints
from stoch_cbf_ros.mobile_robot.config import BaseConfig

WINDOW = 1.0  # before and after a reading [s]
_PASSER_BY = 2.0  # an obstacle is taken to move this fast, or at `obstacle_speed` [m/s]
_LEAST_REACH = 0.1  # for noise and odometry, however soon the next reading comes [m]
_SAME_RAY = math.radians(2.0)


@dataclass(eq=False)
class Sighting:
    """What one source showed at one moment.

    Attributes:
        time: When, from the bag's start [s].
        source: The source's name.
        to_world: The 4 × 4 transform from the base frame to the fixed frame.
        points: The obstacles, of shape (count, 3) in the fixed frame [m].
        clearances: Each one's distance from the robot's outline [m].
        are_lone: Whether each is neither part of a surface nor known from earlier readings.
        stand_off: The margin that the filter keeps from the nearest [m].
        origin: Where the sensor was in the fixed frame [m]. Zones and peers have none.
        min_range: The sensor is blind nearer than this [m].
        looks_towards: Whether it looked at the nearest point of its previous reading.
    """

    time: float
    source: str
    to_world: Floats
    points: Floats
    clearances: Floats
    are_lone: Flags
    stand_off: float
    origin: Floats | None = None
    min_range: float = 0.0
    looks_towards: bool = False

    @cached_property
    def _tree(self) -> Any:
        return KDTree(self.points)

    def shows_near(self, places: Floats, reach: float) -> Flags:
        """Return, for each of `places`, whether a point lies within `reach` [m] of it."""
        if not len(self.points):
            return np.zeros(len(places), bool)
        return np.asarray(self._tree.query(places, distance_upper_bound=reach)[0] < math.inf)

    def shows_behind(self, places: Floats) -> Flags:
        """Return, for each of `places`, whether the return along its ray comes from behind it."""
        if not len(self.points):
            return np.zeros(len(places), bool)
        rays, distances = _directions_and_lengths(self.points - self.origin)
        wanted, wanted_distances = _directions_and_lengths(places - self.origin)
        angles, nearest = KDTree(rays).query(wanted)
        return np.asarray((angles <= _SAME_RAY) & (distances[nearest] > wanted_distances))


def are_stray(
    suspects: Ints, sighting: Sighting, others: Sequence[Sighting], config: BaseConfig
) -> Flags:
    """Return, for each of `suspects`, whether it is stray.

    Args:
        suspects: The indices of some points of `sighting`.
        sighting: The reading in question.
        others: All sightings around it, itself included, in the order of their arrival.
        config: The robot's config.
    """
    places = sighting.points[suspects]
    own = [other for other in others if other.source == sighting.source]
    position = own.index(sighting)
    stray = np.zeros(len(places), bool)
    if sighting.origin is None or position + 1 == len(own):
        return stray
    following = own[position + 1]
    period = following.time - sighting.time
    if period > config.source_timeout:
        return stray

    reach = max(max(_PASSER_BY, config.obstacle_speed) * period, _LEAST_REACH)
    stray[:] = True
    for other in (following, *others):
        if other is not sighting and other.origin is not None:
            stray &= ~other.shows_near(places, reach)
        if not stray.any():
            return stray

    # A dark surface gives no return either. So that counts only against a lone point, and only
    # where there was open space before, too.
    is_open = np.linalg.norm(places - following.origin, axis=1) >= following.min_range
    is_open &= sighting.are_lone[suspects]
    is_open &= following.looks_towards and position > 0
    is_open &= ~own[position - 1].shows_behind(places)
    return np.asarray(stray & (following.shows_behind(places) | is_open))


def _directions_and_lengths(vectors: Floats) -> tuple[Floats, Floats]:
    lengths = np.maximum(np.linalg.norm(vectors, axis=1), 1e-9)
    return vectors / lengths[:, None], lengths
