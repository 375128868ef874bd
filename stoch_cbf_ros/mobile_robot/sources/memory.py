"""The obstacles that a sensor has seen, kept until there is evidence that they are gone.

| the latest reading | what becomes of a remembered point |
|---|---|
| returns from behind it | it is forgotten |
| no return, where the sensor is known to see | it outlasts two such readings for each sighting |
| no return, where the sensor may be blind; or out of view | it is kept for `memory` |

A point that the robot has driven up to is not subject to that last limit. One that has just
vanished from where a mover was counts as seen once, so that a person who walks off leaves nothing.

An obstacle may be too near to be seen, or a cloud's rays may no longer reach it because it is too
low, too high or hidden. A robot that goes round it then never sees its far side. So such an
obstacle is taken to reach `_HIDDEN_DEPTH` behind the surface that was seen.
"""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats, Ints
from stoch_cbf_ros.core.compiling import inlined, kernel, leaf
from stoch_cbf_ros.core.records import Record, Table
from stoch_cbf_ros.mobile_robot.geometry.voxels import voxel_downsample
from stoch_cbf_ros.mobile_robot.motion import Drift, Motion
from stoch_cbf_ros.mobile_robot.obstacle_points import ObstaclePoint
from stoch_cbf_ros.mobile_robot.sources.evidence import Evidence, evidence_at
from stoch_cbf_ros.mobile_robot.sources.range_image import (
    TOO_CLOSE,
    Echo,
    RangeImage,
    View,
    seen_by_its_beam,
)

_MOST_POINTS = 20_000
_LONGEST_BLIND_RANGE = 1.0  # until it has shown better, a sensor may be blind up to here [m]
_MISSES_PER_SIGHTING = 2
_MISSES_AT_AN_EDGE = 3
_FIXED_AFTER = 0.4  # what was seen in one place for this long is no passer-by [s]
_UNCONFIRMED_LIFE = 1.0  # how long a lone return is kept out of view [s]
_WALKED_OFF = 1.0  # a mover explains what vanished along its way within this time [s]
_DRIVEN_UP = 0.02  # by how much the robot must have come nearer [m]
_HIDDEN_DEPTH = 0.3  # [m]
_HIDDEN_POINTS = 2  # that stand for this depth, behind each remembered point
_NOTICEABLE = 1e-3  # [m]
_MANOEUVRING = 0.1  # beyond the way gained on a point, this much travel widens its margin [m]
_ODOMETRY_TOLERANCE = 0.02  # for each metre of range, from one reading to the next


class Remembered(Record):
    """A point of an obstacle in the fixed frame, with its history."""

    x: float  # [m]
    y: float
    z: float  # its true height, also for a ground robot
    extent: float  # [m]
    drift_variance: float  # what the odometry's noise has added since it was last seen [m²]
    odometer: float  # when it was last seen [m]
    first_distance: float  # from the sensor, when it was first seen [m]
    last_distance: float  # and when it was last seen [m]
    viewpoint_x: float  # where the robot was then [m]
    viewpoint_y: float
    seen_for: float  # [s]
    unseen_for: float  # [s]
    sightings: int
    misses: int  # the readings since then that should have shown it
    excused_misses: int  # those that showed an edge beside it, but might have been blind there
    spared_at: float  # the greatest distance at which only that excuse kept it, or 0 [m]
    confirmed: bool
    too_close: bool  # it stands for a report of "too close to measure"
    covered: bool  # the latest reading has a point at it or before it, which guards it
    missing: bool  # the latest reading looked at its place, and had no return from there
    in_blind_zone: bool  # it lies where the sensor looks, but too near or where no ray reaches
    faded: bool  # it vanished as the robot came to the edge of the sensor's blind range


class ScanContext(Record):
    """What the memory must know about one reading, besides what that shows."""

    start: Motion  # where the robot was at the first beam
    end: Motion  # and at the last
    drift: Drift
    time: float  # of the first beam [s]
    elapsed: float  # since the reading before [s]
    moved: bool  # whether the robot has moved since then
    range_noise: float  # [m]
    memory: float  # the parameter [s]
    reach: float  # a point beyond this cannot matter before the next reading [m]
    radius: float  # a point beyond this is not remembered [m]
    proven_range: float  # the nearest at which the sensor has seen anything twice [m]


