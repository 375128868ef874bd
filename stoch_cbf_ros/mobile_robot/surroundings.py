"""Everything that the robot must keep clear of, from all of its sources."""

import math

from stoch_cbf_ros.core.records import Table
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.obstacle_points import ObstaclePoint
from stoch_cbf_ros.mobile_robot.readings import Vector
from stoch_cbf_ros.mobile_robot.sources import SOURCES
from stoch_cbf_ros.mobile_robot.sources.source import SourceContext


class Surroundings:
    """The config's obstacle sources, taken together.

    Attributes:
        sources: Each source by its name, which is its topic if it has one.
        labels: The names that the points' `label` fields refer to.
    """

    def __init__(self, context: SourceContext) -> None:
        self._context = context
        self.labels = self._context.labels
        self.sources = {
            name: kind(name, context) for kind in SOURCES for name in kind.names_in(context.config)
        }
        self._sensors = [source for source in self.sources.values() if source.looks]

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

    def visible_range(self, direction: Vector) -> float:
        """Return how far any sensor sees [m] along `direction`, a unit vector in the base frame.

        A robot with no sensor at all is guarded by its zones alone, and nothing limits it here.
        """
        return max((source.visible_range(direction) for source in self._sensors), default=math.inf)

    def failure_towards(self, direction: Vector) -> str:
        """Return why a sensor forbids all motion along `direction`, or an empty string."""
        return "; ".join(filter(None, (s.failure_towards(direction) for s in self._sensors)))

    def forget(self) -> None:
        """Forget all remembered obstacles."""
        for source in self.sources.values():
            source.forget()
