"""Everything that the robot must keep clear of, from all of its sources."""

import math

from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.core.records import Table
from stoch_cbf_ros.mobile_robot.messages import Vector
from stoch_cbf_ros.mobile_robot.obstacle_points import NO_POINTS, ObstaclePoint
from stoch_cbf_ros.mobile_robot.parameters.base import BaseParameters
from stoch_cbf_ros.mobile_robot.sources.kinds import SOURCES
from stoch_cbf_ros.mobile_robot.sources.source import ObstacleSource, SourceContext


class Surroundings:
    """The config's obstacle sources, taken together. Those that are switched off show nothing.

    Attributes:
        sources: Each source by its name, which is its topic if it has one.
        switched_on: The sources that are not in `disabled_sources`.
        labels: The names that the points' `label` fields refer to.
    """

    def __init__(self, context: SourceContext) -> None:
        self._context = context
        self.labels = self._context.labels
        self.sources = {
            name: kind(name, context) for kind in SOURCES for name in kind.names_in(context.config)
        }
        self._select()

    def reconfigure(self, config: BaseParameters) -> None:
        """Take new values of the live parameters."""
        self._context.reconfigure(config)
        self._select()

    def points(self, now: int) -> Table[ObstaclePoint]:
        """Return the points of all sources at `now` [ns].

        Raises:
            InputError: If a source cannot place its obstacles. It names the source.
        """
        tables = [_points_of(source, now) for source in self.switched_on] or [NO_POINTS]
        return tables[0] if len(tables) == 1 else ObstaclePoint.joined(tables)

    def visible_range(self, direction: Vector) -> float:
        """Return how far any sensor sees [m] along `direction`, a unit vector in the base frame."""
        ranges = (source.visible_range(direction) for source in self._sensors)
        return max(ranges, default=self._range_without_sensors)

    def failure_towards(self, direction: Vector) -> str:
        """Return why a sensor forbids all motion along `direction`, or an empty string."""
        return "; ".join(filter(None, (s.failure_towards(direction) for s in self._sensors)))

    def notices(self) -> list[str]:
        """Return what the user should know about the sources. Some entries may be empty."""
        notices = [f"{name} is switched off" for name in self._context.config.disabled_sources]
        return notices + [source.notice() for source in self.switched_on]

    def forget(self) -> None:
        """Forget all remembered obstacles."""
        for source in self.sources.values():
            source.forget()

    def _select(self) -> None:
        disabled = self._context.config.disabled_sources
        self.switched_on = [source for name, source in self.sources.items() if name not in disabled]
        self._sensors = [source for source in self.switched_on if source.looks]
        # A robot that was given no sensor is guarded by its other sources, and needs no view.
        needs_a_view = any(source.looks for source in self.sources.values()) or not self.switched_on
        self._range_without_sensors = 0.0 if needs_a_view else math.inf


def _points_of(source: ObstacleSource, now: int) -> Table[ObstaclePoint]:
    try:
        return source.points(now)
    except InputError as error:
        raise InputError(f"{source.name} cannot be placed: {error}") from None
