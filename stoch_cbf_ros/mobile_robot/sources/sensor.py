"""One obstacle sensor: its latest points, those that have left its view, and where it looks."""

import math

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.mobile_robot import obstacle_points as table
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.geometry.polygons import outside, polygons_from_text
from stoch_cbf_ros.mobile_robot.margins import margin_rule
from stoch_cbf_ros.mobile_robot.odometry_history import OdometryHistory
from stoch_cbf_ros.mobile_robot.readings import Reading
from stoch_cbf_ros.mobile_robot.sources.point_sets import (
    cropped,
    in_base,
    out_of_view,
    placed,
    thinned,
)

# +x, +y, +z, −x, −y, −z
DIRECTIONS = np.vstack([np.eye(3), -np.eye(3)])
_VOXEL = {False: 0.02, True: 0.05}  # for a planar base, and for a drone [m]
_MOST_REMEMBERED = 5000
_LOOK_AROUND = 0.35  # a direction counts as seen if the view reaches this far past it [rad]


class ObstacleSensor:
    def __init__(self, config: BaseConfig, topic: str, source: int, remembered: int) -> None:
        """Its points carry the number `source`, or `remembered` once they are out of view."""
        self._remembered, self._all_round = remembered, False
        self.config, self._source = config, source
        self._is_cloud, self._is_range = topic in config.cloud_topics, topic in config.range_topics
        self._masks = polygons_from_text("body_mask", config.body_mask)
        self._flying = config.drive == "drone"
        self._stamp: int | None = None
        self._view_key: tuple[float, ...] = ()
        self.points = np.empty((0, table.COLUMNS))
        self.sight = np.zeros(6)  # how far it sees in each of `DIRECTIONS` [m]

    def update(
        self, stamp: int, reading: Reading, mount: Floats, track: OdometryHistory, reach: float
    ) -> None:
        """`reach` is how far from the base an obstacle can matter before the next message."""
        config = self.config
        if self._flying:
            mount = track.tilt @ mount
        local = (
            self._cloud(reading, mount, reach)
            if self._is_cloud
            else in_base(reading.points, mount, self._flying)
        )
        blind = in_base(reading.blind, mount, self._flying) if len(reading.blind) else reading.blind
        for mask in self._masks:
            clear = outside(mask, local)
            # The body hides what lies behind it. A cloud may well see over it.
            blind = blind if self._is_cloud else np.concatenate([blind, local[~clear]])
            local = local[clear]
        if self._is_cloud and not config.cloud_field_of_view:
            self._all_round = self._all_round or bool((reading.points @ reading.axis < 0.0).any())
            reading = reading._replace(half_view=math.pi) if self._all_round else reading
        span = float(np.abs(local[-1, 4])) if len(local) else 0.0
        start = np.array(track.at(stamp))
        end = np.array(track.at(stamp + round(local[-1, 4] * 1e9))) if span else start
        gap = math.inf if self._stamp is None else max((stamp - self._stamp) * 1e-9, 1e-3)
        quantile, extra = margin_rule(config, reading.beams * max(config.rate, 1.0 / gap))
        common = np.zeros(table.COLUMNS)
        common[table.RADIUS], common[table.VARIANCE] = extra, config.range_noise**2
        common[table.QUANTILE], common[table.ODOMETER] = quantile, start[4]
        common[table.TIME], common[table.SOURCE] = stamp * 1e-9, self._source
        fresh = placed(local, start, end, common)

        axis = mount[:3, :3] @ reading.axis
        view = (
            *mount[:3, 3].tolist(),
            *axis.tolist(),
            reading.half_view,
            reading.min_range,
            extra,
            reading.max_range,
            len(blind),
        )
        if view != self._view_key or len(blind):
            self._view_key, self.sight = view, self._sight(reading, mount, axis, blind)
        hidden = out_of_view(
            self.points,
            local[:0] if self._is_cloud else local,
            blind,
            start,
            np.array(view),
            stamp * 1e-9,
            config.memory,
            reach,
            self._flying,
        )
        if len(hidden) > 1:
            hidden = hidden[thinned(hidden, 0.5 * _VOXEL[self._flying])[:_MOST_REMEMBERED]]
        hidden[:, table.SOURCE] = self._remembered
        self.points = np.concatenate([fresh, hidden]) if len(hidden) else fresh
        self._stamp = stamp

    def _cloud(self, reading: Reading, mount: Floats, reach: float) -> Floats:
        config, voxel = self.config, _VOXEL[self._flying]
        band = (
            (-np.inf, np.inf)
            if self._flying
            else (config.cloud_min_height, config.cloud_max_height)
        )
        near, valid = cropped(reading.points, mount, *band, reach, self._flying)
        if len(reading.points) and not valid:
            raise InputError("every point is invalid, so the sensor has failed")
        local = np.zeros((len(kept := thinned(near, voxel)), 5))
        local[:, :3] = (np.floor(near[kept] / voxel) + 0.5) * voxel
        local[:, 2] *= self._flying
        local[:, 3] = 0.5 * voxel * math.sqrt(2 + self._flying)
        return local

    def _sight(self, reading: Reading, mount: Floats, axis: Floats, blind: Floats) -> Floats:
        # A range sensor's cone is all that it offers.
        spare = 0.0 if self._is_range or reading.half_view >= math.pi else _LOOK_AROUND
        seen = np.arccos(np.clip(DIRECTIONS @ axis, -1.0, 1.0)) + spare <= reading.half_view + 1e-6
        if not self._is_range:  # a scan or a cloud looks up or down only if it is pointed there
            seen[2::3] &= DIRECTIONS[2::3] @ axis > 0.7
        if len(blind):  # a direction is unseen if a third of the beams around it are blind
            rays = blind[:, :3] - mount[:3, 3] * [1.0, 1.0, self._flying]
            around = (
                rays @ DIRECTIONS.T > math.cos(_LOOK_AROUND) * np.linalg.norm(rays, axis=1)[:, None]
            )
            seen &= around.sum(axis=0) < reading.beams * _LOOK_AROUND / reading.half_view / 3.0
        return np.where(seen, reading.max_range + DIRECTIONS @ mount[:3, 3], 0.0)
