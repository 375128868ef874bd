"""Shows a swarm in RViz: two spheres touch when their agents are at the safe distance."""

import numpy as np
from visualization_msgs.msg import Marker, MarkerArray

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.nodes.configured import Configured
from stoch_cbf_ros.nodes.markers import BLUE, GREEN, GREY, marker
from stoch_cbf_ros.swarm.config import SwarmConfig
from stoch_cbf_ros.swarm.layouts import starts_and_goals


class SwarmMarkers:
    """Publishes the agents, their goals, the discs and the walls on `markers`."""

    def __init__(self, node: Configured, config: SwarmConfig) -> None:
        self._config = config
        self._publisher = node.create_publisher(MarkerArray, "markers", 1)
        self._next_stamp = 0.0  # [ns]
        _, self._goals = starts_and_goals(config)
        self._diameter = config.safe_distance or 2.0 * config.robot_radius or config.arrival_radius
        self._obstacles = [*_disc_markers(config), _wall_marker(config, self._diameter / 8)]

    def publish(self, stamp: int, positions: Floats) -> None:
        """Draw the swarm, if anyone is watching and `marker_rate` allows it.

        Args:
            stamp: The simulated time [ns].
            positions: The true positions [m], of shape (agents, dimensions).
        """
        rate = self._config.marker_rate
        if not rate or stamp < self._next_stamp or not self._publisher.get_subscription_count():
            return
        self._next_stamp = stamp + 1e9 / rate - 1.0  # early, so that rounding skips no tick
        frame = self._config.frame_id
        agents = marker("agents", Marker.SPHERE_LIST, frame, self._diameter, BLUE, positions)
        goals = marker("goals", Marker.CUBE_LIST, frame, self._diameter / 3, GREEN, self._goals)
        self._publisher.publish(MarkerArray(markers=[agents, goals, *self._obstacles]))


def _disc_markers(config: SwarmConfig) -> list[Marker]:
    discs = np.reshape(config.discs, (-1, config.dimensions + 1))
    return [
        marker(f"disc {index}", Marker.SPHERE_LIST, config.frame_id, 2 * radius, GREY, [centre])
        for index, (*centre, radius) in enumerate(discs)
    ]


def _wall_marker(config: SwarmConfig, line_width: float) -> Marker:
    """Draw each wall as a line, or in space as a cross, around its point nearest to the origin."""
    half_length = 2 * config.layout_radius
    line_ends = []
    for wall in np.reshape(config.walls, (-1, config.dimensions + 1)):
        normal, offset = wall[:-1], wall[-1]
        nearest = normal * offset / (normal @ normal)
        # The first singular vector is the normal itself, so the others lie in the wall.
        _, _, directions = np.linalg.svd(normal[None])
        for along in directions[1:]:
            line_ends += [nearest - half_length * along, nearest + half_length * along]
    return marker("walls", Marker.LINE_LIST, config.frame_id, line_width, GREY, line_ends)
