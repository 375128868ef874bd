"""The base of sources that look from the robot: scans, clouds and range sensors."""

import math
from typing import ClassVar

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.records import Table
from stoch_cbf_ros.mobile_robot.geometry.polygons import outside, polygons_from_text
from stoch_cbf_ros.mobile_robot.geometry.voxels import voxel_downsample
from stoch_cbf_ros.mobile_robot.margins import margin_rule
from stoch_cbf_ros.mobile_robot.obstacle_points import NO_POINTS, ObstaclePoint, positions_of
from stoch_cbf_ros.mobile_robot.readings import Echo, Reading, as_echoes
from stoch_cbf_ros.mobile_robot.sources.point_sets import (
    View,
    keep_out_of_view,
    move_to_base,
    place,
)
from stoch_cbf_ros.mobile_robot.sources.source import ObstacleSource, SourceContext

DIRECTIONS = np.vstack([np.eye(3), -np.eye(3)])  # +x, +y, +z, −x, −y, −z
_PLANAR_VOXEL = 0.02  # [m]
_SPATIAL_VOXEL = 0.05  # [m]
_MOST_REMEMBERED = 5000
_LOOK_AROUND = 0.35  # a direction counts as seen if the view reaches this far past it [rad]


class Sensor(ObstacleSource):
    """Keeps the latest reading's points, and earlier ones that have left the view."""

    # Whether an obstacle, or the robot's body, leaves what lies behind it visible.
    _sees_over_obstacles: ClassVar[bool] = False

    def __init__(self, name: str, context: SourceContext) -> None:
        super().__init__(name, context)
        self.visible_range = np.zeros(6)
        self._label = context.new_label(name)
        self._remembered_label = context.new_label(f"{name} (remembered)")
        self._masks = polygons_from_text("body_mask", context.config.body_mask)
        self._flies = context.robot.drive.flies
        self._voxel = _SPATIAL_VOXEL if self._flies else _PLANAR_VOXEL
        self._points = NO_POINTS
        self._stamp: int | None = None

    def points(self, now: int) -> Table[ObstaclePoint]:
        return self._points

    def update(self, stamp: int, contents: Reading) -> None:
        context = self._context
        odometry = context.odometry
        mount = context.frames.mount(self.name, odometry.base_frame, contents.frame, stamp)
        if self._flies:
            mount = odometry.tilt @ mount
        echoes, blind = self._masked(
            self._echoes(contents, mount), self._in_base(contents.blind, mount)
        )
        reading = contents._replace(half_view=self._half_view(contents))

        gap = math.inf if self._stamp is None else max((stamp - self._stamp) * 1e-9, 1e-3)
        rule = margin_rule(context.config, reading.beams * max(context.config.rate, 1.0 / gap))
        fresh = self._placed(stamp, echoes, rule.quantile, rule.padding)
        axis = mount[:3, :3] @ reading.axis
        self.visible_range = self._visible_range(reading, mount, axis, blind)
        view = View.one(
            origin=mount[:3, 3],
            axis=axis,
            half_view=reading.half_view,
            min_range=reading.min_range,
            padding=rule.padding,
            reach=context.sense_reach,
            memory=context.config.memory,
            flies=self._flies,
        )
        remembered = self._out_of_view(stamp, view, echoes, blind)
        self._points = ObstaclePoint.joined([fresh, remembered]) if len(remembered) else fresh
        self._stamp = stamp

    def warm_up(self) -> None:
        points = np.tile([self._context.robot.outer_radius + 0.01, 0.0, 0.3, 0.0, 0.0], (2, 1))
        self.update(1, Reading(1, "sensor", points, 2, (1.0, 0.0, 0.0), 1.0, 1e3, 1e3, points))
        voxel_downsample(np.zeros((1, 3)), 1.0)

    def _echoes(self, reading: Reading, mount: Floats) -> Table[Echo]:
        """Return the reading's echoes in the base frame."""
        return self._in_base(reading.points, mount)

    def _half_view(self, reading: Reading) -> float:
        return reading.half_view

    def _directions_in_view(self, axis: Floats, half_view: float) -> Floats:
        """Return, for each of `DIRECTIONS`, whether the sensor looks that way."""
        spare = 0.0 if half_view >= math.pi else _LOOK_AROUND
        seen = np.arccos(np.clip(DIRECTIONS @ axis, -1.0, 1.0)) + spare <= half_view + 1e-6
        seen[2::3] &= DIRECTIONS[2::3] @ axis > 0.7  # it sees up or down only if it points there
        return np.asarray(seen)

    def _in_base(self, points: Floats, mount: Floats) -> Table[Echo]:
        echoes = as_echoes(points.copy())
        move_to_base(echoes, mount, self._flies)
        return echoes

    def _masked(self, echoes: Table[Echo], blind: Table[Echo]) -> tuple[Table[Echo], Table[Echo]]:
        """Take the robot's own body out of `echoes`, and add what it hides to `blind`."""
        for mask in self._masks:
            clear = outside(mask, np.column_stack([echoes["x"], echoes["y"]]))
            if not self._sees_over_obstacles:
                blind = Echo.joined([blind, echoes[~clear]])
            echoes = echoes[clear]
        return echoes, blind

    def _placed(
        self, stamp: int, echoes: Table[Echo], quantile: float, padding: float
    ) -> Table[ObstaclePoint]:
        odometry = self._context.odometry
        start = odometry.at(stamp)
        duration = float(echoes["delay"][-1]) if len(echoes) else 0.0
        end = odometry.at(stamp + round(duration * 1e9)) if duration else start
        template = ObstaclePoint.one(
            extent=padding,
            variance=self._context.config.range_noise**2,
            quantile=quantile,
            odometer=start.odometer,
            time=stamp * 1e-9,
            label=self._label,
        )
        points = ObstaclePoint.empty(len(echoes))
        place(echoes, start.as_motion(), end.as_motion(), template, points)
        return points

    def _out_of_view(
        self, stamp: int, view: Table[View], echoes: Table[Echo], blind: Table[Echo]
    ) -> Table[ObstaclePoint]:
        """Return the earlier points that the sensor could not have seen again."""
        pose = self._context.odometry.at(stamp).as_motion()
        evidence = echoes[:0] if self._sees_over_obstacles else echoes
        kept = ObstaclePoint.empty(len(self._points))
        kept = kept[
            : keep_out_of_view(self._points, evidence, blind, pose, view, stamp * 1e-9, kept)
        ]
        if len(kept) > 1:
            kept = kept[voxel_downsample(positions_of(kept), 0.5 * self._voxel)[:_MOST_REMEMBERED]]
        kept["label"] = self._remembered_label
        return kept

    def _visible_range(
        self, reading: Reading, mount: Floats, axis: Floats, blind: Table[Echo]
    ) -> Floats:
        seen = self._directions_in_view(axis, reading.half_view)
        if len(blind):  # a direction is unseen if a third of the beams around it are blind
            ends = np.column_stack([blind["x"], blind["y"], blind["z"]])
            rays = ends - mount[:3, 3] * [1.0, 1.0, self._flies]
            lengths = np.linalg.norm(rays, axis=1)[:, None]
            around = rays @ DIRECTIONS.T > math.cos(_LOOK_AROUND) * lengths
            seen &= around.sum(axis=0) < reading.beams * _LOOK_AROUND / reading.half_view / 3.0
        return np.where(seen, reading.max_range + DIRECTIONS @ mount[:3, 3], 0.0)
