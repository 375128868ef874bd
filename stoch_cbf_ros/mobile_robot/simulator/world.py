"""A small planar world of wall segments and round posts."""

from dataclasses import dataclass

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import kernel
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.geometry.footprint import clearance_of
from stoch_cbf_ros.mobile_robot.geometry.polygons import nearest_on_edge

_WORLD_STREAM = 1
_CLUTTER = 14


@dataclass
class World:
    """The robot starts at the origin, facing along x."""

    segments: Floats  # (count, 2 ends, 2)
    discs: Floats  # (count, 3): x, y, radius
    goals: Floats  # visited in turn


def make_world(config: BaseConfig) -> World:
    segments, discs, goals = [], [], [[6.0, 0.0]]
    if config.world == "wall":
        segments = [[[2.0, -20.0], [2.0, 20.0]]]
    elif config.world == "door":  # a little to one side of the robot's course
        low, high = 0.1 - 0.5 * config.door_width, 0.1 + 0.5 * config.door_width
        segments, goals = [[[2.0, -20.0], [2.0, low]], [[2.0, high], [2.0, 20.0]]], [[4.0, 0.0]]
    elif config.world == "clutter":
        generator = np.random.default_rng([config.seed, _WORLD_STREAM])
        segments, goals = _box(3.5, 0.0, 5.0, 3.0, 0.0), [[7.0, 0.0], [0.0, 0.0]]
        for _ in range(_CLUTTER):
            x, y, first, second, angle = generator.uniform(
                [1.3, -2.8, 0.05, 0.05, 0], [5.7, 2.8, 0.3, 0.3, np.pi]
            )
            if generator.random() < 0.5:
                discs.append([x, y, first])
            else:
                segments += _box(x, y, first, second, angle)
    return World(
        np.reshape(segments, (-1, 2, 2)).astype(float),
        np.reshape(discs, (-1, 3)).astype(float),
        np.array(goals),
    )


def _box(
    x: float, y: float, half_length: float, half_width: float, angle: float
) -> list[list[list[float]]]:
    cosine, sine = np.cos(angle), np.sin(angle)
    local = np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]]) * [half_length, half_width]
    corners = (local @ [[cosine, sine], [-sine, cosine]] + [x, y]).tolist()
    return [[corners[index - 1], corners[index]] for index in range(4)]


@kernel
def cast_rays(segments: Floats, discs: Floats, pose: Floats, beams: int) -> Floats:
    """The true ranges of a lidar at the base's origin, whose first beam points ahead."""
    ranges = np.full(beams, np.inf)
    for beam in range(beams):
        angle = pose[2] + 2.0 * np.pi * beam / beams
        cosine, sine = np.cos(angle), np.sin(angle)
        for wall in range(len(segments)):
            ax, ay = segments[wall, 0, 0] - pose[0], segments[wall, 0, 1] - pose[1]
            bx, by = segments[wall, 1, 0] - pose[0], segments[wall, 1, 1] - pose[1]
            a_side, b_side = cosine * ay - sine * ax, cosine * by - sine * bx
            if a_side * b_side <= 0.0 and a_side != b_side:
                distance = (ax * by - ay * bx) / (b_side - a_side)
                if distance >= 0.0:
                    ranges[beam] = min(ranges[beam], distance)
        for disc in range(len(discs)):
            x, y = discs[disc, 0] - pose[0], discs[disc, 1] - pose[1]
            along, chord = cosine * x + sine * y, discs[disc, 2] ** 2 - (cosine * y - sine * x) ** 2
            if chord >= 0.0 and along > 0.0:
                ranges[beam] = min(ranges[beam], max(along - np.sqrt(chord), 0.0))
    return ranges


@kernel
def true_clearance(
    segments: Floats, discs: Floats, corners: Floats, radius: float, pose: Floats
) -> float:
    """Between the robot's outline and the world; negative in a collision."""
    least, cosine, sine = np.inf, np.cos(pose[2]), np.sin(pose[2])
    ends = np.empty((2, 2))
    for disc in range(len(discs)):
        east, north = discs[disc, 0] - pose[0], discs[disc, 1] - pose[1]
        centre = clearance_of(
            corners, radius, cosine * east + sine * north, cosine * north - sine * east, 0.0
        )
        least = min(least, centre - discs[disc, 2])
    for wall in range(len(segments)):
        for end in range(2):
            east, north = segments[wall, end, 0] - pose[0], segments[wall, end, 1] - pose[1]
            ends[end, 0], ends[end, 1] = cosine * east + sine * north, cosine * north - sine * east
        # The wall's closest point is one of its ends, or the one nearest to a corner.
        for index in range(len(corners) + (3 if len(corners) else 1)):
            x = y = 0.0
            if 1 <= index <= 2:
                x, y = ends[index - 1, 0], ends[index - 1, 1]
            elif index:
                x, y = corners[index - 3, 0], corners[index - 3, 1]
            x, y = nearest_on_edge(ends, 1, x, y)
            least = min(least, clearance_of(corners, radius, x, y, 0.0))
    return float(least)
