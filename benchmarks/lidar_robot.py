"""A differential robot with a lidar among discs, and a path follower that ignores them.

It shares no code with the package's simulator, and drives the filter through the public API.
"""

import argparse
import math
from collections import deque
from typing import NamedTuple

import numpy as np
from numba import njit

import stoch_cbf_ros as sc

STEP = 0.01  # [s]
STEPS_PER_ODOMETRY = 2
STEPS_PER_SCAN = 5  # and per command
DELAY_STEPS = 5
LAG = 0.1  # [s]
ACCELERATIONS = np.array([3.0, 10.0])  # [m/s², rad/s²]
SLIP = 0.008  # [m/√m, rad/√m]
NOISE = 0.01  # of the ranges [m], and of the odometry's twist [m/s, rad/s]
BEAMS = 720
RANGE_LIMITS = (0.06, 10.0)  # [m]
COVARIANCE = np.diag(np.full(6, NOISE**2)).ravel()
# What the filter is told about this robot. Every other parameter has its default.
PARAMETERS = {
    "max_turn_rate": 2.0,
    "max_acceleration": 3.0,
    "max_deceleration": 2.5,
    "max_turn_acceleration": 8.0,
    "command_delay": 0.06,
    "lag": LAG,
    "range_noise": NOISE,
    "tracking_noise": 0.01,
}


class Body(NamedTuple):
    """A box with a rounded rim. A disc is all rim."""

    half_length: float  # [m]
    half_width: float  # [m]
    rim: float  # [m]

    def as_parameters(self):
        if self.rim:
            return {"robot_radius": self.rim}
        x, y = self.half_length, self.half_width
        return {"footprint": [x, y, -x, y, -x, -y, x, -y]}


class Robot:
    """The plant, its sensors and its filter.

    Args:
        pose: Its x, y [m] and yaw [rad] at the start.
        body: Its shape.
        view: The angle that its lidar covers [rad].
        seed: Of all its noise.
        parameters: More parameters for the filter, or None to drive without one.
    """

    def __init__(self, pose, body, view, seed, parameters):
        self.pose = np.array(pose, float)
        self.twist = np.zeros(2)  # vx and wz
        self.steps = 0
        self._body = body
        self._view = view
        self._random = np.random.default_rng(seed)
        self._odometry_pose = self.pose.copy()
        self._command = np.zeros(2)
        self._under_way = deque([self._command] * DELAY_STEPS)
        self._filter = None
        if parameters is not None:
            config = sc.BaseConfig.parse({**PARAMETERS, **body.as_parameters(), **parameters})
            self._filter = sc.BasePipeline(config)

    @property
    def time(self):
        return self.steps * STEP

    def step(self, discs, planner):
        """Advance by `STEP` among `discs` (count, 3), and return `nearest_disc`."""
        now = 1_000_000_000 + self.steps * round(STEP * 1e9)
        if self._filter is not None and self.steps % STEPS_PER_ODOMETRY == 0:
            self._obey(self._filter.on_odometry(now, self._odometry(now)))
        if self.steps % STEPS_PER_SCAN == 0:
            speed, turn_rate = planner.command(self.pose)
            if self._filter is None:
                self._command = np.array([speed, turn_rate])
            else:
                self._obey(self._filter.on_reading(now, "scan", self._scan(now, discs)))
                self._obey(self._filter.on_command(now, (speed, 0.0, 0.0, turn_rate)))
        self._move()
        return nearest_disc(*self.pose, discs, *self._body)

    def _obey(self, result):
        if result is not None:
            self._command = result.command[[0, 3]]

    def _odometry(self, now):
        speed, turn_rate = self.twist + self._random.normal(0.0, NOISE, 2)
        x, y, yaw = self._odometry_pose
        pose = (x, y, 0.0), (0.0, 0.0, math.remainder(yaw, math.tau))
        twist = (speed, 0.0, 0.0), (0.0, 0.0, turn_rate)
        return sc.Odometry(now, "odom", "base_link", *pose, *twist, COVARIANCE, COVARIANCE)

    def _scan(self, now, discs):
        first, increment = -self._view / 2, self._view / BEAMS
        ranges = true_ranges(*self.pose, discs, first, increment)
        ranges += self._random.normal(0.0, NOISE, BEAMS)
        return sc.scan_reading(now, "base_link", ranges, first, increment, RANGE_LIMITS)

    def _move(self):
        self._under_way.append(self._command)
        wanted = (self._under_way.popleft() - self.twist) / LAG
        self.twist += np.clip(wanted, -ACCELERATIONS, ACCELERATIONS) * STEP
        speed, turn_rate = self.twist
        for pose in (self.pose, self._odometry_pose):
            pose += (
                np.array([speed * math.cos(pose[2]), speed * math.sin(pose[2]), turn_rate]) * STEP
            )
        self.pose += self._random.normal(0.0, SLIP * math.sqrt(abs(speed) * STEP), 3)
        self.steps += 1


