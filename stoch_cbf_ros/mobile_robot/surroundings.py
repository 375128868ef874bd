"""Everything that the robot must keep clear of, from all of its sources."""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.records import Table
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.geometry.frames import Frames
from stoch_cbf_ros.mobile_robot.obstacle_points import ObstaclePoint
from stoch_cbf_ros.mobile_robot.odometry_history import OdometryHistory
from stoch_cbf_ros.mobile_robot.sources import SOURCES
from stoch_cbf_ros.mobile_robot.sources.source import SourceContext


class Surroundings:
    """The config's obstacle sources, taken together.

    Attributes:
        sources: Each source by its name, which is its topic if it has one.
        labels: The names that the points' `label` fields refer to.
    """

    def __init__(self, config: BaseConfig, odometry: OdometryHistory, tree: Frames) -> None:
        self._context = SourceContext(config, odometry, tree)
        self.labels = self._context.labels
        self.sources = {
            name: kind(name, self._context) for kind in SOURCES for name in kind.names_in(config)
        }

    def reconfigure(self, config: BaseConfig) -> None:
        """Take new values of the live parameters."""
        self._context.reconfigure(config)

    def points(self, now: int) -> Table[ObstaclePoint]:
        """Return the points of all sources at `now` [ns].

        Raises:
            InputError: If a source cannot place its obstacles.
        """
        tables = [source.points(now) for source in self.sources.values()]
        return tables[0] if len(tables) == 1 else ObstaclePoint.joined(tables)

    def visible_range(self) -> Floats:
        """Return how far the sensors see along +x, +y, +z, −x, −y and −z [m].

        A robot with no sensor at all is guarded by its zones alone, and nothing limits it here.
        """
        ranges = [s.visible_range for s in self.sources.values() if s.visible_range is not None]
        if len(ranges) == 1:
            return ranges[0]
        return np.max(ranges, axis=0) if ranges else np.full(6, np.inf)
