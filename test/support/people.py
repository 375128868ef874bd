"""A drop-in pipeline whose lidar sees discs, which may move."""

import math

import numpy as np

from stoch_cbf_ros.mobile_robot.simulator.world import cast_rays
from stoch_cbf_ros.mobile_robot.tracking.movers import movers_around

from support.robot import Robot
from support.standard_messages import cloud, odometry, scan

NO_WALLS = np.empty((0, 2, 2))
ROOM = np.array([[[5, -5], [5, 5]], [[5, 5], [-5, 5]], [[-5, 5], [-5, -5]], [[-5, -5], [5, -5]]])


def walker(x, y, vx, vy, radius=0.2):
    """Return a function from the time to the discs of someone who keeps their velocity."""
    return lambda time: [[x + vx * time, y + vy * time, radius]]


def legs(x, y, vx, vy):
    """As `walker`, for two legs that swing."""
    along = np.array([vx, vy]) / math.hypot(vx, vy)

    def discs(time):
        offset = 0.2 * math.sin(6.0 * time) * along + 0.1 * np.array([-along[1], along[0]])
        return [
            [*(np.array([x + vx * time, y + vy * time]) + side * offset), 0.06] for side in (1, -1)
        ]

    return discs


class Watcher(Robot):
    """Moves as it is told by `watch`, at once and whatever the filter says.

    Attributes:
        pose: Its x, y and yaw.
        elapsed: The time for which it has watched [s].
        blind: The beams that give NaN.
    """

    def __init__(self, *things, walls=NO_WALLS, sensor="scan", **parameters):
        if sensor == "cloud":
            parameters.update(scan_topics=(), cloud_topics=["cloud"])
        super().__init__(**parameters)
        self.pose = np.zeros(3)
        self.elapsed = 0.0
        self.blind = slice(0)
        self._things, self._walls, self._sensor = things, np.array(walls, float), sensor
        self._noise = np.random.default_rng(0)

    def watch(self, seconds, speed=0.0, turn_rate=0.0):
        """Sense at 10 Hz. Return the tracks after each reading, as from `movers_around`."""
        seen = []
        for _ in range(round(10 * seconds)):
            self.time += 0.1
            self.elapsed += 0.1
            heading = self.pose[2] + 0.05 * turn_rate
            self.pose += 0.1 * np.array(
                [speed * math.cos(heading), speed * math.sin(heading), turn_rate]
            )
            self.give("odom", odometry(self.time, tuple(self.pose), (speed, turn_rate)))
            self.give(self._sensor, self._reading())
            seen.append(movers_around(self.pipeline.surroundings, self.pipeline.odometry.pose))
        return seen

    def _reading(self):
        discs = np.reshape([disc for at in self._things for disc in at(self.elapsed)], (-1, 3))
        ranges = cast_rays(self._walls, discs.astype(float), self.pose, 360)
        ranges += self._noise.normal(0.0, 0.01, 360)
        ranges[self.blind] = np.nan
        if self._sensor == "scan":
            return scan(self.time, ranges)
        hit = np.flatnonzero(np.isfinite(ranges))
        level = ranges[hit, None] * np.column_stack(
            [np.cos(np.radians(hit)), np.sin(np.radians(hit))]
        )
        return cloud(self.time, [[x, y, z] for x, y in level for z in (0.2, 0.5)])
