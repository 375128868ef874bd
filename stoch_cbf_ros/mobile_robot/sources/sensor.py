"""The base of sources that look from the robot: scans, clouds and range sensors."""

import math
from abc import abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.clock import nanoseconds
from stoch_cbf_ros.core.compiling import leaf
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.core.records import Table
from stoch_cbf_ros.mobile_robot.geometry.polygons import outside, polygons_from_text
from stoch_cbf_ros.mobile_robot.margins import margin_rule, track_margin_rule
from stoch_cbf_ros.mobile_robot.messages import Vector
from stoch_cbf_ros.mobile_robot.motion import Motion
from stoch_cbf_ros.mobile_robot.obstacle_points import NO_POINTS, REMEMBERED, SEEN, ObstaclePoint
from stoch_cbf_ros.mobile_robot.odometry.history import Pose
from stoch_cbf_ros.mobile_robot.sources.memory import ObstacleMemory, ScanContext
from stoch_cbf_ros.mobile_robot.sources.range_image import (
    BLIND,
    Echo,
    RangeImage,
    confirm_surfaces,
    range_towards,
)
from stoch_cbf_ros.mobile_robot.sources.source import ObstacleSource, SourceContext
from stoch_cbf_ros.mobile_robot.sources.stated_view import StatedView, read_stated_view
from stoch_cbf_ros.mobile_robot.tracking.tracker import Tracker, mark_moving

_PLANAR_VOXEL = 0.02  # [m]
_SPATIAL_VOXEL = 0.05  # [m]


class PlacedScan(NamedTuple):
    """A reading that has been taken in."""

    sight: RangeImage
    points: Table[ObstaclePoint]  # its echoes in the fixed frame, with those on movers marked
    pose: Pose  # of the robot at its first beam
    mount: Floats  # the 4 × 4 pose of the sensor in the base frame
    time: float  # [s]


