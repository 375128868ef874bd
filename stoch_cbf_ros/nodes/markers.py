"""Builds RViz markers."""

from collections.abc import Iterable, Sequence
from typing import Any

from geometry_msgs.msg import Point
from visualization_msgs.msg import Marker

BLUE, GREEN, GREY = (0.0, 0.45, 0.7, 0.9), (0.0, 0.62, 0.45, 0.6), (0.5, 0.5, 0.5, 0.8)
ORANGE, RED = (0.9, 0.62, 0.0, 0.9), (0.84, 0.2, 0.1, 1.0)


def marker(
    name: str, kind: int, frame: str, size: float, colour: Sequence[float], points: Iterable[Any]
) -> Any:
    """A marker made of 2-D or 3-D `points`. It has no stamp, which RViz reads as the latest."""
    result = Marker(ns=name, type=kind, action=Marker.ADD)
    result.header.frame_id = frame
    result.pose.orientation.w = 1.0
    result.scale.x = result.scale.y = result.scale.z = float(size)
    result.color.r, result.color.g, result.color.b, result.color.a = colour
    result.points = [
        Point(x=float(p[0]), y=float(p[1]), z=float(p[2]) if len(p) > 2 else 0.0) for p in points
    ]
    if not result.points:
        result.action = Marker.DELETE
    return result
