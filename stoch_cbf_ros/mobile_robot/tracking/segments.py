"""Shares out a reading's surface among the tracks.

Each piece of surface goes to the nearest track within a person's reach. So two legs make one
segment, and a group that walks close together keeps a track for each member.
"""

import numpy as np

from stoch_cbf_ros.core.arrays import Ints
from stoch_cbf_ros.core.compiling import inlined, leaf
from stoch_cbf_ros.core.records import Record, Table
from stoch_cbf_ros.mobile_robot.obstacle_points import ObstaclePoint
from stoch_cbf_ros.mobile_robot.sources.range_image import Echo
from stoch_cbf_ros.mobile_robot.tracking.profiles import (
    TRACKING_RANGE,
    Profile,
    Verdict,
    heading_error,
    slot_of_age,
    verdict_on,
)
from stoch_cbf_ros.mobile_robot.tracking.track import Track

NOBODY = -1
_SPACING = 0.04  # between pieces of surface [m]
_AGES = (0.2, 0.5, 0.9)  # of the profiles that a piece is compared with [s]
_REACH = 0.4  # of a person's legs and arms from their centre [m]
_GAP = 0.12  # pieces that are closer together than this are of one surface [m]
_GAP_PER_METRE = 0.02  # of range, as the beams spread
_LONGEST_BODY = 1.8  # [m]
_MOST_PIECES = 2.0 * _LONGEST_BODY / _SPACING  # of a body, however it curves
_WIDEST_SEARCH = 0.7  # [m]


class Piece(Record):
    """A point of a surface that has not been in its place for long, in the fixed frame."""

    x: float  # [m]
    y: float
    z: float
    intrudes: bool  # whether the sensor saw through its place a moment ago
    owner: int  # the index of its track, or `NOBODY`


class Segment(Record):
    """The pieces of one track."""

    count: int
    intruding: int  # how many of them intrude
    x: float  # of their mean [m]
    y: float
    width: float  # twice the distance from the mean to the farthest [m]
    central: int  # the index of the piece that is nearest to the mean


@leaf
def find_pieces(
    history: Table[Profile],
    latest: Profile,
    echoes: Table[Echo],
    nearest: Ints,
    placed: Table[ObstaclePoint],
    pieces: Table[Piece],
) -> int:
    """Write evenly spaced pieces of the nearest surfaces into `pieces`, and return their number.

    What has stood in its place for a second is left out, so that no track can latch on to a wall.
    """
    recent = slot_of_age(history, latest.time, _AGES[0])
    middle = slot_of_age(history, latest.time, _AGES[1])
    old = slot_of_age(history, latest.time, _AGES[2])
    count = 0
    x = y = np.inf
    for index in nearest:
        if index < 0 or echoes[index].too_close or echoes[index].distance > TRACKING_RANGE:
            continue
        if (placed[index].x - x) ** 2 + (placed[index].y - y) ** 2 < _SPACING**2:
            continue
        piece = pieces[count]
        x, y = placed[index].x, placed[index].y
        piece.x, piece.y, piece.z = x, y, latest.start.z + echoes[index].z
        long_ago = _verdict(history, old, latest, piece)
        lately = _verdict(history, middle, latest, piece)
        if long_ago == Verdict.OCCUPIED and lately == Verdict.OCCUPIED:
            continue
        # A thin panel is seen through for a moment when the robot passes its edge.
        piece.intrudes = long_ago != Verdict.OCCUPIED and (
            long_ago == Verdict.FREE
            or lately == Verdict.FREE
            or _verdict(history, recent, latest, piece) == Verdict.FREE
        )
        piece.owner = NOBODY
        count += 1
    return _without_long_surfaces(pieces[:count], latest)


@leaf
def _without_long_surfaces(pieces: Table[Piece], latest: Profile) -> int:
    """Drop the unbroken runs of pieces that are too long for a body, and count what is left.

    Such a run is a wall that has just come into view, or that an error of the odometry has shifted.
    """
    kept = first = 0
    for end in range(1, len(pieces) + 1):
        last = pieces[end - 1]
        distance = np.hypot(last.x - latest.start.x, last.y - latest.start.y)
        if end < len(pieces) and _apart(last, pieces[end]) < _GAP + _GAP_PER_METRE * distance:
            continue
        if _apart(pieces[first], last) <= _LONGEST_BODY and end - first <= _MOST_PIECES:
            for index in range(first, end):
                pieces[kept] = pieces[index]
                kept += 1
        first = end
    return kept


@inlined
def _apart(one: Piece, other: Piece) -> float:
    return float(np.hypot(one.x - other.x, one.y - other.y))


@inlined
def _verdict(history: Table[Profile], slot: int, latest: Profile, piece: Piece) -> Verdict:
    if slot < 0:
        return Verdict.UNKNOWN
    error = heading_error(history[slot], latest.vantage)
    return verdict_on(history[slot], piece.x, piece.y, piece.z, error)


@leaf
def assign(pieces: Table[Piece], tracks: Table[Track]) -> None:
    """Give each piece to the nearest track that could reach it. A known mover has first claim."""
    for piece in pieces:
        least = np.inf
        for index in range(len(tracks)):
            track = tracks[index]
            squared = (piece.x - track.x) ** 2 + (piece.y - track.y) ** 2
            if squared < _WIDEST_SEARCH**2:
                distance = np.sqrt(squared)
                rank = distance + (0.0 if track.is_mover else 0.5 * _REACH)
                if distance < _REACH + 2.0 * np.sqrt(track.variance) and rank < least:
                    least = rank
                    piece.owner = index


@leaf
def claim_around(pieces: Table[Piece], seed: int, owner: int) -> None:
    """Give `owner` the free pieces that could be of the same body as the piece `seed`."""
    x, y = pieces[seed].x, pieces[seed].y
    for piece in pieces:
        if piece.owner == NOBODY and (piece.x - x) ** 2 + (piece.y - y) ** 2 < (1.5 * _REACH) ** 2:
            piece.owner = owner


@leaf
def measure(pieces: Table[Piece], owner: int, segment: Segment) -> None:
    """Describe the pieces of one track in `segment`."""
    segment.count = segment.intruding = 0
    segment.x = segment.y = segment.width = 0.0
    for piece in pieces:
        if piece.owner == owner:
            segment.count += 1
            segment.intruding += piece.intrudes
            segment.x += piece.x
            segment.y += piece.y
    if not segment.count:
        return
    segment.x /= segment.count
    segment.y /= segment.count
    least = np.inf
    for index in range(len(pieces)):
        if pieces[index].owner == owner:
            distance = np.sqrt(
                (pieces[index].x - segment.x) ** 2 + (pieces[index].y - segment.y) ** 2
            )
            segment.width = max(segment.width, 2.0 * distance)
            if distance < least:
                least = distance
                segment.central = index
