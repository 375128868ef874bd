"""A ground base with delay, lag, limits and slip, its odometry and its lidar."""

import math
from collections import deque

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.clock import nanoseconds
from stoch_cbf_ros.core.compiling import kernel
from stoch_cbf_ros.core.errors import ConfigError
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.readings import Odometry
from stoch_cbf_ros.mobile_robot.simulator.world import cast_rays, make_world, true_clearance

PERIOD = 0.02  # of the plant and its odometry [s]
BEAMS, RANGE_LIMITS = 360, (0.12, 3.5)
BASE_FRAME, ODOMETRY_FRAME = "base_link", "odom"
_SUBSTEPS = 2
_TWIST_DEVIATION = 0.003  # of the odometry [m/s, rad/s]
_DRIVER_TIMEOUT = nanoseconds(1.0)


class MobileRobotPlant:
    """The odometry counts what the wheels did, so it misses the slip."""

    def __init__(self, config: BaseConfig) -> None:
        if config.drive == "drone" or len(config.obstacle_topics) != 1 or not config.scan_topics:
            raise ConfigError("the simulator has a ground base with one lidar, and no other source")
        if config.sensor_poses or config.base_frame not in ("", BASE_FRAME):
            raise ConfigError(
                "the simulated lidar is at base_link: unset sensor_poses and base_frame"
            )
        self._config, self.world = config, make_world(config)
        settings = config.settings()
        self._corners, self._axes = settings.corners(), settings.axes[[0, 1, 3]]
        slip = config.tracking_noise * config.true_process_scale
        limits = config.max_acceleration, config.max_deceleration, config.max_turn_acceleration
        self._constants = np.array([config.lag, *limits, slip, settings.outer_radius])
        self._motion, self._lidar = (np.random.default_rng([config.seed, k]) for k in (0, 2))
        self._pending: deque[tuple[int, Floats]] = deque()
        self._command, self._command_stamp = np.zeros(3), 0
        # Lines: the true pose, the odometry's pose, and the twist (vx, vy, wz).
        self.state = np.zeros((3, 3))
        self.stamp, self._scans = 0, 0
        self._covariance = np.diag(np.full(6, _TWIST_DEVIATION**2)).ravel()
        self._twist_error = np.zeros(3)
        self.clearance = self.min_clearance = self._measure_clearance()

    @property
    def finished(self) -> bool:
        return self.stamp >= nanoseconds(self._config.horizon)

    def send(self, command: Floats) -> None:
        """A twist (vx, vy, vz, wz), which takes effect after the delay."""
        effective = self.stamp + nanoseconds(self._config.command_delay)
        self._pending.append((effective, command[[0, 1, 3]] * self._axes))

    def step(self) -> None:
        normals = self._motion.standard_normal((_SUBSTEPS + 1, 3))
        self.clearance = math.inf
        for substep in range(_SUBSTEPS):
            while self._pending and self._pending[0][0] <= self.stamp:
                self._command_stamp, self._command = self._pending.popleft()
            if self.stamp - self._command_stamp > _DRIVER_TIMEOUT:
                self._command = np.zeros(3)
            _advance(
                self.state, self._command, self._constants, normals[substep], PERIOD / _SUBSTEPS
            )
            self.stamp += nanoseconds(PERIOD / _SUBSTEPS)
            self.clearance = min(self.clearance, self._measure_clearance())
        self._twist_error = _TWIST_DEVIATION * normals[-1]
        self.min_clearance = min(self.min_clearance, self.clearance)

    def odometry(self) -> Odometry:
        (x, y, yaw), (vx, vy, wz) = (
            self.state[1].tolist(),
            (self.state[2] + self._twist_error * self._axes).tolist(),
        )
        pose = (x, y, 0.0), (0.0, 0.0, math.remainder(yaw, math.tau))
        twist = (vx, vy, 0.0), (0.0, 0.0, wz)
        return Odometry(
            self.stamp,
            ODOMETRY_FRAME,
            BASE_FRAME,
            *pose,
            *twist,
            self._covariance,
            self._covariance,
        )

    def scan(self) -> Floats | None:
        """The ranges, if a scan is due."""
        config = self._config
        if self.stamp < nanoseconds(self._scans / config.lidar_rate):
            return None
        self._scans += 1
        ranges = cast_rays(self.world.segments, self.world.discs, self.state[0], BEAMS)
        ranges += config.range_noise * config.true_sensor_scale * self._lidar.standard_normal(BEAMS)
        ranges[ranges > RANGE_LIMITS[1]] = np.inf
        ranges[ranges < RANGE_LIMITS[0]] = -np.inf
        return ranges

    def _measure_clearance(self) -> float:
        world, radius = self.world, self._config.robot_radius
        return true_clearance(world.segments, world.discs, self._corners, radius, self.state[0])


@kernel
def _advance(
    state: Floats, command: Floats, constants: Floats, normals: Floats, duration: float
) -> None:
    lag, acceleration, deceleration, turn_acceleration, slip, radius = constants
    share = 1.0 - np.exp(-duration / lag) if lag > 0.0 else 1.0
    dx, dy = command[0] - state[2, 0], command[1] - state[2, 1]
    limit = acceleration if dx * state[2, 0] + dy * state[2, 1] >= 0.0 else deceleration
    linear = min(share, limit * duration / (np.hypot(dx, dy) + 1e-300))
    state[2, 0] += linear * dx
    state[2, 1] += linear * dy
    most = turn_acceleration * duration
    state[2, 2] += min(max(share * (command[2] - state[2, 2]), -most), most)
    ahead, left, turn = state[2, 0] * duration, state[2, 1] * duration, state[2, 2] * duration
    for line in range(2):
        heading = state[line, 2] + 0.5 * turn
        state[line, 0] += np.cos(heading) * ahead - np.sin(heading) * left
        state[line, 1] += np.sin(heading) * ahead + np.cos(heading) * left
        state[line, 2] += turn
    spread = slip * np.sqrt(np.hypot(ahead, left) + abs(turn) * radius)
    state[0, 0] += spread * normals[0]
    state[0, 1] += spread * normals[1]
    state[0, 2] += spread * normals[2] / (2.0 * radius)
