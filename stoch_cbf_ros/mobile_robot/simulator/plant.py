"""A ground robot with delay, lag, limits and slip, with its odometry and its lidar."""

import math
from collections import deque

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.clock import nanoseconds
from stoch_cbf_ros.core.compiling import inlined, kernel
from stoch_cbf_ros.core.errors import ConfigError
from stoch_cbf_ros.core.records import Table
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.guard.params import FilterParams, filter_params
from stoch_cbf_ros.mobile_robot.messages import Odometry
from stoch_cbf_ros.mobile_robot.simulator.blame import clearance_to_answer_for
from stoch_cbf_ros.mobile_robot.simulator.faults import Faults
from stoch_cbf_ros.mobile_robot.simulator.walkers import Walkers
from stoch_cbf_ros.mobile_robot.simulator.world import (
    cast_rays,
    make_world,
    true_clearance,
    zone_clearance,
)

PERIOD = 0.02  # of the plant and its odometry [s]
BEAMS = 360
RANGE_LIMITS = (0.12, 3.5)  # [m]
BASE_FRAME = "base_link"
ODOMETRY_FRAME = "odom"
_PLANAR = [0, 1, 3]  # vx, vy and wz within a twist
_SUBSTEPS = 2
_BIAS_STREAM = 5  # keeps the bias's random numbers apart from the others
_TWIST_DEVIATION = 0.003  # of the odometry [m/s, rad/s]
_DRIVER_TIMEOUT = nanoseconds(1.0)  # without commands, the robot stops by itself after this


class MobileRobotPlant:
    """The simulated robot. Its odometry counts what the wheels did, so it misses the slip.

    Attributes:
        world: Its obstacles and goals.
        walkers: The people in it.
        faults: What is wrong with its sensors. `odometry` and `scan` give the data without that.
        stamp: The simulated time [ns].
        pose: Its true x, y [m] and yaw [rad].
        odometry_pose: The same, as its odometry has it.
        twist: Its true vx, vy [m/s] and wz [rad/s].
        clearance: Its outline's least distance to an obstacle or a zone in the last step [m]. A
            walker counts while the robot is moving towards them.
        min_clearance: The least such distance so far [m].
    """

    def __init__(self, config: BaseConfig) -> None:
        self._config = config
        self._robot = config.settings()
        _require_supported(config)
        self._zones = config.zones()
        self._params = filter_params(config)
        self._axes = self._robot.drive.axes[_PLANAR]
        self._motion_noise = np.random.default_rng([config.seed, 0])
        self._lidar_noise = np.random.default_rng([config.seed, 2])
        self._bias_noise = np.random.default_rng([config.seed, _BIAS_STREAM])
        self._bias = self._bias_noise.standard_normal()  # in standard deviations
        self._pending: deque[tuple[int, Floats]] = deque()  # with the time of effect
        self._command: Floats = np.zeros(3)
        self._command_stamp = 0
        self._scans = 0
        self._covariance = np.diag(np.full(6, _TWIST_DEVIATION**2)).ravel()
        self._twist_error: Floats = np.zeros(3)
        self.world = make_world(config)
        self.walkers = Walkers(config.walkers, config.seed, self.world.discs)
        self._touching = np.zeros(config.walkers, bool)
        self._curvature = np.zeros(1)  # to which a car's wheels are turned [1/m]
        self.faults = Faults(config)
        self.stamp = 0
        self.pose = np.zeros(3)
        self.odometry_pose = np.zeros(3)
        self.twist = np.zeros(3)
        self.clearance = self.min_clearance = self._measure_clearance()

    @property
    def finished(self) -> bool:
        """Whether the config's horizon has passed."""
        return self.stamp >= nanoseconds(self._config.horizon)

    def send(self, command: Floats) -> None:
        """Give the robot a twist (vx, vy, vz, wz), which takes effect after its delay."""
        effective = self.stamp + nanoseconds(self._config.command_delay)
        self._pending.append((effective, command[_PLANAR] * self._axes))

    def step(self) -> None:
        """Advance by one `PERIOD`."""
        *slips, twist_error = self._motion_noise.standard_normal((_SUBSTEPS + 1, 3))
        duration = PERIOD / _SUBSTEPS
        self.clearance = math.inf
        for slip in slips:
            self._take_due_commands()
            poses = self.pose, self.odometry_pose
            _follow_command(self._params, self.twist, self._curvature, self._command, duration)
            _advance(self._params, *poses, self.twist, slip, duration)
            self.stamp += nanoseconds(duration)
            self.clearance = min(self.clearance, self._measure_clearance())
        self._twist_error = _TWIST_DEVIATION * twist_error
        self.min_clearance = min(self.min_clearance, self.clearance)

    def odometry(self) -> Odometry:
        """Return what the odometry reports now."""
        x, y, yaw = self.odometry_pose.tolist()
        vx, vy, wz = (self.twist + self._twist_error * self._axes).tolist()
        return Odometry(
            stamp=self.stamp,
            frame=ODOMETRY_FRAME,
            child_frame=BASE_FRAME,
            position=(x, y, 0.0),
            angles=(0.0, 0.0, math.remainder(yaw, math.tau)),
            linear=(vx, vy, 0.0),
            angular=(0.0, 0.0, wz),
            pose_covariance=self._covariance,
            twist_covariance=self._covariance,
        )

    def scan(self) -> Floats | None:
        """Return the lidar's `BEAMS` ranges [m] if a scan is due, and otherwise None."""
        config = self._config
        if self.stamp < nanoseconds(self._scans / config.lidar_rate):
            return None
        self._scans += 1
        discs = np.concatenate([self.world.discs, self.walkers.legs(self.stamp * 1e-9)])
        ranges = cast_rays(self.world.segments, discs, self.pose, BEAMS)
        deviation = config.range_noise * config.true_sensor_scale
        ranges += deviation * self._lidar_noise.standard_normal(BEAMS) + self._next_bias()
        nearest, farthest = RANGE_LIMITS
        ranges[ranges > farthest] = np.inf
        ranges[ranges < nearest] = -np.inf
        return ranges

    def _next_bias(self) -> float:
        """Return the error [m] that all ranges of the next scan share."""
        config = self._config
        kept = math.exp(-1.0 / (config.lidar_rate * config.bias_time))
        self._bias = (
            kept * self._bias + math.sqrt(1.0 - kept**2) * self._bias_noise.standard_normal()
        )
        return float(self._bias * math.hypot(config.range_bias, config.undeclared_range_bias))

    def _take_due_commands(self) -> None:
        while self._pending and self._pending[0][0] <= self.stamp:
            self._command_stamp, self._command = self._pending.popleft()
        if self.stamp - self._command_stamp > _DRIVER_TIMEOUT:
            self._command = np.zeros(3)

    def _measure_clearance(self) -> float:
        world = self.world
        radius = self._config.robot_radius
        outline = self._robot.outline
        least = true_clearance(world.segments, world.discs, outline, radius, self.pose)
        # Zones are in the odometry's frame, so the slip moves them along with it.
        for zone in self._zones:
            least = min(least, zone_clearance(zone, outline, radius, self.odometry_pose))
        if self.walkers.count:
            places = self.walkers.places(self.stamp * 1e-9)
            motion = self.pose, self.twist
            least = min(
                least, clearance_to_answer_for(places, self._touching, outline, radius, *motion)
            )
        return least