class ObstacleMemory:
    """One sensor's memory.

    Args:
        voxel: At most one point is kept in each cube of this side [m].
        flies: Whether points at different heights count as different.

    Attributes:
        proven_range: The nearest distance at which the sensor has seen anything twice [m]. Drivers
            understate their minimum range, so this is what is believed.
    """

    def __init__(self, voxel: float, flies: bool) -> None:
        self.proven_range = _LONGEST_BLIND_RANGE
        self._voxel = voxel
        self._flies = flies
        self._points = Remembered.zeros(0)

    def forget(self) -> None:
        """Forget all obstacles, but not what was learnt about the sensor."""
        self._points = Remembered.zeros(0)

    def review(self, sight: RangeImage, moment: Table[ScanContext]) -> None:
        """Weigh each point against a new reading, and confirm the echoes that were seen before."""
        count, self.proven_range = _review(
            self._points, sight.view, sight.ranges, sight.echoes, moment
        )
        self._points = self._points[:count]

    def attribute_to(self, movers: Table[ObstaclePoint]) -> None:
        """Take the points that have just vanished from the wake of `movers` for passers-by."""
        _attribute(self._points, movers)

    def out_of_sight(
        self, moment: Table[ScanContext], template: Table[ObstaclePoint]
    ) -> Table[ObstaclePoint]:
        """Return the points within reach that the reading does not show, made from `template`."""
        points = ObstaclePoint.empty((1 + _HIDDEN_POINTS) * len(self._points))
        return points[: _recall(self._points, moment, template, self._flies, points)]

    def add(
        self, echoes: Table[Echo], placed: Table[ObstaclePoint], moment: Table[ScanContext]
    ) -> None:
        """Remember a reading's `echoes`, which lie at `placed` in the fixed frame."""
        points = Remembered.empty(len(self._points) + len(echoes))
        count = _merge(self._points, echoes, placed, moment, self._voxel, self._flies, points)
        self._points = points[:count]


@kernel
def _review(
    points: Table[Remembered],
    views: Table[View],
    ranges: Floats,
    echoes: Table[Echo],
    moments: Table[ScanContext],
) -> tuple[int, float]:
    """Move the points that stay to the front. Return their number, and the new proven range."""
    view, moment = views[0], moments[0]
    heading = np.cos(moment.start.yaw), np.sin(moment.start.yaw)
    seen_again_at = np.full(ranges.shape[1], np.nan)  # for each column, a distance [m]
    proven_range = moment.proven_range
    count = 0
    for index in range(len(points)):
        point = points[index]
        x, y, z = seen_by_its_beam(
            view, ranges.shape[1], moment.start, moment.end, heading, point.x, point.y, point.z
        )
        distance = np.sqrt(x * x + y * y + z * z)
        evidence, column = evidence_at(view, ranges, x, y, z, _tolerance(view, moment, distance))
        if point.too_close and column < ranges.shape[1]:
            evidence = _still_too_close(ranges[0, column], evidence)
        if evidence == Evidence.SEEN:
            if not (view.elevation_step or point.too_close):
                distance = _move_along_ray(view, heading, point, x, y, ranges[0, column])
                proven_range = min(proven_range, distance)
            elif view.elevation_step:
                proven_range = min(proven_range, distance + _tolerance(view, moment, distance))
            seen_again_at[column] = distance
            _note_sighting(point, moment, distance)
        elif not _stays_unseen(view, moment, point, evidence, distance):
            continue
        points[count] = point
        count += 1
    _confirm_seen_again(view, moment, echoes, seen_again_at)
    return count, proven_range


@inlined
def _tolerance(view: View, moment: ScanContext, distance: float) -> float:
    """Return by how much two ranges to the same place may differ [m]."""
    noise = 3.0 * np.sqrt(2.0) * moment.range_noise
    return float(noise + (_ODOMETRY_TOLERANCE + view.elevation_step) * max(distance, 0.5))


@inlined
def _still_too_close(measured: float, evidence: Evidence) -> Evidence:
    """A sensor that reports "too close" goes on doing so for as long as it is true."""
    if measured == TOO_CLOSE:
        return Evidence.SEEN
    if evidence == Evidence.UNSEEN:
        return evidence
    return Evidence.SEEN_THROUGH if 0.0 < measured < np.inf else Evidence.MISSING


@inlined
def _move_along_ray(
    view: View, heading: tuple[float, float], point: Remembered, x: float, y: float, measured: float
) -> float:
    """Put a point at the range that was just measured, so that old noise does not pile up."""
    stretch = measured / max(np.hypot(x, y), _NOTICEABLE) - 1.0
    ahead = stretch * (view.from_base[0, 0] * x + view.from_base[1, 0] * y)
    left = stretch * (view.from_base[0, 1] * x + view.from_base[1, 1] * y)
    point.x += heading[0] * ahead - heading[1] * left
    point.y += heading[1] * ahead + heading[0] * left
    point.z += stretch * (view.from_base[0, 2] * x + view.from_base[1, 2] * y)
    return measured


@inlined
def _note_sighting(point: Remembered, moment: ScanContext, distance: float) -> None:
    point.sightings += 1
    point.seen_for += moment.elapsed
    point.confirmed = point.covered = True
    point.last_distance = distance
    point.viewpoint_x, point.viewpoint_y = moment.start.x, moment.start.y
    point.odometer = moment.start.odometer
    point.drift_variance = point.unseen_for = point.spared_at = 0.0
    point.misses = point.excused_misses = 0
    point.missing = point.faded = point.in_blind_zone = False


