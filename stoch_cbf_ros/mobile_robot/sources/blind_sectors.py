"""Learns which beams of a scan a driver or a laser filter has blanked."""

import numpy as np

from stoch_cbf_ros.core.arrays import Flags, Floats
from stoch_cbf_ros.core.compiling import leaf
from stoch_cbf_ros.mobile_robot.sources.range_image import BLIND, NEVER_RETURNED, NO_RETURN

_SCANS_NEEDED = 5
_WIDEST_SECTOR = 0.6  # of all beams; a wider one without returns is open space
WELL_WITHIN_RANGE = 0.8  # of the greatest range; a surface beyond this may be about to leave it


class BlindSectors:
    """Tells a blanked sector from open space, although a driver may send 0 or NaN for both.

    A sector is blind if all its beams have always been invalid, and one of two things shows that
    this does not mean open space: the driver sends `+inf` for that, or the sector is cut out of a
    surface that is seen on both of its sides.
    """

    def __init__(self) -> None:
        self._start(0)

    def mark(self, ranges: Floats, invalid: Flags, max_range: float) -> None:
        """Take in a scan, and mark its beams that are `BLIND` or have `NEVER_RETURNED`.

        Args:
            ranges: One row of a grid of ranges. It is changed in place.
            invalid: For each beam, whether the driver sent a value whose meaning is not stated.
            max_range: The sensor's greatest range [m].
        """
        if len(ranges) != len(self._has_returned):
            self._start(len(ranges))
        self._scans += 1
        self._sends_infinity |= _note(ranges, invalid, self._has_returned, self._always_invalid)
        if self._scans >= _SCANS_NEEDED:
            _blank(ranges, self._always_invalid, self._sends_infinity, max_range)

    def _start(self, beams: int) -> None:
        self._has_returned = np.zeros(beams, bool)
        self._always_invalid = np.ones(beams, bool)
        self._sends_infinity = False
        self._scans = 0


@leaf
def _note(ranges: Floats, invalid: Flags, has_returned: Flags, always_invalid: Flags) -> bool:
    """Update the beams' histories. Return whether any beam plainly says "no return"."""
    sends_infinity = False
    for beam in range(len(ranges)):
        always_invalid[beam] &= invalid[beam]
        if ranges[beam] == NO_RETURN:
            sends_infinity |= not invalid[beam]
            if not has_returned[beam]:
                ranges[beam] = NEVER_RETURNED
        elif ranges[beam] > 0.0:
            has_returned[beam] = True
    return sends_infinity


@leaf
def _blank(ranges: Floats, always_invalid: Flags, sends_infinity: bool, max_range: float) -> None:
    beams = len(ranges)
    near = WELL_WITHIN_RANGE * max_range
    for first in range(beams):
        if not always_invalid[first] or always_invalid[first - 1]:
            continue
        width = 1
        while always_invalid[(first + width) % beams]:
            width += 1
        cut_out = 0.0 < ranges[first - 1] < near and 0.0 < ranges[(first + width) % beams] < near
        if sends_infinity or (cut_out and width <= _WIDEST_SECTOR * beams):
            for beam in range(first, first + width):
                ranges[beam % beams] = BLIND
