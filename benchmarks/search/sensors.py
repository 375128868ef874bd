"""Odometry, lidars and a drone's cloud, none of them noisier than the filter is told."""

import math
from typing import Any

import numpy as np

import stoch_cbf_ros as sc
from benchmarks.search import messages
from benchmarks.search.base import STEP, Base
from benchmarks.search.geometry import Places, ray_lengths
from benchmarks.search.scenario import LIDARS, Scenario
from benchmarks.search.worlds import Rng

RANGES = (0.04, 8.0)  # [m]
TWIST_NOISE = 0.01  # [m/s, rad/s]
CLOUD_BEAMS = 120
CLOUD_SLOPES = np.tan(np.linspace(-0.4, 0.4, 3))
SAME_PLACE = 0.04  # a return shows the surface this far around it [m]


class Sensors:
    def __init__(self, scenario: Scenario, config: sc.BaseConfig, base: Base, rng: Rng) -> None:
        self._choices, self._config, self._base, self._rng = scenario.choices, config, base, rng
        borders = [border for source, border in scenario.solids if source == "sensor"]
        self._border = np.concatenate([np.zeros((0, 2), complex), *borders])
        self._returns: list[tuple[float, Places]] = []
        self._noise, stated = scenario.choices["noise"], scenario.choices["pose_noise"]
        self._error = complex(*rng.uniform(-1.0, 1.0, 2)) * stated * self._noise
        self._pose_covariance = np.diag([stated**2] * 3 + [1e-6] * 3).ravel()
        self._twist_covariance = np.eye(6).ravel() * TWIST_NOISE**2
        # Maps are placed by the odometry, so with maps it must stay as good as it claims.
        self._drift = (
            config.tracking_noise * self._noise * (scenario.choices["sources"] == "sensor")
        )
        self._last_place = base.place

    def odometry(self, stamp: int) -> sc.Odometry:
        base, noise = self._base, self._rng.standard_normal(6)
        driven, self._last_place = abs(base.place - self._last_place), base.place
        self._error += complex(*noise[4:]) * self._drift * math.sqrt(driven / 2)
        place, noise = base.place + self._error, noise * TWIST_NOISE * self._noise
        pose = (place.real, place.imag, base.height), (0.0, 0.0, math.remainder(base.yaw, math.tau))
        twist = tuple(base.velocity + noise[:3]), (0.0, 0.0, base.turn_rate + noise[3])
        covariances = self._pose_covariance, self._twist_covariance
        return sc.Odometry(stamp, "odom", "base_link", *pose, *twist, *covariances)

    def readings(self, stamp: int) -> list[tuple[str, str, Any]]:
        """Return, for each sensor, the pipeline's method that takes it, its topic and its data."""
        found, beams = [], self._choices["beams"]
        lidars = zip(self._config.scan_topics, LIDARS[self._choices["lidars"]], strict=False)
        for topic, (place, yaw, view) in lidars:
            ranges = self._cast(place, yaw + view * (np.arange(beams) / beams - 0.5))
            ranges += self._range_errors(beams)
            scan = sc.scan_reading(stamp, topic, ranges, -view / 2, view / beams, RANGES)
            found.append(("on_reading", topic, scan))
        for topic in self._config.cloud_topics:  # every solid is taller than a drone can fly
            bearings = np.arange(CLOUD_BEAMS) * math.tau / CLOUD_BEAMS
            level, slope = np.meshgrid(np.exp(1j * bearings), CLOUD_SLOPES)
            lengths = self._cast(0j, bearings) + self._range_errors(slope.shape) / np.hypot(
                1, slope
            )
            lengths[np.isinf(lengths)] = np.nan
            points = np.stack([level.real, level.imag, slope], axis=-1) * lengths[..., None]
            found.append(("on_message", topic, messages.point_cloud(stamp, points.reshape(-1, 3))))
        return found

    def sightings(self, place: complex) -> list[float]:
        """Return the times at which a reading that showed `place` reached the filter [s]."""
        now = self._base.steps * STEP
        shown = (time for time, hits in self._returns if (abs(hits - place) < SAME_PLACE).any())
        return [time for time in shown if time <= now]

    def _range_errors(self, shape: Any) -> Any:
        return self._rng.normal(0.0, self._config.range_noise * self._noise, shape)

    def _cast(self, mount: complex, bearings: Any) -> Any:
        base = self._base
        origin, directions = base.place + mount * base.heading, np.exp(1j * (base.yaw + bearings))
        lengths = ray_lengths(self._border, origin, directions)
        hit = (lengths > RANGES[0]) & (lengths < RANGES[1])
        arrival = base.steps * STEP + self._choices["latency"]
        self._returns.append((arrival, origin + lengths[hit] * directions[hit]))
        return np.where(hit, lengths, np.inf)
