"""Distances and rays in the plane. A place is a complex number [m].

A border is an array (edges, 2) of each edge's two ends, in any order, that together form loops.
"""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

Places = NDArray[np.complex128]
Floats = NDArray[np.float64]
FINEST = 0.004  # the least step of the search for an outline's deepest place [m]


def border_of(corners: Places) -> Places:
    return np.column_stack([np.roll(corners, 1), corners])


def flat(corners: Places) -> list[float]:
    """Return x, y, x, y, …"""
    return np.column_stack([corners.real, corners.imag]).ravel().tolist()


@njit(cache=True)
def _cross(first: complex, second: complex) -> float:
    return first.real * second.imag - first.imag * second.real


@njit(cache=True)
def _square(offset: complex) -> float:
    return offset.real**2 + offset.imag**2


@njit(cache=True)
def _closest(place: complex, start: complex, end: complex) -> complex:
    along = ((place - start) * (end - start).conjugate()).real
    return start + (end - start) * min(max(along / _square(end - start), 0.0), 1.0)


@njit(cache=True)
def encloses(border: Places, place: complex) -> bool:
    inside = False
    for edge in range(len(border)):
        start, end = border[edge, 0] - place, border[edge, 1] - place
        if (start.imag > 0.0) != (end.imag > 0.0):
            inside ^= (_cross(start, end) > 0.0) == (end.imag > 0.0)
    return inside


@njit(cache=True)
def enclosed(border: Places, places: Places) -> NDArray[np.bool_]:
    return np.array([encloses(border, place) for place in places])


@njit(cache=True)
def _signed_distance(border: Places, hollow: bool, place: complex) -> tuple[float, complex]:
    least, nearest = math.inf, 0j
    for edge in range(len(border)):
        foot = _closest(place, border[edge, 0], border[edge, 1])
        if _square(foot - place) < least:
            least, nearest = _square(foot - place), foot
    return math.sqrt(least) * (1.0 if encloses(border, place) == hollow else -1.0), nearest


@njit(cache=True)
def _depth(border: Places, hollow: bool, corners: Places) -> float:
    """Return the signed distance of the outline's deepest place, or 0 if that is outside."""
    deepest = 0.0
    for side in range(len(corners)):
        start, run = corners[side - 1], corners[side] - corners[side - 1]
        along = 0.0
        while along < abs(run):
            distance = _signed_distance(border, hollow, start + run * along / abs(run))[0]
            deepest = min(deepest, distance)
            along += max(distance - deepest, FINEST)  # no nearer place can be deeper
    return deepest


@njit(cache=True)
def clearance(
    border: Places, hollow: bool, corners: Places, radius: float
) -> tuple[float, complex]:
    """Return an outline's distance to a solid, negative in it, and the solid's nearest place.

    The outline is a polygon, or a disc of `radius` about its only corner. A `hollow` solid is all
    that lies outside its border.
    """
    least, nearest = _signed_distance(border, hollow, corners[0])
    if len(corners) == 1:
        return least - radius, nearest
    span = np.abs(corners - corners[0]).max()
    for edge in range(len(border)):
        a, b = border[edge, 0], border[edge, 1]
        if least <= 0.0 or _square(_closest(corners[0], a, b) - corners[0]) > (least + span) ** 2:
            continue
        for side in range(len(corners)):
            p, q = corners[side - 1], corners[side]
            foot = _closest(q, a, b)
            for on_solid, on_outline in ((foot, q), (a, _closest(a, p, q)), (b, _closest(b, p, q))):
                if _square(on_solid - on_outline) < least**2:
                    least, nearest = abs(on_solid - on_outline), on_solid
            from_a, from_b = _cross(q - p, a - p), _cross(q - p, b - p)
            if from_a * from_b < 0.0 and _cross(b - a, p - a) * _cross(b - a, q - a) < 0.0:
                least, nearest = 0.0, a + (b - a) * from_a / (from_a - from_b)
    return (least if least > 0.0 else _depth(border, hollow, corners)), nearest


@njit(cache=True)
def ray_lengths(border: Places, origin: complex, directions: Places) -> Floats:
    """Return how far each ray goes before it meets the border, which may be infinitely far."""
    lengths = np.full(len(directions), np.inf)
    for edge in range(len(border)):
        a, b = border[edge, 0] - origin, border[edge, 1] - origin
        for ray in range(len(directions)):
            left_a, left_b = _cross(directions[ray], a), _cross(directions[ray], b)
            if (left_a > 0.0) != (left_b > 0.0):
                length = _cross(a, b) / (left_b - left_a)
                if 0.0 < length < lengths[ray]:
                    lengths[ray] = length
    return lengths
