"""A simulated world as figures draw it: seen from above."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Circle

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.schema import Config
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.simulator.walkers import Walkers
from stoch_cbf_ros.mobile_robot.simulator.world import make_world
from stoch_cbf_ros.swarm.config import SwarmConfig

_WALL_HALF_LENGTH = 20  # in layout radii: a swarm's walls are endless, so they must leave the view
PEOPLE_NOTE = (
    "The blue discs are people, and the rings are the filter's tracks of them. They take no notice "
    "of the robot, so a person counts towards the closest approach, and as a violation, only while "
    "the robot is moving towards them."
)


@dataclass
class Scene:
    """The obstacles of a world, and the size of its robots.

    Attributes:
        segments: The walls' end points, of shape (walls, 2 ends, 2) [m].
        discs: The x, y and radius of each round obstacle, of shape (discs, 3) [m].
        radius: The radius that a robot is drawn with [m].
        limit: A closest approach below this is a violation [m].
        walkers: The people who move about in it, if any do.
    """

    segments: Floats
    discs: Floats
    radius: float
    limit: float
    walkers: Walkers | None = None

    def draw(self, axis: Axes) -> None:
        """Draw the obstacles, and leave the limits of `axis` as they are."""
        axis.add_collection(LineCollection(list(self.segments), colors="0.55"), autolim=False)
        for x, y, radius in self.discs:
            axis.add_artist(Circle((x, y), radius, color="0.7"))


def scene_of(config: Config) -> Scene | None:
    """Return the simulator's world, or None for a user's model, whose states need not be places."""
    if isinstance(config, BaseConfig):
        return _mobile_robot_scene(config)
    if isinstance(config, SwarmConfig):
        return _swarm_scene(config)
    return None


def _mobile_robot_scene(config: BaseConfig) -> Scene:
    world = make_world(config)
    walkers = Walkers(config.walkers, config.seed, world.discs) if config.walkers else None
    return Scene(world.segments, world.discs, config.settings().outer_radius, 0.0, walkers)


def _swarm_scene(config: SwarmConfig) -> Scene:
    # A wall is a normal and an offset, and a disc is a centre and a radius. Any z is left out.
    walls = np.reshape(config.walls, (-1, config.dimensions + 1))
    discs = np.reshape(config.discs, (-1, config.dimensions + 1))
    half_length = _WALL_HALF_LENGTH * config.layout_radius
    segments = [
        _wall_segment(normal, offset, half_length)
        for normal, offset in zip(walls[:, :2], walls[:, -1], strict=True)
        if normal.any()  # a floor or a ceiling does not show from above
    ]
    limit = config.safe_distance if config.agents > 1 else 0.0
    return Scene(
        segments=np.reshape(segments, (-1, 2, 2)),
        discs=np.column_stack([discs[:, :2], discs[:, -1]]),
        radius=limit / 2 if limit else config.robot_radius,
        limit=limit,
    )


def _wall_segment(normal: Floats, offset: float, half_length: float) -> list[Floats]:
    """Return the ends of a piece of the line normal · p = offset, around its nearest point to 0."""
    middle = normal * offset / (normal @ normal)
    direction = np.array([-normal[1], normal[0]]) / np.hypot(*normal)
    return [middle - half_length * direction, middle + half_length * direction]
