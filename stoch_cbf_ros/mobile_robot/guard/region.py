"""The region that the robot may sweep before it is at rest.

A convex set is kept as how far it reaches in each of many directions. Then the reaches of steps
simply add, and each direction `d` gives a distance that the point `q` surely has from the set:

    distance ≥ d · q − reach(d)

So too few directions would cost room, but never safety. The outline need not be convex: each half
of each edge sweeps a piece of its own. All is in the base frame at the last odometry.
"""

from typing import NamedTuple

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import inlined, kernel, leaf
from stoch_cbf_ros.core.records import Table
from stoch_cbf_ros.mobile_robot.geometry.polygons import nearest_on_edge
from stoch_cbf_ros.mobile_robot.guard.response import TURN, Step
from stoch_cbf_ros.mobile_robot.messages import Vector

_DIRECTIONS = 256
_ANGLE = 2.0 * np.pi / _DIRECTIONS
# The bounds on the heading may widen by this before the steps so far are added up [rad].
_TURN_OF_A_STAGE = 0.03
_COSINES = np.cos(_ANGLE * np.arange(_DIRECTIONS))
_SINES = np.sin(_ANGLE * np.arange(_DIRECTIONS))


class Region(NamedTuple):
    """Where the robot may have been by each of some times. By the last it is at rest."""

    origin: Floats  # (times, directions): the reach of the base frame's origin [m]
    heights: Floats  # (times, 2): the lowest and the highest place of that origin [m]
    travel: Floats  # (times,): the furthest that a point of the outline has moved [m]
    pieces: Floats  # (pieces, directions): the reach of each piece from the origin, as it turns [m]


@kernel
def swept_region(outline: Floats, steps: Table[Step], course: float, times: Floats) -> Region:
    """Return the region of `steps`, whose axes are along `course` [rad], by each of `times` [s]."""
    origin = np.zeros((len(times), _DIRECTIONS))
    heights = np.zeros((len(times), 2))
    travel = np.zeros(len(times))
    reach, stage_reach = np.zeros(_DIRECTIONS), np.empty(_DIRECTIONS)
    least, most = np.zeros(4), np.zeros(4)  # the level axes since the last stage; the rest in all
    spread = 0.0
    index = 0
    for row in range(len(times)):
        is_due = index == len(steps)
        while not is_due:
            step = steps[index]
            index += 1
            least += step.least
            most += step.most
            is_due = index == len(steps) or (step.time >= times[row] and row < len(times) - 1)
            if is_due or most[TURN] - least[TURN] > spread + _TURN_OF_A_STAGE:
                turns = course + least[TURN], course + most[TURN]
                # The robot may go each of these ways in turn, and each at another heading.
                for along, across in (
                    (least[0], 0.0),
                    (most[0], 0.0),
                    (0.0, least[1]),
                    (0.0, most[1]),
                ):
                    stage_reach[:] = 0.0
                    _include_arc(stage_reach, along, across, turns)
                    reach += stage_reach
                least[:2] = most[:2] = 0.0
                spread = most[TURN] - least[TURN]
        origin[row] += reach
        heights[row, 0], heights[row, 1] = least[2], most[2]
        travel[row] = steps[index - 1].travel if index else 0.0
    return Region(origin, heights, travel, _pieces(outline, (least[TURN], most[TURN])))


@kernel
def _pieces(outline: Floats, turns: tuple[float, float]) -> Floats:
    """Return the reach of each half edge, as the robot turns. A round robot is its centre alone."""
    if not len(outline):
        return np.zeros((1, _DIRECTIONS))
    pieces = np.full((2 * len(outline), _DIRECTIONS), -np.inf)
    for edge in range(len(outline)):
        # In a turn, the parts on either side of this point move opposite ways.
        x, y = nearest_on_edge(outline, edge, 0.0, 0.0)
        for end in range(2):
            piece = pieces[2 * edge + end]
            _include_arc(piece, x, y, turns)
            _include_arc(piece, outline[edge - end, 0], outline[edge - end, 1], turns)
    return pieces


@leaf
def _include_arc(reach: Floats, x: float, y: float, turns: tuple[float, float]) -> None:
    """Widen `reach` to hold the point (x, y), turned by any angle between the two `turns`."""
    middle = 0.5 * (turns[0] + turns[1])
    half = min(0.5 * (turns[1] - turns[0]), np.pi)
    x, y = np.cos(middle) * x - np.sin(middle) * y, np.sin(middle) * x + np.cos(middle) * y
    radius, cosine, sine = np.hypot(x, y), np.cos(half), np.sin(half)
    for index in range(_DIRECTIONS):
        along = _COSINES[index] * x + _SINES[index] * y
        across = abs(_COSINES[index] * y - _SINES[index] * x)
        at_the_nearer_end = along * cosine + across * sine
        reach[index] = max(reach[index], radius if along >= radius * cosine else at_the_nearer_end)


@leaf
def distance_from(region: Region, row: int, start: Vector, end: Vector, enough: float) -> float:
    """Return a distance [m] that the line from `start` to `end` surely has from the region.

    It is negative inside. The search ends early once it is known to be over `enough`.
    """
    below = region.heights[row, 0] - max(start[2], end[2])
    above = min(start[2], end[2]) - region.heights[row, 1]
    level = np.inf
    for piece in range(len(region.pieces)):
        best = -np.inf
        for count in range(_DIRECTIONS):
            index = 97 * count % _DIRECTIONS  # each comes once, and far from the one before
            nearest = min(_towards(index, start), _towards(index, end))
            best = max(best, nearest - region.origin[row, index] - region.pieces[piece, index])
            if best >= min(enough, level):
                break
        level = min(level, best)
    vertical = max(below, above)
    return float(np.hypot(max(level, 0.0), vertical) if vertical > 0.0 else level)


@leaf
def advance_of(region: Region, row: int, normal: Floats, with_outline: bool) -> float:
    """Return how far the region reaches along the unit vector `normal` [m]."""
    place = np.arctan2(normal[1], normal[0]) / _ANGLE
    level = -np.inf
    for index in (int(np.floor(place + 1e-6)), int(np.ceil(place - 1e-6))):
        for piece in range(len(region.pieces)):
            outline = region.pieces[piece, index % _DIRECTIONS] if with_outline else 0.0
            level = max(level, region.origin[row, index % _DIRECTIONS] + outline)
    vertical = max(normal[2] * region.heights[row, 0], normal[2] * region.heights[row, 1])
    return float(np.hypot(normal[0], normal[1]) * level + vertical)


@inlined
def _towards(index: int, point: Vector) -> float:
    return float(_COSINES[index] * point[0] + _SINES[index] * point[1])
