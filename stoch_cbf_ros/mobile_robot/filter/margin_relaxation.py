"""Lets a robot that is inside a margin move along the obstacle, instead of being pinned there."""

import math
from collections.abc import Sequence

from stoch_cbf_ros.core.compiling import leaf
from stoch_cbf_ros.core.records import Table
from stoch_cbf_ros.mobile_robot.filter.nearby import Closest, Intrusion, NearbyPoint

_GRAZING = 0.2  # the cosine between course and intrusion, below which a robot only grazes
_ONE_SIDED = 0.5  # the length of the mean normal, above which all intrusion is from one surface


class MarginRelaxation:
    """Shrinks the margins for a robot that is not heading into what it is close to.

    Any such robot may use the grazing allowance. One that starts too close, or that an obstacle has
    come close to, may also keep its present distance from that surface while it leaves. That
    distance is fixed on entry, so that noise cannot ratchet it inwards, and it shrinks the margin
    of nothing else.
    """

    def __init__(self, grazing_allowance: float) -> None:
        self._allowance = grazing_allowance
        self._last_clearance = math.inf
        self._kept = 0.0  # the clearance to keep from the surface that is being left [m]
        self._escape = 0.0  # by how much its margin is shrunk for that [m]
        self._label = -1  # of that surface

    @property
    def escaping(self) -> bool:
        """Whether the robot is leaving a surface that it was too close to."""
        return self._escape > 0.0

    def apply(
        self,
        nearby: Table[NearbyPoint],
        closest: Closest,
        intrusion: Intrusion,
        velocity: Sequence[float],
    ) -> None:
        """Shrink the margins of `nearby`, in place, for a robot that is asked for `velocity`."""
        self._update_escape(nearby, closest, intrusion)
        towards = sum(a * b for a, b in zip(velocity, intrusion.normal, strict=True))
        if not (intrusion.depth and towards < _GRAZING * math.hypot(*velocity)):
            return
        length = math.hypot(*intrusion.normal)
        one_surface = self._kept > 0.0 and length > _ONE_SIDED
        escape = max(self._escape if one_surface else 0.0, self._allowance)
        x, y, z = (value / (length or 1.0) for value in intrusion.normal)
        _shrink(nearby, intrusion.deepest, self._allowance, escape, 0.3 * self._kept, (x, y, z))

    def _update_escape(
        self, nearby: Table[NearbyPoint], closest: Closest, intrusion: Intrusion
    ) -> None:
        lost = self._last_clearance - closest.clearance
        self._last_clearance = closest.clearance
        if intrusion.depth <= self._allowance:
            self._escape = 0.0
            return
        deepest = nearby[intrusion.deepest]
        if deepest.label != self._label:
            self._escape = 0.0
        sudden = lost > closest.stand_off or closest.clearance < 0.1 * closest.stand_off
        if sudden and not (self._escape or deepest.unconfirmed):
            clearance = float(deepest.clearance)
            self._label = deepest.label
            self._kept = clearance - min(self._allowance, 0.3 * clearance)
            self._escape = intrusion.depth + max(clearance - self._kept, 0.0)


@leaf
def _shrink(
    nearby: Table[NearbyPoint],
    deepest_index: int,
    allowance: float,
    escape: float,
    tolerance: float,
    normal: tuple[float, float, float],
) -> None:
    """Shrink every margin by `allowance`, and by up to `escape` on the surface being left [m].

    That surface is all that the deepest point's source shows on or behind the plane through that
    point with `normal`, give or take `tolerance` [m].
    """
    deepest = nearby[deepest_index]
    x, y, z = normal
    plane = deepest.x * x + deepest.y * y + deepest.z * z - tolerance
    deepest_margin = deepest.fixed_margin
    for point in nearby:
        behind = point.x * x + point.y * y + point.z * z >= plane
        if behind and point.label == deepest.label:
            smaller_by = max(deepest_margin - point.fixed_margin, 0.0)
            point.fixed_margin -= max(escape - smaller_by, allowance)
        else:
            point.fixed_margin -= allowance