class Sensor(ObstacleSource):
    """Gives the latest reading's points, and remembered ones that it does not show, and tracks.

    A subclass only has to turn a reading into a `RangeImage`.

    Attributes:
        look: The latest reading with its circumstances, or None before the first.
        tracks: The centre of each mover at the time of that reading.
    """

    looks = True
    advice_if_inside = "if it is the robot, set body_mask"
    # Whether its echoes tell how wide an obstacle is, so that it can be confirmed and tracked.
    _shows_shapes: ClassVar[bool] = True

    def __init__(self, name: str, context: SourceContext) -> None:
        super().__init__(name, context)
        self._stated = dict(map(read_stated_view, context.config.sensor_views)).get(
            name, StatedView()
        )
        self._label = context.new_label(name)
        self._remembered_label = context.new_label(f"{name} (remembered)")
        self._track_label = context.new_label(f"{name} (moving)")
        self._masks = polygons_from_text("body_mask", context.config.body_mask)
        self._flies = context.robot.drive.flies
        self._voxel = _SPATIAL_VOXEL if self._flies else _PLANAR_VOXEL
        self._memory = ObstacleMemory(0.5 * self._voxel, self._flies)
        self._tracker = Tracker()
        self.look: PlacedScan | None = None
        self._points = self.tracks = NO_POINTS

    @property
    def latest_points(self) -> Table[ObstaclePoint]:
        """What the latest reading shows, without what is only remembered."""
        return self.look.points if self.look else NO_POINTS

    @abstractmethod
    def _interpret(self, reading: Any, mount: Floats, stamp: int) -> RangeImage:
        """Return what `reading` shows to a sensor whose pose in the base frame is `mount`."""

    @abstractmethod
    def _memory_radius(self, sight: RangeImage) -> float:
        """Return the distance [m] from which an obstacle may go out of view for good."""

    def points(self, now: int) -> Table[ObstaclePoint]:
        return self._points

    def visible_range(self, direction: Vector) -> float:
        if self.look is None or self.look.sight.failure:
            return 0.0
        distance, _ = range_towards(self.look.sight.view, self.look.sight.blind, *direction)
        return distance

    def failure_towards(self, direction: Vector) -> str:
        if not (self.look and self.look.sight.failure):
            return ""
        _, in_view = range_towards(self.look.sight.view, self.look.sight.blind, *direction)
        return self.notice() if in_view else ""

    def notice(self) -> str:
        failure = self.look.sight.failure if self.look else ""
        return f"{self.name}: {failure}" if failure else ""

    def forget(self) -> None:
        self._memory.forget()
        self._tracker.forget()

    def update(self, stamp: int, contents: Any) -> None:
        context = self._context
        odometry = context.odometry
        mount = context.frames.mount(self.name, odometry.base_frame, contents.frame, stamp)
        if self._flies:
            mount = odometry.tilt @ mount
        sight = self._without_the_body(self._interpret(contents, mount, stamp))
        # One that sees only a sector may be blinded by a wall, and must let the robot leave that.
        if sight.failure and sight.view["half_view"][0] >= math.pi:
            raise InputError(sight.failure)
        if self._shows_shapes:
            confirm_surfaces(sight.echoes, len(sight.blind))

        elapsed = max(stamp * 1e-9 - self.look.time, 1e-3) if self.look else math.inf
        start, end = self._poses(sight, stamp)
        moment = self._moment(sight, start, end, stamp, elapsed)
        self._memory.review(sight, moment)
        template = self._template(sight, stamp, start, elapsed)
        placed = self._placed(sight, start, end, template)
        tables = [placed]
        clock_doubt = 0.0
        if (other_stamp := context.watchdogs[self.name].other_possible_time) is not None:
            # A slow link and a wrong clock look the same, so the points are guarded for both.
            other_poses = self._poses(sight, other_stamp)
            tables.append(self._placed(sight, *other_poses, template))
            clock_doubt = other_poses[0].odometer - start.odometer
        tracks = self._track(sight, moment, placed, template.copy(), clock_doubt)
        self.tracks = tracks[~tracks["unconfirmed"]] if len(tracks) else tracks
        self._memory.attribute_to(self.tracks)
        template["label"] = self._remembered_label
        template["kind"] = REMEMBERED
        tables.append(self._memory.out_of_sight(moment, template))
        if context.config.memory:
            self._memory.add(sight.echoes, placed, moment)
        self._points = ObstaclePoint.joined([*tables, tracks])
        mark_moving(self._points[: len(self._points) - len(tracks)], self.tracks)
        self.look = PlacedScan(sight, self._points[: len(sight.echoes)], start, mount, stamp * 1e-9)

    def _track(
        self,
        sight: RangeImage,
        moment: Table[ScanContext],
        placed: Table[ObstaclePoint],
        template: Table[ObstaclePoint],
        clock_doubt: float,
    ) -> Table[ObstaclePoint]:
        """Update the tracker, and return its movers. Tracks are planar, so a drone has none."""
        config = self._context.config
        if self._flies or not (self._shows_shapes and config.mover_speed):
            return NO_POINTS
        self._tracker.update(sight, moment, placed, self._context, clock_doubt)
        template["quantile"] = track_margin_rule(config).quantile
        template["acceleration"] = config.mover_acceleration
        template["label"] = self._track_label
        return self._tracker.movers(template)

    def _without_the_body(self, sight: RangeImage) -> RangeImage:
        """Take the robot's own body out of the echoes. In a plane it hides what lies behind it."""
        echoes = sight.echoes
        for mask in self._masks:
            clear = outside(mask, np.column_stack([echoes["x"], echoes["y"]]))
            if len(sight.ranges) == 1:
                hidden = echoes["column"][~clear]
                sight.ranges[0, hidden] = BLIND
                sight.blind[hidden] = True
            echoes = echoes[clear]
        return sight._replace(echoes=echoes)

    def _poses(self, sight: RangeImage, stamp: int) -> tuple[Pose, Pose]:
        """Return where the robot was at the reading's first beam, and at its last."""
        start = self._context.odometry.at(stamp)
        duration = nanoseconds(sight.view["duration"][0])
        return start, self._context.odometry.at(stamp + duration) if duration else start

    def _moment(
        self, sight: RangeImage, start: Pose, end: Pose, stamp: int, elapsed: float
    ) -> Table[ScanContext]:
        context = self._context
        return ScanContext.one(
            start=start.as_motion(),
            end=end.as_motion(),
            drift=context.odometry.drift,
            time=stamp * 1e-9,
            # A gap in the data, or a step of the clock, is no evidence of anything.
            elapsed=min(elapsed, context.config.source_timeout),
            moved=self.look is not None and start.odometer - self.look.pose.odometer > 1e-3,
            range_noise=context.robot.range_deviation,
            memory=context.config.memory,
            reach=context.sense_reach,
            radius=max(context.sense_reach, self._memory_radius(sight)),
            proven_range=self._memory.proven_range,
        )

    def _template(
        self, sight: RangeImage, stamp: int, pose: Pose, elapsed: float
    ) -> Table[ObstaclePoint]:
        """Return the fields that all points of one reading share."""
        config = self._context.config
        rule = margin_rule(config, sight.measurements * max(config.rate, 1.0 / elapsed))
        return ObstaclePoint.one(
            extent=rule.padding,
            variance=self._context.robot.range_deviation**2,
            quantile=rule.quantile,
            odometer=pose.odometer,
            time=stamp * 1e-9,
            kind=SEEN,
            label=self._label,
        )

    def _placed(
        self, sight: RangeImage, start: Pose, end: Pose, template: Table[ObstaclePoint]
    ) -> Table[ObstaclePoint]:
        points = ObstaclePoint.empty(len(sight.echoes))
        poses = start.as_motion(), end.as_motion()
        _place(sight.echoes, len(sight.blind), *poses, template, self._flies, points)
        return points


@leaf
def _place(
    echoes: Table[Echo],
    columns: int,
    first_pose: Table[Motion],
    last_pose: Table[Motion],
    template: Table[ObstaclePoint],
    flies: bool,
    points: Table[ObstaclePoint],
) -> None:
    """Write each echo into `points`, from where the robot was when its beam was taken."""
    start, end = first_pose[0], last_pose[0]
    cosine, sine = np.cos(start.yaw), np.sin(start.yaw)
    for index in range(len(echoes)):
        echo = echoes[index]
        share = echo.column / max(columns - 1, 1)
        if end.yaw != start.yaw:
            yaw = start.yaw + share * (end.yaw - start.yaw)
            cosine, sine = np.cos(yaw), np.sin(yaw)
        points[index] = template[0]
        point = points[index]
        point.x = start.x + share * (end.x - start.x) + (cosine * echo.x - sine * echo.y)
        point.y = start.y + share * (end.y - start.y) + (sine * echo.x + cosine * echo.y)
        point.z = start.z + share * (end.z - start.z) + echo.z if flies else 0.0
        point.extent += echo.extent
        point.unconfirmed = not echo.confirmed
