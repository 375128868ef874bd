"""A simulated world as figures draw it: seen from above."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.patches import Circle

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.schema import Config
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.simulator.world import make_world
from stoch_cbf_ros.swarm.config import SwarmConfig


@dataclass
class Scene:
    segments: Floats  # (count, 2 ends, 2)
    discs: Floats  # (count, 3): x, y, radius
    radius: float  # of a robot as drawn [m]
    limit: float  # a smaller closest approach is a violation [m]

    def draw(self, axis: Any) -> None:
        axis.add_collection(LineCollection(list(self.segments), colors="0.55"), autolim=False)
        for x, y, radius in self.discs:
            axis.add_artist(Circle((x, y), radius, color="0.7"))


def scene_of(config: Config) -> Scene | None:
    """None for a user's model, whose states need not be places."""
    if isinstance(config, BaseConfig):
        world = make_world(config)
        return Scene(world.segments, world.discs, config.settings().outer_radius, 0.0)
    return _swarm_scene(config) if isinstance(config, SwarmConfig) else None


def _swarm_scene(config: SwarmConfig) -> Scene:
    width = config.dimensions + 1
    segments = []
    for wall in np.reshape(config.walls, (-1, width)):
        normal = wall[:2]
        if normal.any():
            foot = normal * wall[-1] / (normal @ normal)
            along = (
                np.array([-normal[1], normal[0]]) / np.hypot(*normal) * 20 * config.layout_radius
            )
            segments.append([foot - along, foot + along])
    discs = np.reshape(config.discs, (-1, width))[:, [0, 1, -1]]
    limit = config.safe_distance if config.agents > 1 else 0.0
    return Scene(np.reshape(segments, (-1, 2, 2)), discs, limit / 2 or config.robot_radius, limit)