@leaf
def _stays_unseen(
    view: View, moment: ScanContext, point: Remembered, evidence: Evidence, distance: float
) -> bool:
    """Age a point that the reading does not show, and return whether it is to be kept."""
    blind_range = max(view.min_range, moment.proven_range)
    was_spared_wrongly = point.spared_at > blind_range + _blur_of_blind_range(moment)
    if evidence == Evidence.SEEN_THROUGH or distance > moment.radius or was_spared_wrongly:
        return False
    says_nothing = evidence == Evidence.HIDDEN or evidence == Evidence.UNSEEN
    is_miss = not (says_nothing or _may_be_blind(view, moment, point, evidence, distance))
    point.covered = evidence == Evidence.BESIDE or evidence == Evidence.HIDDEN
    point.missing = not says_nothing
    is_out_of_the_rays = evidence == Evidence.UNSEEN and view.elevation_step > 0.0
    is_too_near = point.missing and not is_miss and distance < blind_range
    point.in_blind_zone = point.seen_for >= _FIXED_AFTER and (is_out_of_the_rays or is_too_near)
    point.unseen_for += moment.elapsed
    _add_drift(moment, point, distance)
    if is_miss:
        point.misses += 1
        if evidence == Evidence.BESIDE:  # the odometry's error has carried it past the edge
            return point.misses <= _MISSES_AT_AN_EDGE
        # A lone report of "too close" is taken back by the next reading.
        sightings = point.sightings - int(point.too_close and not point.confirmed)
        patient = point.misses <= _MISSES_PER_SIGHTING * sightings
        return patient and point.misses * moment.elapsed < moment.memory
    if evidence == Evidence.BESIDE and distance <= view.max_range:
        _excuse_miss_at_an_edge(point, distance)
    if not point.confirmed:
        return point.unseen_for < min(_UNCONFIRMED_LIFE, moment.memory)
    driven_up_to = point.seen_for >= _FIXED_AFTER and distance < point.first_distance - _DRIVEN_UP
    still_there = distance < max(moment.reach, point.last_distance)
    return point.unseen_for < moment.memory or (driven_up_to and still_there)


@inlined
def _may_be_blind(
    view: View, moment: ScanContext, point: Remembered, evidence: Evidence, distance: float
) -> bool:
    """Return whether a missing return may only mean that the sensor cannot see that place."""
    if point.too_close:
        return False
    edge = _blur_of_blind_range(moment)
    if point.covered:  # so it has vanished just now
        came_nearer = distance < point.last_distance - _NOTICEABLE
        point.faded = came_nearer and distance < moment.proven_range + edge
    if distance < view.min_range + edge or distance > view.max_range:
        return True
    unproven = evidence == Evidence.MAYBE_BLIND or distance < moment.proven_range - _NOTICEABLE
    # Against open space a passer-by leaves a trail of missing returns, which must not stay.
    return point.seen_for >= _FIXED_AFTER and (unproven or point.faded)


@inlined
def _blur_of_blind_range(moment: ScanContext) -> float:
    """Return the width of the band in which noise takes a surface in and out of view [m]."""
    return 3.0 * moment.range_noise


@inlined
def _excuse_miss_at_an_edge(point: Remembered, distance: float) -> None:
    """Note a miss that does not count yet, because the sensor may be blind at that distance.

    On its first approach to a door, a sensor has not yet seen anything near. A point of the jamb
    that slip carries into the opening must still go, once the sensor has shown that it sees there.
    """
    point.excused_misses += 1
    if point.misses + point.excused_misses > _MISSES_AT_AN_EDGE:
        point.spared_at = max(point.spared_at, distance)


@inlined
def _add_drift(moment: ScanContext, point: Remembered, distance: float) -> None:
    """Widen an unseen point's margin with the way that the robot has gained on it.

    Turning and shuffling count only a little, or the margin would grow until it pins the robot.
    """
    earliest = moment.start.odometer - abs(point.last_distance - distance) - _MANOEUVRING
    if point.odometer < earliest:
        point.odometer = earliest
    elif moment.moved:
        rate = moment.drift.position + moment.drift.heading * distance**2
        point.drift_variance += moment.elapsed * rate


@leaf
def _confirm_seen_again(
    view: View, moment: ScanContext, echoes: Table[Echo], seen_again_at: Floats
) -> None:
    for echo in echoes:
        tolerance = 2.0 * _tolerance(view, moment, echo.distance)
        for column in range(max(echo.column - 1, 0), min(echo.column + 2, len(seen_again_at))):
            if abs(seen_again_at[column] - echo.distance) <= tolerance:
                echo.confirmed = True