class PurePursuit:
    """Follows a path from the true pose. It slows in curves, and far off course it stops to turn.

    Attributes:
        reached: The index of the point of the path that it has got to.
    """

    SPACING = 0.02  # of the path's points [m]
    SEARCHED = 60  # points ahead, for the nearest
    LARGEST_ERROR = 0.8  # [rad]
    SPOT_TURN_RATE = 1.2  # [rad/s]
    CURVE_TURN_RATE = 1.5  # [rad/s]

    def __init__(self, corners, speed, look_ahead):
        corners = np.asarray(corners, float)
        lengths = np.concatenate([[0.0], np.cumsum(np.hypot(*np.diff(corners, axis=0).T))])
        marks = np.arange(0.0, lengths[-1], self.SPACING)
        self.reached = 0
        self._path = np.column_stack([np.interp(marks, lengths, axis) for axis in corners.T])
        self._speed = speed
        self._lead = int(look_ahead / self.SPACING)

    def command(self, pose):
        """Return the speed [m/s] and the turn rate [rad/s] for a robot at `pose`."""
        ahead = self._path[self.reached : self.reached + self.SEARCHED]
        self.reached += int(np.argmin(np.hypot(*(ahead - pose[:2]).T)))
        east, north = self._path[min(self.reached + self._lead, len(self._path) - 1)] - pose[:2]
        error = math.remainder(math.atan2(north, east) - pose[2], math.tau)
        if abs(error) > self.LARGEST_ERROR:
            return 0.0, math.copysign(self.SPOT_TURN_RATE, error)
        curvature = 2 * math.sin(error) / math.hypot(east, north)
        speed = min(self._speed, self.CURVE_TURN_RATE / max(abs(curvature), 1e-9))
        return speed, speed * curvature


@njit
def true_ranges(x, y, yaw, discs, first, increment):
    """Return the range of each beam [m]. Only the beams that can hit a disc are tried on it."""
    ranges = np.full(BEAMS, np.inf)
    for centre_x, centre_y, radius in discs:
        distance = math.hypot(centre_x - x, centre_y - y)
        if not radius < distance <= RANGE_LIMITS[1]:
            continue
        bearing = math.atan2(centre_y - y, centre_x - x) - yaw - first
        half_angle = math.asin(radius / distance)
        for turns in range(-2, 3):
            middle = bearing + turns * 2 * math.pi
            lowest = max(math.ceil((middle - half_angle) / increment), 0)
            highest = min(math.floor((middle + half_angle) / increment), BEAMS - 1)
            for beam in range(lowest, highest + 1):
                angle = beam * increment - middle
                half_chord = math.sqrt(max(radius**2 - (distance * math.sin(angle)) ** 2, 0.0))
                ranges[beam] = min(ranges[beam], distance * math.cos(angle) - half_chord)
    return ranges


@njit
def nearest_disc(x, y, yaw, discs, half_length, half_width, rim):
    """Return the body's clearance from the nearest disc [m], and the cosine of its bearing."""
    least = np.inf
    cosine_of_bearing = 0.0
    cosine, sine = math.cos(yaw), math.sin(yaw)
    for centre_x, centre_y, radius in discs:
        ahead = cosine * (centre_x - x) + sine * (centre_y - y)
        left = cosine * (centre_y - y) - sine * (centre_x - x)
        outside = math.hypot(max(abs(ahead) - half_length, 0.0), max(abs(left) - half_width, 0.0))
        if outside - radius - rim < least:
            least = outside - radius - rim
            cosine_of_bearing = ahead / math.hypot(ahead, left)
    return least, cosine_of_bearing


def new_parser(description):
    """Return a parser with the options that both trials have."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--no-filter", action="store_true", help="run the planner alone")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE")
    parser.add_argument("--jobs", type=int, default=-1)
    return parser


def chosen_parameters(options, speed):
    """Return the `parameters` for a `Robot` that goes at `speed` [m/s]."""
    if options.no_filter:
        return None
    return {"max_speed": speed, **dict(text.split("=", 1) for text in options.set)}
