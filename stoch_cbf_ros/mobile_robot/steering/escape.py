"""Lets a robot that finds itself inside a margin leave, instead of being pinned there."""

import math
from collections.abc import Sequence

from stoch_cbf_ros.core.compiling import leaf
from stoch_cbf_ros.core.records import Table
from stoch_cbf_ros.mobile_robot.guard.nearby import Closest, Intrusion, NearbyPoint

_GRAZING = 0.2  # the cosine between course and intrusion, below which a robot only grazes
_ONE_SIDED = 0.5  # the length of the mean normal, above which all intrusion is from one surface


class Escape:
    """Shrinks the margin of one surface, for a robot that was put or pushed too close to it.

    Unless it heads into that surface, the robot may keep its present distance while it leaves. That
    distance is fixed on entry, so that noise cannot ratchet it inwards.

    Attributes:
        noise_allowance: By how much a surface may seem nearer from one reading to the next [m].
    """

    def __init__(self) -> None:
        self.noise_allowance = 0.0
        self._last_clearance = math.inf
        self._kept = 0.0  # the clearance to keep from the surface that is being left [m]
        self._shrinkage = 0.0  # of its margin [m]
        self._label = -1  # of that surface

    @property
    def active(self) -> bool:
        """Whether the robot is leaving a surface that it was too close to."""
        return self._shrinkage > 0.0

    def apply(
        self,
        nearby: Table[NearbyPoint],
        closest: Closest,
        intrusion: Intrusion,
        velocity: Sequence[float],
    ) -> None:
        """Shrink the margins of `nearby`, in place, for a robot that is asked for `velocity`."""
        self._update(nearby, closest, intrusion)
        if not (self.active and self._kept > 0.0):
            return
        towards = sum(a * b for a, b in zip(velocity, intrusion.normal, strict=True))
        length = math.hypot(*intrusion.normal)
        if towards < _GRAZING * math.hypot(*velocity) and length > _ONE_SIDED:
            x, y, z = (value / length for value in intrusion.normal)
            shrink(nearby, intrusion.deepest, self._shrinkage, 0.3 * self._kept, (x, y, z))

    def _update(self, nearby: Table[NearbyPoint], closest: Closest, intrusion: Intrusion) -> None:
        lost = self._last_clearance - closest.clearance
        self._last_clearance = closest.clearance
        if not intrusion.depth:
            self._shrinkage = 0.0
            return
        deepest = nearby[intrusion.deepest]
        if deepest.label != self._label:
            self._shrinkage = 0.0
        sudden = lost > closest.stand_off or closest.clearance < 0.1 * closest.stand_off
        if sudden and not (self.active or deepest.brakes_only):
            clearance = float(deepest.clearance)
            self._label = deepest.label
            self._kept = clearance - min(self.noise_allowance, 0.3 * clearance)
            self._shrinkage = intrusion.depth + max(clearance - self._kept, 0.0)


@leaf
def shrink(
    nearby: Table[NearbyPoint],
    deepest_index: int,
    shrinkage: float,
    tolerance: float,
    normal: tuple[float, float, float],
) -> None:
    """Shrink the margins on the surface that is being left by up to `shrinkage` [m].

    That surface is all that the deepest point's source shows on or behind the plane through that
    point with `normal`, give or take `tolerance` [m].
    """
    deepest = nearby[deepest_index]
    x, y, z = normal
    plane = deepest.x * x + deepest.y * y + deepest.z * z - tolerance
    deepest_margin = deepest.fixed_margin
    for point in nearby:
        if point.x * x + point.y * y + point.z * z >= plane and point.label == deepest.label:
            smaller_by = max(deepest_margin - point.fixed_margin, 0.0)
            point.fixed_margin -= max(shrinkage - smaller_by, 0.0)
