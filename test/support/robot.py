"""A drop-in pipeline that tests feed with standard messages."""

from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.geometry.tf_tree import TransformTree
from stoch_cbf_ros.mobile_robot.guard.nearby import NearbyPoint
from stoch_cbf_ros.mobile_robot.pipeline import BasePipeline
from stoch_cbf_ros.mobile_robot.steering.steering import Proposal

from support.standard_messages import (
    OPEN,
    SECOND,
    odometry,
    scan,
    twist,
    wall,
)

RECTANGLE = (0.4, 0.2, -0.4, 0.2, -0.4, -0.2, 0.4, -0.2)
NEAR = 0.27  # a wall this far from the centre is inside the margin


class Robot:
    """A pipeline with a clock [s] and a tf tree of its own."""

    def __init__(self, time=100.0, **parameters):
        self.tree, self.time = TransformTree(), time
        self.pipeline = BasePipeline(BaseConfig(**parameters), self.tree)

    def give(self, source, message):
        return self.pipeline.on_message(round(self.time * SECOND), source, message)

    def sense(self, ranges=OPEN, pose=(0.0, 0.0, 0.0), step=0.05, **options):
        self.time += step
        self.give("odom", odometry(self.time, pose))
        return self.give("scan", scan(self.time, ranges, **options))

    def ask(self, *command):
        return self.give("command", twist(*command))

    def moving(self, ranges, *velocity):
        """Report a robot that drives at `velocity` and sees `ranges`."""
        self.give("odom", odometry(self.time, velocity=velocity))
        self.give("scan", scan(self.time, ranges))
        return self

    def wait(self, duration):
        """What the watchdog publishes, by time."""
        outputs = []
        for _ in range(round(duration / 0.05)):
            self.time += 0.05
            if result := self.pipeline.on_tick(round(self.time * SECOND)):
                outputs.append((self.time, result))
        return outputs


def answer(ranges, *command, **parameters):
    """Return what a new robot at rest, which sees `ranges`, makes of the command."""
    robot = Robot(**parameters)
    robot.sense(ranges)
    return robot.ask(*command)


def other_source(source, message, *command, pose=(0.0, 0.0, 0.0), pose_variance=1e-6, **parameters):
    """Like `answer`, for a robot that has no scan but gets `message` from `source`."""
    robot = Robot(scan_topics=(), **parameters)
    robot.give("odom", odometry(robot.time, pose, pose_variance=pose_variance))
    if source:
        robot.give(source, message)
    return robot.ask(*command)


def propose(robot, proposer=lambda wanted: wanted):
    """Put `proposer` in place of the robot's steering. By default it leaves the guard alone."""
    robot.pipeline.filter.steering.propose = lambda wanted, *_: Proposal(
        proposer(wanted), NearbyPoint.zeros(0)
    )
    return robot


def unsteered(ranges, *command, **parameters):
    """As `answer`, by the guard alone."""
    robot = propose(Robot(**parameters))
    robot.sense(ranges)
    return robot.ask(*command)


class LineRobot(Robot):
    """Drives along x, with the default config's delay, lag and braking.

    Attributes:
        x: Its true place [m].
        speed: Its true speed [m/s].
        result: The answer to its latest command.
    """

    def __init__(self, **parameters):
        super().__init__(**parameters)
        self.x = self.speed = 0.0
        self.result = None
        self._under_way = [0.0, 0.0]

    def drive(self, seconds, speed, sense, report=None, source="scan"):
        """Ask for `speed` at 20 Hz. `sense` and `report` make a reading and an odometry of it."""
        for _ in range(round(seconds / 0.05)):
            self.time += 0.05
            true_odometry = odometry(self.time, (self.x, 0.0, 0.0), (self.speed,))
            self.give("odom", report(self) if report else true_odometry)
            self.give(source, sense(self))
            self.result = self.ask(speed)
            self._under_way.append(self.result.command[0])
            change = (self._under_way.pop(0) - self.speed) / 3
            self.speed += min(max(change, -0.05), 0.125)
            self.x += 0.05 * self.speed
        return self

    def gap_to(self, place):
        """Return the distance from its rim to a wall at `place` [m]."""
        return place - self.x - self.pipeline.config.robot_radius


def sees_wall_at(place):
    """Return a `sense` for `LineRobot.drive`."""
    return lambda robot: scan(robot.time, wall(place - robot.x))
