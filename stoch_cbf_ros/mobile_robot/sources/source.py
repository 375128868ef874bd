"""The interface of an obstacle source."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

from stoch_cbf_ros.core.copying import Copyable
from stoch_cbf_ros.core.records import Table
from stoch_cbf_ros.core.topic_watchdog import TopicWatchdog
from stoch_cbf_ros.mobile_robot.geometry.frames import Frames
from stoch_cbf_ros.mobile_robot.margins import margin_rule
from stoch_cbf_ros.mobile_robot.messages import Vector
from stoch_cbf_ros.mobile_robot.obstacle_points import ObstaclePoint
from stoch_cbf_ros.mobile_robot.odometry.history import OdometryHistory
from stoch_cbf_ros.mobile_robot.odometry.localiser import Localiser
from stoch_cbf_ros.mobile_robot.parameters.base import BaseParameters
from stoch_cbf_ros.mobile_robot.robot_model import RobotModel

_MOST_BEAMS_A_SECOND = 1e8


class SourceContext:
    """What all sources of one pipeline share.

    Attributes:
        config: The config in force.
        robot: What follows from it about the robot.
        odometry: Where the robot has been.
        localiser: How well its pose is known in the world.
        frames: The transforms between frames.
        watchdogs: The watchdog of each topic.
        labels: The names under which obstacles appear in a result's `binding`.
        stop_reach: How far from the robot's origin an obstacle can affect a command now [m].
        sense_reach: How far away one can be, and do so before a sensor's next message [m].
    """

    def __init__(
        self,
        config: BaseParameters,
        odometry: OdometryHistory,
        tree: Frames,
        watchdogs: Mapping[str, TopicWatchdog],
    ) -> None:
        self.watchdogs = watchdogs
        self.odometry = odometry
        self.localiser = Localiser(config, odometry, tree)
        self.frames = tree
        self.labels: list[str] = []
        self.reconfigure(config)

    def reconfigure(self, config: BaseParameters) -> None:
        """Take new values of the live parameters."""
        self.config = config
        self.localiser.reconfigure(config)
        self.robot = robot = RobotModel(config)
        speed = config.max_speed * math.sqrt(len(robot.drive.linear_axes))
        self.stop_reach = robot.reach(speed, config.max_turn_rate) + robot.outer_radius
        quantile, padding = margin_rule(config, _MOST_BEAMS_A_SECOND)
        spread = math.sqrt(robot.range_deviation**2 + config.tracking_noise**2 * self.stop_reach)
        self.sense_reach = (
            self.stop_reach + speed * config.source_timeout + quantile * spread + padding
        )

    def new_label(self, name: str) -> int:
        """Return the number that points carry in order to be reported as `name`."""
        self.labels.append(name)
        return len(self.labels) - 1


class ObstacleSource(Copyable, ABC):
    """Says which obstacles there are, and where it can see.

    The node, replay and the warm-up learn all that they need from this interface.

    Attributes:
        topics_parameter: The parameter that lists the topics of this kind; there is one source for
            each. It is empty for a kind that has no topic.
        message_type: The type of those topics, such as `sensor_msgs/msg/LaserScan`.
        looks: Whether it looks from the robot, so that there are places which it cannot see.
        lasting: Whether a message holds until the next, as a map does. Its topic is then latched,
            and has no timeout.
        advice_if_inside: What to check if it shows an obstacle inside the robot's outline.
        name: The source's topic, or its name if it has none.
    """

    topics_parameter: ClassVar[str] = ""
    message_type: ClassVar[str] = ""
    looks: ClassVar[bool] = False
    lasting: ClassVar[bool] = False
    advice_if_inside: ClassVar[str]

    def __init__(self, name: str, context: SourceContext) -> None:
        self.name = name
        self._context = context

    @classmethod
    def topics_in(cls, config: BaseParameters) -> tuple[str, ...]:
        """Return the config's topics of this kind."""
        return tuple(getattr(config, cls.topics_parameter)) if cls.topics_parameter else ()

    @classmethod
    def names_in(cls, config: BaseParameters) -> tuple[str, ...]:
        """Return the names of the sources of this kind that the config asks for."""
        return cls.topics_in(config)

    @abstractmethod
    def points(self, now: int) -> Table[ObstaclePoint]:
        """Return the obstacles at `now` [ns]. Raises `InputError` if they cannot be placed."""

    def visible_range(self, direction: Vector) -> float:
        """Return how far it sees [m] along `direction`, a unit vector in the base frame."""
        return 0.0

    def failure_towards(self, direction: Vector) -> str:
        """Return why the robot may not move along `direction` at all, or an empty string."""
        return ""

    def notice(self) -> str:
        """Return what the user should know about the source's health, or an empty string."""
        return ""

    def forget(self) -> None:
        """Forget the obstacles that it remembers, because the robot is now somewhere else."""

    def read(self, message: Any) -> Any:
        """Return a message's contents as a named tuple with a `stamp` and a `frame`.

        Raises:
            InputError: If the message cannot be read.
        """
        raise NotImplementedError(f"{self.name} has no topic")

    def update(self, stamp: int, contents: Any) -> None:
        """Take in what `read` returned, as of `stamp` [ns]. Raises `InputError` if it is bad."""
        raise NotImplementedError(f"{self.name} has no topic")

    def warm_up(self) -> None:
        """Take in made-up data, so that all of the source's kernels are compiled."""
        raise NotImplementedError(f"{self.name} has no topic")
