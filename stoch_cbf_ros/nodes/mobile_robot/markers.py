"""Shows the footprint, the margin, the binding points and the tracks in RViz."""

import math

import numpy as np
from visualization_msgs.msg import Marker, MarkerArray

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.mobile_robot.pipeline import BasePipeline
from stoch_cbf_ros.mobile_robot.tracking.movers import movers_around
from stoch_cbf_ros.nodes.configured import Configured
from stoch_cbf_ros.nodes.markers import BLUE, GREEN, ORANGE, RED, marker

TRACK_VELOCITIES = "track velocities"  # a line from each track to where it will be in a second
_PERIOD = 0.2  # [s]
_ANGLES = np.linspace(0.0, math.tau, 65)
_CIRCLE = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


class FilterMarkers:
    """Publishes `filter_markers` for as long as anyone listens."""

    def __init__(self, node: Configured, pipeline: BasePipeline) -> None:
        self._pipeline = pipeline
        self._publisher = node.create_publisher(MarkerArray, "filter_markers", 1)
        node.create_wall_timer(_PERIOD, self._publish)

    def _publish(self) -> None:
        pipeline = self._pipeline
        frame = pipeline.odometry.base_frame
        if not (frame and self._publisher.get_subscription_count()):
            return
        outline = self._closed_outline()
        stand_off = math.nan if pipeline.latest is None else pipeline.latest.stand_off
        margin = _grown(outline, stand_off) if math.isfinite(stand_off) else outline[:0]
        binding = pipeline.filter.binding_points()
        movers = movers_around(pipeline.surroundings, pipeline.odometry.pose)
        arrows = np.hstack([movers[:, :2], movers[:, :2] + movers[:, 2:4]]).reshape(-1, 2)
        markers = [
            marker("footprint", Marker.LINE_STRIP, frame, 0.01, BLUE, outline),
            marker("margin", Marker.LINE_STRIP, frame, 0.01, ORANGE, margin),
            marker("binding", Marker.SPHERE_LIST, frame, 0.05, RED, binding),
            marker("tracks", Marker.LINE_LIST, frame, 0.02, GREEN, _rings(movers)),
            marker(TRACK_VELOCITIES, Marker.LINE_LIST, frame, 0.02, GREEN, arrows),
        ]
        for item in markers:
            item.frame_locked = True
        self._publisher.publish(MarkerArray(markers=markers))

    def _closed_outline(self) -> Floats:
        corners = self._pipeline.filter.guard.robot.outline
        if len(corners):
            return np.vstack([corners, corners[:1]])
        return np.asarray(self._pipeline.config.robot_radius * _CIRCLE)


def _rings(movers: Floats) -> Floats:
    """Return the ends of the lines that draw a ring round each mover."""
    ring = np.repeat(_CIRCLE[::8], 2, axis=0)[1:-1]
    return np.asarray(movers[:, None, :2] + movers[:, None, 4:] * ring).reshape(-1, 2)


def _grown(outline: Floats, margin: float) -> Floats:
    """Return a closed line that runs `margin` [m] outside the outline's convex hull."""
    return np.asarray(outline[(_CIRCLE @ outline.T).argmax(axis=1)] + margin * _CIRCLE)
