"""Starts, follows and ends the tracks of one sensor.

Any new piece of surface gets a track. It becomes a mover, which the filter then keeps clear of,
once it has a speed and the profiles have twice shown that it really changed its place. One
that has plainly just stepped into free space brakes the robot even before that.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import inlined, kernel, leaf
from stoch_cbf_ros.core.records import Record, Table
from stoch_cbf_ros.mobile_robot.obstacle_points import NO_POINTS, ObstaclePoint
from stoch_cbf_ros.mobile_robot.sources.memory import ScanContext
from stoch_cbf_ros.mobile_robot.sources.range_image import Echo, RangeImage, View
from stoch_cbf_ros.mobile_robot.sources.source import SourceContext
from stoch_cbf_ros.mobile_robot.tracking.profiles import (
    PROFILES_KEPT,
    Profile,
    Verdict,
    fill_profile,
    heading_error,
    slot_to_overwrite,
    verdict_on,
)
from stoch_cbf_ros.mobile_robot.tracking.segments import (
    NOBODY,
    Piece,
    Segment,
    assign,
    claim_around,
    find_pieces,
    measure,
)
from stoch_cbf_ros.mobile_robot.tracking.track import Track, correct, predict

_MOST_TRACKS = 128
_SLOWEST_MOVER = 0.25  # [m/s]
_SIGNS_NEEDED = 2
_SIGNS_LAST = 1.0  # a track that shows no motion for this long is no mover any more [s]
_ANCHOR_LIFE = 1.0  # [s]
_LONGEST_STEP = 1.0  # a track is predicted no further over a gap in the readings [s]
_MISSED_IN_VIEW = 0.15  # how long a track outlasts its segment [s]
_MISSED_WHEN_HIDDEN = 0.5  # and a mover, where the sensor cannot see [s]
_MANOEUVRE_TIME = 0.12  # the acceleration's density is this times `mover_acceleration` squared [s]
_CENTRE_NOISE = 0.04  # the standard deviation of a body's centre as its surface shows it [m]
_SAME_BODY = 0.25  # tracks that are closer together than this are one [m]
_SAME_VELOCITY = 0.7  # unless they are movers whose velocities differ by more than this [m/s]
_MINGLING = 0.6  # two such movers that are this close may be given each other's legs [m]
_SMALLEST_RADIUS = 0.15  # [m]
_CENTRE_DEPTH = 0.3  # the centre of a round body lies this share of its width behind its surface
_PIECE = Piece.dtype
_SEGMENT = Segment.dtype


class Assumptions(Record):
    """What the tracker is told about movers and about one reading."""

    speed: float  # the highest [m/s]
    acceleration: float  # [m/s²]
    elapsed: float  # since the reading before [s]


class Tracker:
    """Follows what moves in the readings of one sensor."""

    def __init__(self) -> None:
        self._tracks = Track.zeros(_MOST_TRACKS)
        self._count = 0
        self._assumptions = Assumptions.zeros(1)
        self._latest = Profile.zeros(1)
        self._history = Profile.zeros(PROFILES_KEPT)

    def forget(self) -> None:
        """Drop all tracks, and all that was seen."""
        self._count = 0
        self._history["columns"] = 0

    def update(
        self,
        sight: RangeImage,
        moment: Table[ScanContext],
        placed: Table[ObstaclePoint],
        context: SourceContext,
        clock_doubt: float,
    ) -> None:
        """Take in a reading, whose echoes lie at `placed` in the fixed frame.

        `clock_doubt` is as in `OdometryStamp`.
        """
        config = context.config
        # The two sides of the robot slip apart from each other.
        self._latest["heading_slip"] = config.tracking_noise / (2.0 * context.robot.outer_radius)
        assumptions = self._assumptions
        assumptions["speed"] = config.mover_speed
        assumptions["acceleration"] = config.mover_acceleration
        _describe(sight.view, moment, clock_doubt, self._latest, assumptions)
        self._count = _update(
            self._tracks,
            self._count,
            self._history,
            self._latest,
            sight.ranges,
            sight.echoes,
            placed,
            assumptions,
        )
        slot = slot_to_overwrite(self._history, float(moment["time"][0]))
        # A blank reading may be a dropout, after which every surface would seem to intrude.
        if slot >= 0 and len(placed):
            self._history[slot] = self._latest[0]

    def movers(self, template: Table[ObstaclePoint]) -> Table[ObstaclePoint]:
        """Return a point made from `template` for each mover, and for each unconfirmed intruder."""
        if not self._count:
            return NO_POINTS
        points = ObstaclePoint.empty(self._count)
        return points[: _as_points(self._tracks[: self._count], template, points)]


@leaf
def _describe(
    views: Table[View],
    moments: Table[ScanContext],
    clock_doubt: float,
    profiles: Table[Profile],
    assumptions: Table[Assumptions],
) -> None:
    """Write what is known of a reading, its ranges aside, over the profile of the one before."""
    profile, moment = profiles[0], moments[0]
    assumptions[0].elapsed = min(max(moment.time - profile.time, 0.0), _LONGEST_STEP)
    profile.outlook = views[0]
    profile.start = moment.start
    profile.end = moment.end
    profile.time = moment.time
    profile.vantage.yaw = moment.start.yaw
    profile.vantage.odometer = moment.start.odometer
    profile.vantage.clock_doubt = clock_doubt
    profile.blind_range = max(views[0].min_range, moment.proven_range)
    # A cloud's echoes end at the radius within which they are remembered.
    if views[0].elevation_step:
        profile.outlook.max_range = min(views[0].max_range, moment.radius)
    profile.range_noise = moment.range_noise


@kernel
def _update(
    tracks: Table[Track],
    count: int,
    history: Table[Profile],
    profiles: Table[Profile],
    ranges: Floats,
    echoes: Table[Echo],
    placed: Table[ObstaclePoint],
    assumptions_table: Table[Assumptions],
) -> int:
    """Update the first `count` tracks, in place, and return how many there are now."""
    profile, assumptions = profiles[0], assumptions_table[0]
    nearest = np.empty(ranges.shape[1], np.int64)
    fill_profile(profile, ranges, echoes, nearest)
    pieces: Any = np.empty(len(nearest), _PIECE)
    pieces = pieces[: find_pieces(history, profile, echoes, nearest, placed, pieces)]
    segments = np.empty(1, _SEGMENT)
    for track in tracks[:count]:
        predict(track, assumptions.elapsed, _MANOEUVRE_TIME * assumptions.acceleration**2)
    assign(pieces, tracks[:count])
    _mark_mingling(tracks[:count])
    kept = 0
    for index in range(count):
        measure(pieces, index, segments[0])
        alive = _follow(tracks[index], segments[0], pieces, profile, assumptions)
        if alive and not _doubles_one_of(tracks[:kept], tracks[index]):
            tracks[kept] = tracks[index]
            kept += 1
    return _start_tracks(tracks, kept, pieces, segments[0], profile, assumptions)


@leaf
def _follow(
    track: Track, segment: Segment, pieces: Table[Piece], profile: Profile, assumptions: Assumptions
) -> bool:
    """Update a track from its segment, and return whether it lives on."""
    track.unseen_for += assumptions.elapsed
    track.since_sign += assumptions.elapsed
    track.anchor_age += assumptions.elapsed
    track.intrudes = _plainly_intrudes(segment)
    if segment.count < 2:
        hidden = verdict_on(profile, track.x, track.y, track.anchor_z, 0.0) == Verdict.UNKNOWN
        return track.unseen_for < (
            _MISSED_WHEN_HIDDEN if track.is_mover and hidden else _MISSED_IN_VIEW
        )
    x, y = _centre_of(segment, profile)
    # When part of a body is hidden or revealed, the middle of what is seen shifts.
    shift = 0.5 * (segment.width - track.width)
    mistaken = track.radius if track.mingles else 0.0
    correct(track, x, y, _CENTRE_NOISE**2 + profile.range_noise**2 + shift**2 + mistaken**2)
    speed = np.hypot(track.vx, track.vy)
    track.unseen_for = 0.0
    track.width += 0.5 * (segment.width - track.width)
    track.radius = max(0.5 * segment.width, 0.9 * track.radius, _SMALLEST_RADIUS)

    error = heading_error(profile, track.anchor_vantage)
    left = verdict_on(profile, track.anchor_x, track.anchor_y, track.anchor_z, error)
    if left == Verdict.FREE or track.anchor_age > _ANCHOR_LIFE:
        _drop_anchor(track, pieces[segment.central], profile)
    has_moved = left == Verdict.FREE or segment.intruding >= max(2.0, 0.25 * segment.count)
    if has_moved and speed > _SLOWEST_MOVER:
        track.signs += 1
        track.since_sign = 0.0
    elif track.since_sign > _SIGNS_LAST:
        track.signs = 0
    track.is_mover = track.signs >= _SIGNS_NEEDED
    # A track that is far too fast has jumped from one thing to another.
    return bool(speed < 2.0 * assumptions.speed + 3.0 * np.sqrt(track.velocity_variance))


@leaf
def _mark_mingling(tracks: Table[Track]) -> None:
    for track in tracks:
        track.mingles = False
        for other in tracks if track.is_mover else tracks[:0]:
            track.mingles |= _pass_each_other(track, other) and _are_within(track, other, _MINGLING)


@inlined
def _pass_each_other(one: Track, other: Track) -> bool:
    squared_speed = (one.vx - other.vx) ** 2 + (one.vy - other.vy) ** 2
    return one.is_mover and other.is_mover and squared_speed > _SAME_VELOCITY**2


@inlined
def _are_within(one: Track, other: Track, distance: float) -> bool:
    return (one.x - other.x) ** 2 + (one.y - other.y) ** 2 < distance**2


@leaf
def _doubles_one_of(older: Table[Track], track: Track) -> bool:
    for other in older:
        coincides = _are_within(track, other, _SAME_BODY) and not _pass_each_other(track, other)
        if coincides and (other.is_mover or not track.is_mover):
            return True
    return False


@leaf
def _start_tracks(
    tracks: Table[Track],
    count: int,
    pieces: Table[Piece],
    segment: Segment,
    profile: Profile,
    assumptions: Assumptions,
) -> int:
    """Append a track for each group of free pieces, and return the new number of tracks."""
    owner = len(tracks)
    for seed in range(len(pieces)):
        # Half of the table is kept for what is likely to move.
        room = len(tracks) if pieces[seed].intrudes else len(tracks) // 2
        if pieces[seed].owner != NOBODY or count >= room:
            continue
        owner += 1
        claim_around(pieces, seed, owner)
        measure(pieces, owner, segment)
        if segment.count >= 2:
            _start(tracks[count], segment, profile, assumptions)
            _drop_anchor(tracks[count], pieces[segment.central], profile)
            count += 1
    return count


@inlined
def _start(track: Track, segment: Segment, profile: Profile, assumptions: Assumptions) -> None:
    track.x, track.y = _centre_of(segment, profile)
    track.vx = track.vy = track.cross_covariance = 0.0
    track.variance = (2.0 * _CENTRE_NOISE) ** 2
    track.velocity_variance = (0.5 * assumptions.speed) ** 2
    track.width = segment.width
    track.radius = max(0.5 * segment.width, _SMALLEST_RADIUS)
    track.unseen_for = track.since_sign = 0.0
    track.signs = 0
    track.is_mover = False
    track.intrudes = _plainly_intrudes(segment)


@inlined
def _plainly_intrudes(segment: Segment) -> bool:
    return segment.intruding >= max(3.0, 0.5 * segment.count)


@inlined
def _drop_anchor(track: Track, piece: Piece, profile: Profile) -> None:
    track.anchor_x, track.anchor_y, track.anchor_z = piece.x, piece.y, piece.z
    track.anchor_vantage = profile.vantage
    track.anchor_age = 0.0


@inlined
def _centre_of(segment: Segment, profile: Profile) -> tuple[float, float]:
    east, north = segment.x - profile.start.x, segment.y - profile.start.y
    depth = _CENTRE_DEPTH * segment.width / (np.hypot(east, north) + 1e-9)
    return segment.x + depth * east, segment.y + depth * north


@leaf
def _as_points(
    tracks: Table[Track], template: Table[ObstaclePoint], points: Table[ObstaclePoint]
) -> int:
    count = 0
    for track in tracks:
        if track.is_mover or track.intrudes:
            points[count] = template[0]
            point = points[count]
            point.x, point.y = track.x, track.y
            point.vx, point.vy = track.vx, track.vy
            point.variance = track.variance
            point.cross_covariance = track.cross_covariance
            point.velocity_variance = track.velocity_variance
            point.body_radius = track.radius
            point.is_track = True
            point.unconfirmed = not track.is_mover
            count += 1
    return count


@leaf
def mark_moving(points: Table[ObstaclePoint], movers: Table[ObstaclePoint]) -> None:
    """Mark the points that lie on a mover, or where it has just been."""
    for mover in movers:
        reach = 1.5 * mover.body_radius
        for point in points:
            if (point.x - mover.x) ** 2 + (point.y - mover.y) ** 2 < reach**2:
                point.on_mover = True
