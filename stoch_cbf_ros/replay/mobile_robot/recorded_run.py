"""Follows what the recorded robot did and saw, whatever the filter would have made of it."""

import math
from typing import Any

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.clock import nanoseconds
from stoch_cbf_ros.core.compiling import kernel
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.core.records import Table
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.geometry import frames
from stoch_cbf_ros.mobile_robot.geometry.footprint import clearance_of
from stoch_cbf_ros.mobile_robot.geometry.polygons import outside, polygons_from_text
from stoch_cbf_ros.mobile_robot.guard.nearby import Situation
from stoch_cbf_ros.mobile_robot.messages import Odometry
from stoch_cbf_ros.mobile_robot.obstacle_points import ObstaclePoint, positions_of
from stoch_cbf_ros.mobile_robot.pipeline import BasePipeline
from stoch_cbf_ros.mobile_robot.senses import ODOMETRY
from stoch_cbf_ros.mobile_robot.sources.sensor import Sensor
from stoch_cbf_ros.replay.findings import Findings
from stoch_cbf_ros.replay.mobile_robot.beams import points_at_the_limit
from stoch_cbf_ros.replay.mobile_robot.clearance_log import ClearanceLog
from stoch_cbf_ros.replay.mobile_robot.obstacle_map import ObstacleMap
from stoch_cbf_ros.replay.mobile_robot.sensor_surveys import (
    ScanSurvey,
    conclude_surveys,
    start_surveys,
)
from stoch_cbf_ros.replay.mobile_robot.strays import Sighting

_OLDEST_BELIEVED = nanoseconds(0.5)  # an older stamp is taken to come from a wrong clock
_AT_REST = 0.005  # [m/s, rad/s]
_TRACK_INTERVAL = 0.5  # between the samples that the page shows [s]
_CIRCLE = np.linspace(0.0, math.tau, 64, endpoint=False)


