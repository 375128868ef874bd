"""Everything that a base must keep clear of, as one table of points."""

import math

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.mobile_robot import obstacle_points as table
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.geometry import frames
from stoch_cbf_ros.mobile_robot.geometry.polygons import polygon, polygons_from_text
from stoch_cbf_ros.mobile_robot.margins import margin_rule
from stoch_cbf_ros.mobile_robot.odometry_history import OdometryHistory, position_variance
from stoch_cbf_ros.mobile_robot.readings import Odometry, Reading
from stoch_cbf_ros.mobile_robot.sources.sensor import ObstacleSensor
from stoch_cbf_ros.mobile_robot.sources.zones import Zones

_NO_POINTS = np.empty((0, table.COLUMNS))


class Surroundings:
    """Sensed points are relative to the robot. Zones and other robots depend on its pose too."""

    def __init__(self, config: BaseConfig, track: OdometryHistory, tree: frames.Frames) -> None:
        self._track, self._frames = track, tree
        geofence = polygon("geofence", config.geofence) if config.geofence else None
        self._zones = Zones(
            polygons_from_text("keep_out", config.keep_out), geofence, config.altitude_limits
        )
        self.names = [*config.obstacle_topics, *self._zones.names]
        self.sensors = {
            topic: ObstacleSensor(config, topic, source, len(self.names) + source)
            for source, topic in enumerate(config.obstacle_topics)
            if topic not in config.peer_topics
        }
        self.names += [f"{topic} (remembered)" for topic in config.obstacle_topics]
        self._peers: dict[str, Floats] = {}  # in the odometry's frame
        self._sensed = _NO_POINTS
        self.sight = np.zeros(6) if self.sensors else np.full(6, np.inf)
        self.reconfigure(config)

    def reconfigure(self, config: BaseConfig) -> None:
        self._config, self._flying = config, config.drive == "drone"
        self._settings = config.settings()
        self._corner_radius = self._settings.outer_radius if config.footprint else 0.0
        self._world_rule = margin_rule(config, config.rate)
        for sensor in self.sensors.values():
            sensor.config = config

    def on_reading(self, topic: str, stamp: int, reading: Reading, reach: float) -> None:
        mount = self._frames.mount(topic, self._track.base_frame, reading.frame, stamp)
        self.sensors[topic].update(stamp, reading, mount, self._track, reach)
        if len(self.sensors) == 1:
            self._sensed, self.sight = self.sensors[topic].points, self.sensors[topic].sight
        else:
            self._sensed = np.concatenate([sensor.points for sensor in self.sensors.values()])
            self.sight = np.max([sensor.sight for sensor in self.sensors.values()], axis=0)

    def on_peer(self, topic: str, stamp: int, odometry: Odometry) -> None:
        config = self._config
        if not sum(map(abs, odometry.position + odometry.angles + odometry.linear)) < 1e9:
            raise InputError("its pose or twist is NaN, infinite or absurd")
        pose = frames.from_euler(*odometry.position, *odometry.angles)
        pose = self._frames.between(self._track.frame, odometry.frame, stamp) @ pose
        point = table.point_table(pose[None, :3, 3])
        point[0, table.VX : table.VZ + 1] = pose[:3, :3] @ odometry.linear
        point[0, [table.Z, table.VZ]] *= self._flying
        point[0, table.VARIANCE] = position_variance(
            odometry.pose_covariance, self._flying, config.covariance_floor
        )
        point[0, table.BODY], point[0, table.TIME] = config.peer_radius, stamp * 1e-9
        point[0, table.SOURCE] = self.names.index(topic)
        self._peers[topic] = point

    def points(self, now: int, reach: float) -> Floats:
        """Raises `InputError` if the zones cannot be placed."""
        if not (self._peers or self._zones.names):
            return self._sensed
        track = self._track
        position_spread, heading_spread = track.pose_variances()
        quantile, extra = self._world_rule
        world = np.concatenate(
            [
                *self._peers.values(),
                *self._zone_points(now, reach + quantile * math.sqrt(position_spread) + extra),
            ]
        )
        # An error in heading misplaces the corners, and the end of a stop.
        lever = self._corner_radius + self._settings.stopping_distance(
            math.hypot(*track.motion[4:7])
        )
        world[:, table.VARIANCE] += position_spread + heading_spread * lever**2
        world[:, table.QUANTILE], world[:, table.RADIUS] = quantile, extra
        world[:, table.ODOMETER] = track.motion[8]
        placement = track.from_world()
        world[:, :3] = frames.applied(placement, world[:, :3])
        world[:, table.VX : table.VZ + 1] = world[:, table.VX : table.VZ + 1] @ placement[:3, :3].T
        return np.concatenate([self._sensed, world])

    def _zone_points(self, now: int, reach: float) -> list[Floats]:
        track, tables = self._track, []
        if not self._zones.names:
            return []
        to_zones = self._frames.between(self._config.world_frame or track.frame, track.frame, now)
        position, back = (
            frames.applied(to_zones, np.array(track.world_pose[:3])),
            frames.inverse(to_zones),
        )
        first = len(self._config.obstacle_topics)
        for source, positions in enumerate(self._zones.points(position, reach), first):
            points = table.point_table(frames.applied(back, positions))
            points[:, table.Z] *= self._flying
            points[:, table.TIME], points[:, table.SOURCE] = now * 1e-9, source
            tables.append(points)
        return tables
