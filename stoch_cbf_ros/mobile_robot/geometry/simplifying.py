"""Replaces a polygon of many corners by one of few, and says how far the two differ."""

import heapq

import numpy as np

from stoch_cbf_ros.core.arrays import Floats


def simplified(corners: Floats, most: int) -> tuple[Floats, float]:
    """Return at most `most` of the corners, and the farthest that a dropped one lies from them [m].

    This is the method of Douglas and Peucker: the edge that strays most is split, again and again.
    """
    if len(corners) <= most:
        return corners, 0.0
    closed = np.vstack([corners, corners[:1]])
    edges = [_edge(closed, 0, len(corners))]
    while len(edges) < most and edges[0][0] < 0.0:
        _, start, end, farthest = heapq.heappop(edges)
        heapq.heappush(edges, _edge(closed, start, farthest))
        heapq.heappush(edges, _edge(closed, farthest, end))
    return corners[sorted(start for _, start, _, _ in edges)], -edges[0][0]


def _edge(corners: Floats, start: int, end: int) -> tuple[float, int, int, int]:
    """Return a heap's entry: minus the edge's error, its ends, and the corner with that error."""
    offsets = corners[start:end] - corners[start]
    direction = corners[end] - corners[start]
    along = np.clip(offsets @ direction / (direction @ direction + 1e-300), 0.0, 1.0)
    errors = np.linalg.norm(offsets - along[:, None] * direction, axis=1)
    return -float(errors.max()), start, end, start + int(errors.argmax())