class RecordedRun:
    """Finds the path, the obstacles, the clearance and what the sensors can see.

    It has a pipeline of its own, which gets no commands, and gets each message with a stamp that
    it will accept. So a reading that the filter refuses for its clock still shows a contact.

    Args:
        config: The robot and its sensors.
        transforms: The bag's transforms.
        findings: Takes all that is found.
    """

    def __init__(
        self, config: BaseConfig, transforms: frames.Transforms, findings: Findings
    ) -> None:
        self._config = config
        self._findings = findings
        self._flies = config.settings().drive.flies
        self._body_masks = polygons_from_text("body_mask", config.body_mask)
        self._pipeline = BasePipeline(config, transforms)
        self._frames = frames.Frames(config.mounts(), transforms)
        self._map = ObstacleMap()
        self._clearances = ClearanceLog(config, findings)
        self._surveys = start_surveys(config, findings)
        self._stamps: dict[str, int] = {}  # the latest that each source was given
        self._last_nearest: dict[str, Floats] = {}  # of each sensor's last reading
        self._outlines: list[tuple[float, Floats]] = []  # each from `footprint_topic`, by its time
        self._next_tracks: dict[str, float] = {}  # when each sensor's are sampled next [s]
        self._usable: set[str] = set()
        self._doubts: dict[tuple[str, str], str] = {}  # the first of each source and kind
        circle = config.robot_radius * np.column_stack([np.cos(_CIRCLE), np.sin(_CIRCLE)])
        findings.outline = self._outline if len(self._outline) else circle

    @property
    def _outline(self) -> Floats:
        """The outline in force, which `footprint_topic` may change."""
        return self._pipeline.filter.guard.robot.outline

    def on_message(self, time: float, now: int, source: str, message: Any) -> None:
        """Take an obstacle source's message at `now` [ns], `time` from the bag's start [s]."""
        pipeline = self._pipeline
        try:
            contents = pipeline.read(source, message)
        except InputError as error:
            pipeline.on_unreadable(now, source, str(error))
            return
        contents = self._restamped(now, source, contents)
        if source in self._config.lasting_topics:
            pipeline.on_reading(now, source, contents)
            self._accepted(source)
        elif isinstance(contents, Odometry):
            pipeline.on_odometry(now, contents, source)
            if self._accepted(source):
                self._note_localised(time, source)
        else:
            self._on_reading(time, now, source, contents)

    def on_odometry(self, time: float, now: int, odometry: Odometry) -> None:
        """Take the robot's own odometry or estimate. The times are those of `on_message`."""
        pipeline = self._pipeline
        pipeline.on_odometry(now, self._restamped(now, ODOMETRY, odometry))
        if not self._accepted(ODOMETRY):
            return
        self._findings.path.add(time, pipeline.odometry.pose.x, pipeline.odometry.pose.y)
        for source in pipeline.surroundings.switched_on:
            if not source.topics_parameter or (source.lasting and self._accepted(source.name)):
                self._note_localised(time, source.name)

    def why_unusable(self, source: str) -> str:
        """Return why no message of `source` showed anything, or an empty string if one did."""
        survey = self._surveys.get(source)
        is_blank = isinstance(survey, ScanSurvey) and survey.blank_scans
        if source in self._usable or is_blank or self._accepted(source):
            return ""
        return self._pipeline.watchdogs[source].fault or "none could be read"

    def conclude(self) -> None:
        """Complete the findings, after the last message."""
        findings = self._findings
        self._clearances.conclude()
        for since, outline in self._outlines:  # the page shows the one at the closest encounter
            if not since > findings.min_clearance_time:
                findings.outline = outline
        findings.obstacles = self._map.points()[:, :2]
        conclude_surveys(self._surveys, self._config, findings)
        if not findings.violated:
            findings.doubts += self._doubts.values()
            findings.warnings += self._doubts.values()

    def _restamped(self, now: int, source: str, contents: Any) -> Any:
        stamp = contents.stamp if now - contents.stamp <= _OLDEST_BELIEVED else now
        self._stamps[source] = min(max(stamp, self._stamps.get(source, 0) + 1), now)
        return contents._replace(stamp=self._stamps[source])

    def _accepted(self, source: str) -> bool:
        watchdog = self._pipeline.watchdogs[source]
        accepted = not watchdog.fault and watchdog.stamp is not None
        if accepted:
            self._usable.add(source)
        return accepted

    def _on_reading(self, time: float, now: int, source: str, reading: Any) -> None:
        pipeline = self._pipeline
        odometry = pipeline.odometry
        pipeline.on_reading(now, source, reading)
        if (odometry_stamp := pipeline.watchdogs[ODOMETRY].stamp) is None:
            return
        try:
            mount = self._frames.mount(source, odometry.base_frame, reading.frame, reading.stamp)
        except InputError:  # the pipeline has refused the reading for the same cause
            return
        accepted = self._accepted(source)
        stamp = (pipeline.watchdogs[source].stamp or 0) if accepted else odometry_stamp
        pose = odometry.at(stamp).as_transform() @ odometry.tilt @ mount
        origin = pose[:3, 3] if self._flies else pose[:3, 3] * (1.0, 1.0, 0.0)
        sensor = pipeline.surroundings.sources[source]
        assert isinstance(sensor, Sensor)
        if isinstance(survey := self._surveys[source], ScanSurvey):
            survey.add(time, reading, pose, robot_stands=max(map(abs, odometry.twist)) < _AT_REST)
            self._doubt_too_close(time, source, frames.applied(mount, points_at_the_limit(reading)))
        elif accepted:
            survey.add_points(positions_of(sensor.latest_points), origin)
        if accepted:
            self._note_sensed(time, sensor, stamp, origin)

    def _note_sensed(self, time: float, sensor: Sensor, stamp: int, origin: Floats) -> None:
        name = sensor.name
        sighting = self._sighting(time, name, stamp, sensor.latest_points)
        sighting.origin = origin
        sighting.min_range = self._surveys[name].stated_min_range
        if (place := self._last_nearest.pop(name, None)) is not None:
            way = (place - origin) @ sighting.to_world[:3, :3]
            x, y, z = (way / (np.linalg.norm(way) + 1e-9)).tolist()
            sighting.looks_towards = sensor.visible_range((x, y, z)) > 0.0
        if len(sighting.points):
            self._last_nearest[name] = sighting.points[sighting.clearances.argmin()]
        self._judge(sighting)
        self._map.add(sighting.points)
        self._note_tracks(time, sensor, origin)
        self._doubt_remembered(time, sensor, stamp)

    def _note_tracks(self, time: float, sensor: Sensor, origin: Floats) -> None:
        if time < self._next_tracks.get(sensor.name, 0.0):
            return
        self._next_tracks[sensor.name] = time + _TRACK_INTERVAL
        columns = [sensor.tracks[name] for name in ("x", "y", "vx", "vy")]
        for x, y, vx, vy in zip(*columns, strict=True):
            self._findings.tracks.add(x, y, vx, vy, math.hypot(x - origin[0], y - origin[1]))

    def _note_localised(self, time: float, name: str) -> None:
        """Note the clearance to the zones, a map or a peer, which no stray return can spoil."""
        if (stamp := self._pipeline.watchdogs[ODOMETRY].stamp) is None:
            return
        try:
            points = self._pipeline.surroundings.sources[name].points(stamp)
        except InputError as error:
            doubt = f"At {time:.1f} s, {name} could not be placed: {error}."
            self._doubts.setdefault((name, "unplaced"), doubt)
            return
        self._judge(self._sighting(time, name, stamp, points))

    def _judge(self, sighting: Sighting) -> None:
        """Note a clearance, unless the robot's size is not known yet."""
        topic = self._config.footprint_topic
        if topic and self._pipeline.watchdogs[topic].stamp is None:
            return
        self._clearances.add(sighting)
        may_change = topic or self._config.footprint_frame
        if may_change and not (self._outlines and self._outlines[-1][1] is self._outline):
            self._outlines.append((sighting.time, self._outline))

    def _sighting(
        self, time: float, name: str, stamp: int, points: Table[ObstaclePoint]
    ) -> Sighting:
        odometry = self._pipeline.odometry
        pose = odometry.at(stamp)
        motion = pose.as_motion()
        situation = Situation(points, motion, odometry.drift, stamp * 1e-9)
        stand_off = self._pipeline.filter.guard.closest(situation).stand_off
        to_world = pose.as_transform()
        clearances = self._clearances_of(points, to_world)
        are_lone = points["unconfirmed"].copy()
        return Sighting(time, name, to_world, positions_of(points), clearances, are_lone, stand_off)

    def _clearances_of(self, points: Table[ObstaclePoint], to_world: Floats) -> Floats:
        in_base = frames.applied(frames.inverse(to_world), positions_of(points))
        distances = _from_outline(self._outline, self._config.robot_radius, in_base)
        return np.asarray(distances - points["body_radius"])

    def _doubt_remembered(self, time: float, sensor: Sensor, stamp: int) -> None:
        """An obstacle that the sensor has lost from view may have been hit, or may have left."""
        points = sensor.points(stamp)
        own_label = self._pipeline.surroundings.labels.index(sensor.name)
        lost = points[(points["label"] != own_label) & ~points["unconfirmed"]]
        lost = lost[~(lost["is_track"] | lost["on_mover"])]
        if not len(lost):
            return
        to_world = self._pipeline.odometry.at(stamp).as_transform()
        if self._clearances_of(lost, to_world).min() < 0.0:
            self._doubts.setdefault(
                (sensor.name, "lost"),
                f"At {time:.1f} s the robot reached an obstacle that {sensor.name} had seen and "
                "could no longer see. Unless that had moved away, it was a contact.",
            )

    def _doubt_too_close(self, time: float, name: str, points: Floats) -> None:
        """`points`, in the base frame, are at the sensor's least range. One alone may be stray."""
        for mask in self._body_masks:
            points = points[outside(mask, np.ascontiguousarray(points[:, :2]))]
        if len(points) > 1:
            self._doubts.setdefault(
                (name, "too close"),
                f"At {time:.1f} s something was nearer to {name} than it can measure, so the "
                "true clearance may have been less.",
            )


@kernel
def _from_outline(outline: Floats, radius: float, points: Floats) -> Floats:
    distances = np.empty(len(points))
    for index in range(len(points)):
        x, y, z = points[index]
        distances[index] = clearance_of(outline, radius, x, y, z)
    return distances
