"""The faults of real sensors, clocks and odometry, for the simulator to inject."""

import math

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.clock import nanoseconds
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.messages import Odometry
from stoch_cbf_ros.mobile_robot.parameters.simulation import FAULTS

_FAULT_STREAM = 3  # keeps the faults' random numbers apart from the world's and the noise's
_CHANCE = 0.25  # of each fault, in a random mix
_ODOMETRY_FAULTS = ("twist_reversed", "twist_zero", "pose_frozen")
_HUGE_VARIANCES = np.diag([1e-3, 1e-3, 1e6, 1e6, 1e6, 1e3]).ravel()


class Faults:
    """Spoils a simulated robot's data. The faults' sizes and times depend on the seed alone.

    Attributes:
        names: The faults in force.
    """

    def __init__(self, config: BaseConfig) -> None:
        self._random = random = np.random.default_rng([config.seed, _FAULT_STREAM])
        mix = [name for name in FAULTS if random.random() < _CHANCE]
        # With both its pose and its twist wrong, an odometry says nothing at all.
        mix = _with_one_of(_ODOMETRY_FAULTS, mix, random)
        self.names = set(mix if "random" in config.faults else ()) | set(config.faults) - {"random"}
        self._true_min_range = random.uniform(0.25, 0.55)
        self._too_close_value = random.choice([0.0, np.inf, np.nan])
        self._blanked_half_width = random.uniform(0.4, 1.2)
        self._blanked_value = random.choice([0.0, np.nan, 1e3])
        self._no_return_value = random.choice([0.0, np.nan])
        self._scan_offset, self._odometry_offset = map(nanoseconds, random.uniform(-0.25, 0.4, 2))
        self._clock_step = nanoseconds(random.uniform(0.01, 0.9))
        self._step_time = nanoseconds(random.uniform(0.1, 0.9) * config.horizon)
        self._blank_scans_left = 0

    def clock(self, stamp: int) -> int:
        """Return what the robot's clock reads at the true time `stamp` [ns]."""
        if "clock_step" in self.names and stamp >= max(self._step_time, self._clock_step):
            return stamp - self._clock_step
        return stamp

    def scan_stamp(self, now: int) -> int:
        """Return the stamp [ns] that the lidar gives a scan while the clock reads `now`."""
        return max(now + self._scan_offset, 1) if "scan_clock" in self.names else now

    def odometry(self, odometry: Odometry) -> Odometry:
        """Return a true odometry as the faulty driver reports it."""
        zero = (0.0, 0.0, 0.0)
        if "odometry_clock" in self.names:
            odometry = odometry._replace(stamp=max(odometry.stamp + self._odometry_offset, 1))
        if "huge_variance" in self.names:
            odometry = odometry._replace(twist_covariance=_HUGE_VARIANCES)
        if "twist_reversed" in self.names:
            vx, vy, _ = odometry.linear
            odometry = odometry._replace(linear=(-vx, -vy, 0.0))
        if "twist_zero" in self.names:
            odometry = odometry._replace(linear=zero, angular=zero)
        if "pose_frozen" in self.names:
            odometry = odometry._replace(position=zero, angles=zero)
        return odometry

    def ranges(self, ranges: Floats) -> Floats:
        """Return true ranges [m] as the faulty lidar reports them. Beam 0 points ahead."""
        ranges = ranges.copy()
        beams = len(ranges)
        random = self._random
        if "dropouts" in self.names:
            if not self._blank_scans_left and random.random() < 0.03:
                self._blank_scans_left = int(random.integers(1, 6))
            if self._blank_scans_left:
                self._blank_scans_left -= 1
                ranges[:] = np.inf
        if "dark_surfaces" in self.names:
            ranges[random.random(beams) < 0.3] = np.inf
        if "ghosts" in self.names and random.random() < 0.1:
            beam = random.integers(beams)
            ranges[beam] = min(ranges[beam], random.uniform(0.15, 1.0))
        if "blind_range" in self.names:
            ranges[ranges < self._true_min_range] = self._too_close_value
        if "invalid_for_open_space" in self.names and np.isfinite(ranges).any():
            ranges[ranges == np.inf] = self._no_return_value
        if "blind_sector" in self.names:
            from_behind = np.abs(np.arange(beams) * math.tau / beams - math.pi)
            ranges[from_behind < self._blanked_half_width] = self._blanked_value
        return ranges


def _with_one_of(
    group: tuple[str, ...], names: list[str], random: np.random.Generator
) -> list[str]:
    """Return `names` with at most one of those in `group`."""
    drawn = [name for name in names if name in group]
    others = [name for name in names if name not in group]
    return [*others, drawn[random.integers(len(drawn))]] if drawn else others
