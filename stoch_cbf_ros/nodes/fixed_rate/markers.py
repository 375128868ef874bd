"""Shows a swarm in RViz: two spheres touch when their agents are at the safe distance."""

import numpy as np
from visualization_msgs.msg import Marker, MarkerArray

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.nodes.configured import Configured
from stoch_cbf_ros.nodes.markers import BLUE, GREEN, GREY, marker
from stoch_cbf_ros.swarm.config import SwarmConfig
from stoch_cbf_ros.swarm.layouts import starts_and_goals


class SwarmMarkers:
    def __init__(self, node: Configured, config: SwarmConfig) -> None:
        self._config = config
        self._publisher = node.create_publisher(MarkerArray, "markers", 1)
        self._due, self._goals = 0.0, starts_and_goals(config)[1]
        self._size = config.safe_distance or 2.0 * config.robot_radius or config.arrival_radius
        frame, width = config.frame_id, config.dimensions + 1
        self._scenery = []
        for index, disc in enumerate(np.reshape(config.discs, (-1, width))):
            self._scenery.append(
                marker(f"disc {index}", Marker.SPHERE_LIST, frame, 2 * disc[-1], GREY, [disc[:-1]])
            )
        ends = []
        for wall in np.reshape(config.walls, (-1, width)):
            foot = wall[:-1] * wall[-1] / (wall[:-1] @ wall[:-1])
            for along in np.linalg.svd(wall[None, :-1])[2][1:]:
                ends += [
                    foot - 2 * config.layout_radius * along,
                    foot + 2 * config.layout_radius * along,
                ]
        self._scenery.append(marker("walls", Marker.LINE_LIST, frame, self._size / 8, GREY, ends))

    def publish(self, stamp: int, positions: Floats) -> None:
        rate, frame = self._config.marker_rate, self._config.frame_id
        if not rate or stamp < self._due or not self._publisher.get_subscription_count():
            return
        self._due = stamp + 1e9 / rate - 1.0
        agents = marker("agents", Marker.SPHERE_LIST, frame, self._size, BLUE, positions)
        targets = marker("goals", Marker.CUBE_LIST, frame, self._size / 3, GREEN, self._goals)
        self._publisher.publish(MarkerArray(markers=[agents, targets, *self._scenery]))