def _require_supported(config: BaseConfig) -> None:
    sensors = (*config.scan_topics, *config.cloud_topics)
    if config.settings().drive.flies or len(sensors) != 1 or config.obstacle_topics != sensors:
        raise ConfigError("the simulator has a ground base with one lidar, and no other source")
    if config.footprint_topic:
        raise ConfigError("the simulator publishes no footprint: unset footprint_topic")
    if config.localiser_topic or config.footprint_frame not in ("", BASE_FRAME):
        raise ConfigError("the simulator has no tf: unset localiser_topic and footprint_frame")
    off_centre = any(mount._replace(z=0.0) != (0.0,) * 6 for mount in config.mounts().values())
    if off_centre or config.base_frame not in ("", BASE_FRAME):
        raise ConfigError(
            "the simulated lidar is straight above base_link: unset base_frame, and give "
            "sensor_poses nothing but a height"
        )
    if config.cloud_topics and not any(mount.z > 0.0 for mount in config.mounts().values()):
        raise ConfigError(
            f"give the 3-D lidar a height, as in sensor_poses: ['{sensors[0]} 0 0 0.5 0 0 0']"
        )


@kernel
def _advance(
    params_table: Table[FilterParams],
    pose: Floats,
    odometry_pose: Floats,
    twist: Floats,
    normals: Floats,
    duration: float,
) -> None:
    """Move both poses on, in place. `normals` are the slip's standard draws."""
    params = params_table[0]
    ahead, left, turn = twist[0] * duration, twist[1] * duration, twist[2] * duration
    _move(pose, ahead, left, turn)
    _move(odometry_pose, ahead, left, turn)
    travelled = np.hypot(ahead, left) + abs(turn) * params.outer_radius
    slip = params.config.tracking_noise * params.config.true_process_scale * np.sqrt(travelled)
    pose[0] += slip * normals[0]
    pose[1] += slip * normals[1]
    pose[2] += slip * normals[2] / (2.0 * params.outer_radius)


@kernel
def _follow_command(
    params_table: Table[FilterParams],
    twist: Floats,
    curvature: Floats,
    command: Floats,
    duration: float,
) -> None:
    """Move the twist, and a car's steering, towards the command, in place."""
    params = params_table[0]
    config = params.config
    share = 1.0 - np.exp(-duration / config.lag) if config.lag > 0.0 else 1.0
    dx, dy = command[0] - twist[0], command[1] - twist[1]
    speeding_up = dx * twist[0] + dy * twist[1] >= 0.0
    limit = config.max_acceleration if speeding_up else config.max_deceleration
    linear_share = min(share, limit * duration / (np.hypot(dx, dy) + 1e-300))
    twist[0] += linear_share * dx
    twist[1] += linear_share * dy
    most = config.max_turn_acceleration * duration
    twist[2] += min(max(share * (command[2] - twist[2]), -most), most)
    if params.min_turning_radius:
        sharpest = 1.0 / params.min_turning_radius
        if command[0]:  # told to stop, it leaves its wheels as they are
            wanted = min(max(command[2] / command[0], -sharpest), sharpest)
            curvature[0] += share * (wanted - curvature[0])
        twist[2] = curvature[0] * twist[0]


@inlined
def _move(pose: Floats, ahead: float, left: float, turn: float) -> None:
    heading = pose[2] + 0.5 * turn
    pose[0] += np.cos(heading) * ahead - np.sin(heading) * left
    pose[1] += np.sin(heading) * ahead + np.cos(heading) * left
    pose[2] += turn
