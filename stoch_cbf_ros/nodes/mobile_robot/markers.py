"""Shows the footprint, the margin and the binding points in RViz."""

import math

import numpy as np
from visualization_msgs.msg import Marker, MarkerArray

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.mobile_robot.pipeline import BasePipeline
from stoch_cbf_ros.nodes.configured import Configured
from stoch_cbf_ros.nodes.markers import BLUE, ORANGE, RED, marker

_ANGLES = np.linspace(0.0, math.tau, 65)
_CIRCLE = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


class FilterMarkers:
    def __init__(self, node: Configured, pipeline: BasePipeline) -> None:
        self._pipeline = pipeline
        self._publisher = node.create_publisher(MarkerArray, "filter_markers", 1)
        node.create_wall_timer(0.2, self._publish)

    def _publish(self) -> None:
        pipeline = self._pipeline
        frame, corners = pipeline.track.base_frame, pipeline.filter.corners
        if not (frame and self._publisher.get_subscription_count()):
            return
        outline = (
            np.vstack([corners, corners[:1]])
            if len(corners)
            else pipeline.config.robot_radius * _CIRCLE
        )
        stand_off = math.nan if pipeline.latest is None else pipeline.latest.stand_off
        grown = _grown(outline, stand_off) if math.isfinite(stand_off) else outline[:0]
        markers = [
            marker("footprint", Marker.LINE_STRIP, frame, 0.01, BLUE, outline),
            marker("margin", Marker.LINE_STRIP, frame, 0.01, ORANGE, grown),
            marker("binding", Marker.SPHERE_LIST, frame, 0.05, RED, pipeline.filter.binding_points),
        ]
        for item in markers:
            item.frame_locked = True
        self._publisher.publish(MarkerArray(markers=markers))


def _grown(outline: Floats, margin: float) -> Floats:
    """Around the outline's convex hull."""
    return np.asarray(outline[(_CIRCLE @ outline.T).argmax(axis=1)] + margin * _CIRCLE)
