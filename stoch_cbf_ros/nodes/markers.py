"""Builds RViz markers."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from geometry_msgs.msg import Point
from visualization_msgs.msg import Marker

from stoch_cbf_ros.core.arrays import Floats


class Colour(NamedTuple):
    """A colour, with each part between 0 and 1."""

    red: float
    green: float
    blue: float
    opacity: float


BLUE = Colour(0.0, 0.45, 0.7, 0.9)
GREEN = Colour(0.0, 0.62, 0.45, 0.6)
GREY = Colour(0.5, 0.5, 0.5, 0.8)
ORANGE = Colour(0.9, 0.62, 0.0, 0.9)
RED = Colour(0.84, 0.2, 0.1, 1.0)


def marker(
    name: str,
    kind: int,
    frame: str,
    size: float,
    colour: Colour,
    points: Iterable[Sequence[float] | Floats],
) -> Marker:
    """Return a marker made of points. It has no stamp, which RViz reads as the latest time.

    Args:
        name: The marker's namespace. It replaces the last marker of that name.
        kind: One of the types of `Marker` that take points, such as `Marker.SPHERE_LIST`.
        frame: The frame of the points.
        size: The width of a line, or of the shape at each point [m].
        colour: The colour of the whole marker.
        points: Each is (x, y) or (x, y, z) [m]. With none, the marker erases the last one.
    """
    result = Marker(ns=name, type=kind, points=[_point(point) for point in points])
    result.action = Marker.ADD if result.points else Marker.DELETE
    result.header.frame_id = frame
    result.pose.orientation.w = 1.0
    result.scale.x = result.scale.y = result.scale.z = float(size)
    result.color.r, result.color.g, result.color.b, result.color.a = colour
    return result


def _point(coordinates: Sequence[float] | Floats) -> Point:
    z = coordinates[2] if len(coordinates) > 2 else 0.0
    return Point(x=float(coordinates[0]), y=float(coordinates[1]), z=float(z))
