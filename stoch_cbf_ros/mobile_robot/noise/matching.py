"""Finds how far the world has seemed to shift between two scans, with the odometry taken out.

Each point of the later scan should lie on a surface of the earlier one. What is left over is
explained, by robust least squares, as a slip of the robot, a turn, and a change in an error that
all ranges share.
"""

from typing import NamedTuple

import numpy as np

from stoch_cbf_ros.core.arrays import Floats, Indices
from stoch_cbf_ros.mobile_robot.noise.across_beams import NORMAL_MAD, middle_of

_SPACING = 0.05  # of the points that are used [m]
_FARTHEST = 5.0  # [m]
_LONGEST_STEP = 0.2  # between two points of one surface [m]
_FARTHEST_MATCH = 0.15  # of a point from its surface [m]
_MISFIT_SCALES = (0.05, 0.03, 0.02)  # for each round, the misfit that halves a point's weight [m]
# People who stand about shift too, but not as one. So it takes more surface than a few have.
_FEWEST_MATCHES = 40
_LEAST_AGREEMENT = 0.7  # the share of the matched points that the shift must explain
_LEAST_MISFIT = 0.002  # the surfaces are polygons, and are no truer than this [m]
_SHARED_POINTS = 1.5  # neighbouring misfits share the earlier scan's errors, and so count for less
_TILT = 2.0 / (3.0 * _SPACING)  # of a normal, for each metre of misfit, and generously [rad/m]
_PRIOR = np.diag(np.array([0.2, 0.2, 0.3, 0.1]) ** -2.0)  # for what no surface shows [m, rad]


class Outline(NamedTuple):
    """What a scan shows, in the fixed frame. Places are complex numbers x + iy [m]."""

    origin: complex  # of the sensor
    points: Floats  # evenly spaced, and in the order of their bearings
    bearings: Floats  # [rad]


class Shift(NamedTuple):
    """The outcome of a match. Each value comes with the variance of its error as measured."""

    slips: Floats  # along the directions that the surfaces show best and worst [m]
    slip_variances: Floats  # [m²]
    range_change: float  # [m]
    range_variance: float  # [m²]


def outline_of(points: Floats, origin: complex, increment: float) -> Outline:
    """Thin a scan's `points`, whose beams are `increment` [rad] apart, to an even spacing."""
    distances = np.abs(points - origin)
    cells = np.floor(np.cumsum(distances) * abs(increment) / _SPACING)
    points = points[(np.diff(cells, prepend=-1.0) > 0.0) & (distances < _FARTHEST)]
    bearings = np.angle(points - origin)
    order = np.argsort(bearings)
    return Outline(origin, points[order], bearings[order])


def shift_between(earlier: Outline, later: Outline, range_noise: float) -> Shift | None:
    """Return the shift that lays `later` on `earlier`, or None if they do not show one."""
    if min(len(earlier.points), len(later.points)) < _FEWEST_MATCHES:
        return None
    rays = later.points - later.origin
    directions = rays / np.abs(rays)
    solution = np.zeros(4)  # east, north [m], turn [rad], and the change of all ranges [m]
    for scale in _MISFIT_SCALES:
        east, north, turn, lengthening = solution
        moved = (rays + lengthening * directions) * np.exp(1j * turn) + complex(east, north)
        matched, misfits, normals = _onto_surfaces(earlier, later.origin + moved)
        if len(matched) < _FEWEST_MATCHES:
            return None
        slopes = _slopes(rays[matched], normals)
        weighted = slopes / (1.0 + (misfits / (scale + 2.0 * range_noise)) ** 2)
        deviation = max(middle_of(np.abs(misfits)) / NORMAL_MAD, _LEAST_MISFIT)
        prior = _PRIOR * deviation**2
        information = weighted @ slopes.T
        solution -= np.linalg.solve(information + prior, weighted @ misfits + prior @ solution)
    if np.mean(np.abs(misfits) < 3.0 * range_noise + _LEAST_MISFIT) < _LEAST_AGREEMENT:
        return None
    # Noise tilts the normals, and so even a plain wall seems to show a shift along itself.
    tilted = _slopes(rays[matched], 1j * normals) * _TILT * deviation
    strengths, axes = np.linalg.eigh(information - tilted @ tilted.T)
    information = (axes * np.maximum(strengths, 0.0)) @ axes.T
    covariance = _SHARED_POINTS * deviation**2 * np.linalg.inv(information + prior)
    variances, axes = np.linalg.eigh(covariance[:2, :2])
    return Shift(solution[:2] @ axes, variances, float(solution[3]), float(covariance[3, 3]))


def _slopes(rays: Floats, normals: Floats) -> Floats:
    """Return how each entry of the solution moves each point along its normal, (4, points)."""
    along_normal = rays * normals.conj()
    facing = along_normal.real / np.abs(along_normal)
    return np.array([normals.real, normals.imag, -along_normal.imag, facing])


def _onto_surfaces(outline: Outline, points: Floats) -> tuple[Indices, Floats, Floats]:
    """Return which points are near a surface, how far off they are [m], and its normals there."""
    after = np.searchsorted(outline.bearings, np.angle(points - outline.origin))
    around = outline.points[(after + np.arange(-2, 2)[:, None]) % len(outline.points)]
    # The normal comes from the outer two points, so that its error is not the misfit's.
    tangents = around[3] - around[0]
    tangents /= np.abs(tangents) + 1e-12
    from_first = (points - around[1]) * tangents.conj()
    chords = (around[2] - around[1]) * tangents.conj()
    share = np.clip(from_first.real / np.maximum(chords.real, 1e-6), 0.0, 1.0)
    misfits = from_first.imag - share * chords.imag
    is_smooth = np.abs(np.diff(around, axis=0)).max(axis=0) < _LONGEST_STEP
    matched = np.flatnonzero(is_smooth & (np.abs(from_first - share * chords) < _FARTHEST_MATCH))
    return matched, misfits[matched], 1j * tangents[matched]
