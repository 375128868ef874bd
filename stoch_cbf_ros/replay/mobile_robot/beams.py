"""Sorts the beams of a scan by what the driver sent for them."""

import enum
import math

import numpy as np

from stoch_cbf_ros.core.arrays import Floats, Ints
from stoch_cbf_ros.mobile_robot.sources.scan import ScanReading

_AT_THE_LIMIT = 1.001  # times the least range; some drivers send that for all that is nearer
BINS = 360  # beams are counted by bearing, since some drivers vary their number from scan to scan
BIN = math.tau / BINS  # [rad]


class Sent(enum.IntEnum):
    """What a beam holds. The last three are named as in `sensor_views`."""

    RETURN = 0
    TOO_CLOSE = 1  # −inf, or just under the least range
    INFINITY = 2
    ZERO = 3  # or anything else that is far under the least range
    NAN = 4
    BEYOND_MAX = 5


def bins_of(bearings: Floats) -> Ints:
    """Return the bin of each of `bearings` [rad]. Bin 0 is centred on −π."""
    return np.asarray(np.rint((bearings + math.pi) / BIN).astype(int) % BINS)


def points_at_the_limit(scan: ScanReading) -> Floats:
    """Return where the scan has something too near to measure, as (count, 3) in its frame [m]."""
    ranges = scan.ranges
    is_near = (ranges > 0.5 * scan.min_range) & (ranges <= _AT_THE_LIMIT * scan.min_range)
    return scan.min_range * scan.directions(is_near | (ranges == -np.inf))


def sort_beams(scan: ScanReading) -> Ints:
    """Return what was `Sent` for each beam."""
    ranges = scan.ranges
    sent = np.full(len(ranges), int(Sent.ZERO))
    sent[(ranges > 0.0) & (ranges >= 0.5 * scan.min_range) | (ranges == -np.inf)] = Sent.TOO_CLOSE
    sent[(ranges > 0.0) & (ranges >= scan.min_range)] = Sent.RETURN
    sent[ranges > scan.max_range] = Sent.BEYOND_MAX
    sent[ranges == np.inf] = Sent.INFINITY
    sent[np.isnan(ranges)] = Sent.NAN
    return sent
