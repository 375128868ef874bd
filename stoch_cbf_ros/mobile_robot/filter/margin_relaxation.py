"""Lets a robot that is inside a margin go on along the obstacle, where it would else be pinned."""

import math

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import kernel
from stoch_cbf_ros.mobile_robot.filter.nearby import CLEARANCE, FIXED, SOURCE

_GRAZING = 0.2  # the cosine between course and intrusion, below which a robot only grazes
_ONE_SIDED = 0.5  # the length of the mean normal, above which all intrusion is from one surface


class Relief:
    """Any grazing robot may use the margin's band.

    One that starts too close, or that an obstacle has come close to, may also keep its distance
    from that surface while it leaves. This is fixed on entry, so that noise cannot ratchet it
    inwards, and it lowers the margin of nothing else.
    """

    def __init__(self, band: float) -> None:
        self._band, self._last_margin = band, math.inf
        self._kept = 0.0  # the clearance to keep from that surface
        self._escape, self._source = 0.0, -1.0

    @property
    def escaping(self) -> bool:
        return self._escape > 0.0

    def apply(self, near: Floats, summary: list[float], course: list[float]) -> None:
        """Lower the margins in `near`. `summary` is that of `gather`."""
        margin, stand_off, _, depth, index, *normal = summary
        deepest = int(index)
        if depth <= self._band or near[deepest, SOURCE] != self._source:
            self._escape = 0.0
        sudden = self._last_margin - margin > stand_off or margin < 0.1 * stand_off
        if depth > self._band and sudden and not self._escape:
            clearance, self._source = near[deepest, [CLEARANCE, SOURCE]].tolist()
            self._kept = clearance - min(self._band, 0.3 * clearance)
            self._escape = depth + max(clearance - self._kept, 0.0)
        self._last_margin = margin
        towards = sum(a * b for a, b in zip(course, normal, strict=True))
        if depth and towards < _GRAZING * math.hypot(*course):
            length = math.hypot(*normal)
            usable = self._kept > 0.0 and length > _ONE_SIDED
            escape = max(self._escape * usable, self._band)
            x, y, z = (value / (length or 1.0) for value in normal)
            _lower(near, deepest, self._band, escape, 0.3 * self._kept, x, y, z)


@kernel
def _lower(
    near: Floats,
    deepest: int,
    band: float,
    escape: float,
    tolerance: float,
    x: float,
    y: float,
    z: float,
) -> None:
    """By `escape` on and behind the plane with the normal (x, y, z) through the deepest point."""
    plane = near[deepest, 0] * x + near[deepest, 1] * y + near[deepest, 2] * z - tolerance
    fixed = near[deepest, FIXED]
    for point in range(len(near)):
        behind = near[point, 0] * x + near[point, 1] * y + near[point, 2] * z >= plane
        same = behind and near[point, SOURCE] == near[deepest, SOURCE]
        smaller = max(fixed - near[point, FIXED], 0.0)  # its margin, than the deepest one's
        near[point, FIXED] -= max(escape - smaller, band) if same else band
