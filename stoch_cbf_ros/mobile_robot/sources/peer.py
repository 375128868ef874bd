"""Another robot, known from its odometry."""

from typing import Any

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.core.records import Table
from stoch_cbf_ros.mobile_robot.geometry import frames
from stoch_cbf_ros.mobile_robot.messages import Odometry, read_odometry
from stoch_cbf_ros.mobile_robot.obstacle_points import NO_POINTS, PEER, ObstaclePoint
from stoch_cbf_ros.mobile_robot.odometry.covariances import UNUSED_VARIANCE, position_variance
from stoch_cbf_ros.mobile_robot.sources.localised import LocalisedSource
from stoch_cbf_ros.mobile_robot.sources.source import SourceContext


class Peer(LocalisedSource):
    """A ball of `peer_radius` that keeps its latest velocity."""

    topics_parameter = "peer_topics"
    message_type = "nav_msgs/msg/Odometry"
    _kind = PEER
    advice_if_inside = "if the robots are apart, give each one's odometry a frame of its own"

    def __init__(self, name: str, context: SourceContext) -> None:
        super().__init__(name, context)
        self._label = context.new_label(name)
        self._centre = NO_POINTS
        self._pose_frame = ""

    def read(self, message: Any) -> Odometry:
        return read_odometry(message)

    def update(self, stamp: int, contents: Odometry) -> None:
        context = self._context
        flies = context.robot.drive.flies
        if not sum(map(abs, contents.position + contents.angles + contents.linear)) < 1e9:
            raise InputError("its pose or twist is NaN, infinite or absurd")
        to_odometry = context.frames.between(context.odometry.frame, contents.frame, stamp)
        pose = to_odometry @ frames.from_euler(*contents.position, *contents.angles)
        x, y, z = pose[:3, 3]
        vx, vy, vz = pose[:3, :3] @ contents.linear
        variance = position_variance(contents.pose_covariance, flies)
        if variance >= UNUSED_VARIANCE:
            raise InputError("its covariance says that its position is unknown")
        self._pose_frame = contents.frame
        self._centre = ObstaclePoint.one(
            x=x,
            y=y,
            z=z if flies else 0.0,
            vx=vx,
            vy=vy,
            vz=vz if flies else 0.0,
            variance=variance or context.config.covariance_floor,
            body_radius=context.config.peer_radius,
            time=stamp * 1e-9,
            label=self._label,
        )

    def warm_up(self) -> None:
        zero = (0.0, 0.0, 0.0)
        frame = self._context.odometry.frame
        self.update(1, Odometry(1, frame, "", zero, zero, zero, zero, np.zeros(36), np.zeros(36)))

    def _frame(self) -> str:
        return self._pose_frame or self._context.odometry.frame

    def _world_points(self, now: int, reach: float, from_frame: Floats) -> Table[ObstaclePoint]:
        return self._centre.copy()
