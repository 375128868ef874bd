"""The direction of a border that is given as points, such as a slanted wall's cells in a grid."""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats

ROUGHNESS = 0.1  # how far the cells of a grid may stand out from a straight border [m]
_STRETCH = 0.4  # how far along a border its direction is judged, each way [m]


def normal_of_border(points: Floats, through: Floats) -> Floats | None:
    """Return the unit vector from the origin squarely to a border, or None if that is not straight.

    Args:
        points: The border, of shape (count, 2) [m].
        through: The point of it around which it is judged.
    """
    offsets = (points - through) @ (1.0, 1.0j)
    offsets = offsets[np.abs(offsets) <= _STRETCH]
    direction = np.exp(0.5j * np.angle(((offsets - offsets.mean()) ** 2).sum()))  # the best fit
    along, across = (offsets / direction).real, (offsets / direction).imag
    if np.abs(across).max() > ROUGHNESS or min(along.max(), -along.min()) < ROUGHNESS:
        return None
    normal = np.array([-direction.imag, direction.real])
    return normal if normal @ through >= 0.0 else -normal
