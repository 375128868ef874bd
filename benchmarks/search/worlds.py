"""Outlines, and the solids around a robot that starts at the origin and faces along x."""

import cmath
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from benchmarks.search.geometry import Places, border_of, enclosed

Rng = np.random.Generator
GRID_WIDTH = 9.0  # [m]


def box(left: float, right: float, low: float, high: float) -> Places:
    return np.array([left + 1j * low, right + 1j * low, right + 1j * high, left + 1j * high])


def mirrored(*left_side: complex) -> Places:
    return np.array([*left_side, *np.conj(left_side[::-1])])


OUTLINES = {
    "round": np.zeros(1, complex),
    "cart": box(-0.15, 0.55, -0.2, 0.2),
    "wide": box(-0.16, 0.16, -0.42, 0.42),
    "dart": np.array([0.5, -0.25 + 0.25j, -0.25 - 0.25j]),
    "hammer": mirrored(0.5 + 0.36j, 0.32 + 0.36j, 0.32 + 0.14j, -0.3 + 0.14j),
    "waisted": mirrored(0.35 + 0.3j, 0.13j, -0.45 + 0.3j),
}


class Solid(NamedTuple):
    """Something to keep out of. A fence is all that lies outside its border."""

    source: str  # how the filter learns of it: sensor, grid, zone or fence
    border: Places


class Grid(NamedTuple):
    """A square of cells about the origin."""

    axis: complex  # the direction of its rows
    resolution: float  # [m]
    blocked: NDArray[np.bool_]  # (rows, columns)

    @property
    def origin(self) -> complex:
        return -self.axis * (1 + 1j) * GRID_WIDTH / 2

    def paint(self, corners: Places) -> Places:
        """Block the cells whose middles are in a polygon, and return their exact border."""
        cell = self.axis * self.resolution
        rows, columns = np.indices(self.blocked.shape)
        middles = self.origin + cell * (columns + 0.5 + 1j * (rows + 0.5))
        inside = enclosed(border_of(corners), middles.ravel()).reshape(middles.shape)
        self.blocked[inside] = True
        edges = []
        for axis, run in ((0, 1.0), (1, 1j)):
            row, column = np.nonzero(np.diff(inside, axis=axis, prepend=False, append=False))
            edges.append(np.add.outer(column + 1j * row, [0.0, run]))
        return self.origin + cell * np.concatenate(edges)


def turn(rng: Rng, most: float = math.pi) -> complex:
    return cmath.rect(1.0, rng.uniform(-most, most))


def star(rng: Rng, corners: int, least: float, most: float) -> Places:
    """Return a polygon about the origin, with corners that point both in and out."""
    angles = (np.arange(corners) + rng.uniform(-0.2, 0.2, corners)) * math.tau / corners
    return rng.uniform(least, most, corners) * np.exp(1j * angles) * turn(rng)


# Each world takes the robot's outer radius [m], and returns polygons.


def rubble(rng: Rng, size: float) -> list[Places]:
    places = [(size + rng.uniform(0.6, 2.0)) * turn(rng) for _ in range(7)]
    return [place + star(rng, rng.integers(3, 7), 0.06, 0.4) for place in places]


def doorway(rng: Rng, size: float) -> list[Places]:
    half, thickness = rng.uniform(0.6, 1.3) * size + 0.05, rng.uniform(0.04, 0.4)
    place, slant = size + rng.uniform(0.5, 2.0) + 0.3j * rng.normal(), turn(rng, 0.7)
    return [place + slant * box(0.0, thickness, side * half, side * 3.0) for side in (-1, 1)]


def chicane(rng: Rng, size: float) -> list[Places]:
    half, pitch, slant = size + rng.uniform(0.4, 0.7), 2 * size + 0.7, turn(rng, 0.4)
    walls = [box(-4.0, 4.0, side * half, side * (half + 0.2)) for side in (-1, 1)]
    baffles = [pitch * (n + 0.5) + box(0.0, 0.1, 0.1, half) * (-1) ** n for n in range(-2, 2)]
    return [slant * shape for shape in walls + baffles]


def palisade(rng: Rng, size: float) -> list[Places]:
    count, radius, first = rng.integers(5, 10), size + rng.uniform(0.35, 0.9), turn(rng)
    stake = radius + box(0.0, rng.uniform(0.05, 0.5), -0.04, 0.04)
    return [stake * first * cmath.rect(1.0, math.tau * n / count) for n in range(count)]


def cliff(rng: Rng, size: float) -> list[Places]:
    return [(size + rng.uniform(0.35, 2.5) + box(0.0, 1.0, -9.0, 9.0)) * turn(rng, 1.5)]


WORLDS = {world.__name__: world for world in (rubble, doorway, chicane, palisade, cliff)}


def slab(outline: Places, radius: float, normal: complex, gap: float, length: float) -> Places:
    """Return a thick wall in the direction `normal`, whose face is `gap` from the outline."""
    face = (outline / normal).real.max() + radius + gap
    return normal * box(face, face + 3.0, -length, length)
