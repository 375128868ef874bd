"""A small planar world of wall segments and round posts."""

from dataclasses import dataclass

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import inlined, kernel
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.geometry.footprint import clearance_of
from stoch_cbf_ros.mobile_robot.geometry.frames import seen_from
from stoch_cbf_ros.mobile_robot.geometry.polygons import nearest_on_edge, signed_distance
from stoch_cbf_ros.mobile_robot.sources.zones import Zone

_WORLD_STREAM = 1  # keeps the world's random numbers apart from the noise's
_CLUTTER = 14
_ACROSS_THE_ROOM = [[7.0, 0.0], [0.0, 0.0]]  # the goals [m]
_Segment = list[list[float]]


@dataclass
class World:
    """The obstacles and the goals [m]. The robot starts at the origin, facing along x."""

    segments: Floats  # (count, 2 ends, 2)
    discs: Floats  # (count, 3): x, y, radius
    goals: Floats  # (count, 2), visited in turn


def make_world(config: BaseConfig) -> World:
    """Return the world that the config names. The clutter depends on its seed."""
    if config.world == "wall":
        return _world([[[2.0, -20.0], [2.0, 20.0]]], [], goals=[[6.0, 0.0]])
    if config.world == "door":  # a little to one side of the robot's course
        right, left = 0.1 - 0.5 * config.door_width, 0.1 + 0.5 * config.door_width
        walls = [[[2.0, -20.0], [2.0, right]], [[2.0, left], [2.0, 20.0]]]
        return _world(walls, [], goals=[[4.0, 0.0]])
    if config.world == "clutter":
        return _clutter(config.seed)
    if config.world == "hall":
        pillars = [[x, y, 0.15] for x in (2.0, 5.0) for y in (-1.5, 1.5)]
        return _world(_room(), pillars, _ACROSS_THE_ROOM)
    return _world([], [], goals=[[6.0, 0.0]])


def _world(segments: list[_Segment], discs: list[list[float]], goals: list[list[float]]) -> World:
    return World(
        segments=np.array(segments, float).reshape(-1, 2, 2),
        discs=np.array(discs, float).reshape(-1, 3),
        goals=np.array(goals),
    )


def _clutter(seed: int) -> World:
    """Return a room with random posts and boxes between the start and the goal."""
    generator = np.random.default_rng([seed, _WORLD_STREAM])
    segments = _room()
    discs = []
    for _ in range(_CLUTTER):
        x, y, half_length, half_width, angle = generator.uniform(
            low=[1.3, -2.8, 0.05, 0.05, 0.0], high=[5.7, 2.8, 0.3, 0.3, np.pi]
        )
        if generator.random() < 0.5:
            discs.append([x, y, half_length])
        else:
            segments += _box(x, y, half_length, half_width, angle)
    return _world(segments, discs, _ACROSS_THE_ROOM)


def _room() -> list[_Segment]:
    return _box(3.5, 0.0, 5.0, 3.0, 0.0)


def _box(x: float, y: float, half_length: float, half_width: float, angle: float) -> list[_Segment]:
    cosine, sine = np.cos(angle), np.sin(angle)
    local = np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]]) * [half_length, half_width]
    corners = (local @ [[cosine, sine], [-sine, cosine]] + [x, y]).tolist()
    return [[corners[index - 1], corners[index]] for index in range(4)]


@kernel
def cast_rays(segments: Floats, discs: Floats, pose: Floats, beams: int) -> Floats:
    """Return the true ranges [m] of a lidar at `pose` (x, y, yaw). Beam 0 points ahead."""
    x, y, yaw = pose
    ranges = np.full(beams, np.inf)
    for beam in range(beams):
        angle = yaw + 2.0 * np.pi * beam / beams
        cosine, sine = np.cos(angle), np.sin(angle)
        for wall in range(len(segments)):
            ranges[beam] = min(ranges[beam], _range_to_segment(segments, wall, x, y, cosine, sine))
        for disc in range(len(discs)):
            along, aside = seen_from(cosine, sine, discs[disc, 0] - x, discs[disc, 1] - y)
            squared_half_chord = discs[disc, 2] ** 2 - aside**2
            if squared_half_chord >= 0.0 and along > 0.0:
                ranges[beam] = min(ranges[beam], max(along - np.sqrt(squared_half_chord), 0.0))
    return ranges


@inlined
def _range_to_segment(
    segments: Floats, wall: int, x: float, y: float, cosine: float, sine: float
) -> float:
    ax, ay = segments[wall, 0, 0] - x, segments[wall, 0, 1] - y
    bx, by = segments[wall, 1, 0] - x, segments[wall, 1, 1] - y
    a_side, b_side = cosine * ay - sine * ax, cosine * by - sine * bx
    distance = -1.0
    if a_side * b_side <= 0.0 and a_side != b_side:
        distance = (ax * by - ay * bx) / (b_side - a_side)
    return distance if distance >= 0.0 else np.inf


@kernel
def true_clearance(
    segments: Floats, discs: Floats, outline: Floats, radius: float, pose: Floats
) -> float:
    """Return the distance [m] from the robot's outline to the world; negative in a collision."""
    x, y, yaw = pose
    cosine, sine = np.cos(yaw), np.sin(yaw)
    least = np.inf
    for disc in range(len(discs)):
        ahead, left = seen_from(cosine, sine, discs[disc, 0] - x, discs[disc, 1] - y)
        least = min(least, clearance_of(outline, radius, ahead, left, 0.0) - discs[disc, 2])
    ends = np.empty((2, 2))
    for wall in range(len(segments)):
        for end in range(2):
            east, north = segments[wall, end, 0] - x, segments[wall, end, 1] - y
            ends[end, 0], ends[end, 1] = seen_from(cosine, sine, east, north)
        # The wall's closest point is the one nearest to the centre or to a corner, or is an end.
        least = min(least, _clearance_near(ends, 0.0, 0.0, outline, radius))
        for corner in range(len(outline)):
            near_x, near_y = outline[corner, 0], outline[corner, 1]
            least = min(least, _clearance_near(ends, near_x, near_y, outline, radius))
        for end in range(2 if len(outline) else 0):
            least = min(least, _clearance_near(ends, ends[end, 0], ends[end, 1], outline, radius))
    return float(least)


def zone_clearance(zone: Zone, outline: Floats, radius: float, pose: Floats) -> float:
    """Return the distance [m] from the robot's outline to a zone's boundary; negative past it."""
    from_centre = zone.safe_sign * signed_distance(zone.corners, pose[0], pose[1])[0]
    edges = np.stack([np.roll(zone.corners, 1, axis=0), zone.corners], axis=1)
    return min(from_centre, true_clearance(edges, np.empty((0, 3)), outline, radius, pose))


@inlined
def _clearance_near(ends: Floats, x: float, y: float, outline: Floats, radius: float) -> float:
    """Return the clearance of the segment's point that is nearest to (x, y)."""
    on_x, on_y = nearest_on_edge(ends, 1, x, y)
    return clearance_of(outline, radius, on_x, on_y, 0.0)