@leaf
def _attribute(points: Table[Remembered], movers: Table[ObstaclePoint]) -> None:
    for point in points:
        # A point that is only hidden or out of view may be a post that the mover has brushed past.
        if not point.missing or point.faded or point.unseen_for >= _WALKED_OFF:
            continue
        for mover in movers:
            east, north = mover.x - point.x, mover.y - point.y
            ago = (east * mover.vx + north * mover.vy) / (mover.vx**2 + mover.vy**2 + 1e-9)
            ago = min(max(ago, 0.0), _WALKED_OFF)
            if np.hypot(east - ago * mover.vx, north - ago * mover.vy) < 1.5 * mover.body_radius:
                point.sightings = 1
                point.seen_for = 0.0


@leaf
def _recall(
    points: Table[Remembered],
    moments: Table[ScanContext],
    template: Table[ObstaclePoint],
    flies: bool,
    recalled: Table[ObstaclePoint],
) -> int:
    moment = moments[0]
    count = 0
    for point in points:
        distance = np.hypot(point.x - moment.start.x, point.y - moment.start.y)
        if point.covered or distance > moment.reach:
            continue
        recalled[count] = template[0]
        target = recalled[count]
        target.x, target.y = point.x, point.y
        target.z = point.z if flies else 0.0
        target.extent += point.extent
        target.variance += point.drift_variance
        target.odometer = point.odometer
        target.unconfirmed = not point.confirmed
        target.on_mover = point.misses > 0 and point.seen_for < _FIXED_AFTER
        count += 1
        if point.in_blind_zone:
            _place_behind(point, target, recalled[count : count + _HIDDEN_POINTS])
            count += _HIDDEN_POINTS
    return count


@leaf
def _place_behind(point: Remembered, surface: ObstaclePoint, hidden: Table[ObstaclePoint]) -> None:
    """Fill `hidden` with copies of `surface`, along the ray on which `point` was last seen."""
    east, north = point.x - point.viewpoint_x, point.y - point.viewpoint_y
    step = _HIDDEN_DEPTH / len(hidden) / max(np.hypot(east, north), _NOTICEABLE)
    for index in range(len(hidden)):
        hidden[index] = surface
        hidden[index].x += (index + 1) * step * east
        hidden[index].y += (index + 1) * step * north


@kernel
def _merge(
    old: Table[Remembered],
    echoes: Table[Echo],
    placed: Table[ObstaclePoint],
    moments: Table[ScanContext],
    voxel: float,
    flies: bool,
    merged: Table[Remembered],
) -> int:
    """Write the old points and then the new into `merged`, one for each voxel, and count them."""
    moment = moments[0]
    for index in range(len(old)):
        merged[index] = old[index]
    count = len(old)
    for index in range(len(echoes)):
        if echoes[index].distance < moment.radius:
            _start_history(merged[count], echoes[index], placed[index], moment)
            count += 1
    positions = np.zeros((count, 3))
    for index in range(count):
        positions[index, 0], positions[index, 1] = merged[index].x, merged[index].y
        positions[index, 2] = merged[index].z if flies else 0.0
    # The oldest point of a voxel stays, since it has the longest history.
    kept = voxel_downsample(positions, voxel)
    limit = moment.radius
    while _count_within(positions, kept, moment.start, limit) > _MOST_POINTS:
        limit *= 0.9
    count = 0
    for index in kept:
        if len(kept) <= _MOST_POINTS or _is_within(positions, index, moment.start, limit):
            merged[count] = merged[index]
            count += 1
    return count


@inlined
def _is_within(positions: Floats, index: int, pose: Motion, radius: float) -> bool:
    east, north = positions[index, 0] - pose.x, positions[index, 1] - pose.y
    return bool(east * east + north * north <= radius * radius)


@leaf
def _count_within(positions: Floats, indices: Ints, pose: Motion, radius: float) -> int:
    count = 0
    for index in indices:
        count += _is_within(positions, index, pose, radius)
    return count


@inlined
def _start_history(
    point: Remembered, echo: Echo, placed: ObstaclePoint, moment: ScanContext
) -> None:
    point.x, point.y = placed.x, placed.y
    point.z = moment.start.z + echo.z
    point.extent = echo.extent
    point.odometer = moment.start.odometer
    point.first_distance = point.last_distance = echo.distance
    point.viewpoint_x, point.viewpoint_y = moment.start.x, moment.start.y
    point.drift_variance = point.seen_for = point.unseen_for = point.spared_at = 0.0
    point.sightings = 1
    point.misses = point.excused_misses = 0
    point.confirmed = echo.confirmed
    point.too_close = echo.too_close
    point.covered = True
    point.missing = point.faded = point.in_blind_zone = False
