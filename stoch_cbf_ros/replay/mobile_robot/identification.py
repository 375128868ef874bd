"""Estimates a mobile robot's rates, delays and noise from a bag, and suggests parameters."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.pipeline import COMMAND, ODOMETRY
from stoch_cbf_ros.replay.mobile_robot.step_response import NORMAL_MAD, STEP, fit_response

_MOST_SAMPLES = 5000
_MOST_SCANS = 200
_SHORTEST_TIMEOUT = 0.25  # [s]
_LONGEST_TIMEOUT = 2.0  # a slower topic is a fault to mend, not a timeout to raise [s]
_TIMEOUT_PARAMETERS = {COMMAND: "command_timeout", ODOMETRY: "estimate_timeout"}


class Identifier:
    """Collects the first few thousand messages of each topic, and draws conclusions from them."""

    def __init__(self) -> None:
        self._arrivals: dict[str, list[tuple[float, float]]] = defaultdict(list)  # time, age
        self._speeds: dict[str, list[tuple[float, float]]] = defaultdict(list)  # time, speed
        self._range_noises: list[float] = []
        self._estimates: dict[str, float] = {}
        self._suggestions: dict[str, Any] = {}

    def on_message(self, source: str, now: int, stamp: int) -> None:
        """Note a message's time of arrival and its stamp [ns]; 0 stands for none."""
        if len(samples := self._arrivals[source]) < _MOST_SAMPLES:
            samples.append((now * 1e-9, (now - stamp) * 1e-9 if stamp else 0.0))

    def on_speed(self, source: str, time: int, speed: float) -> None:
        """Note a commanded or measured forward speed [m/s], from the first command to move on."""
        samples = self._speeds[source]
        has_started = self._speeds[COMMAND] or (speed and source == COMMAND)
        if has_started and len(samples) < _MOST_SAMPLES and math.isfinite(speed):
            samples.append((time * 1e-9, speed))

    def on_scan(self, scan: Any) -> None:
        """Note a LaserScan. On a smooth surface, the second difference between beams is noise."""
        if len(self._range_noises) < _MOST_SCANS:
            ranges = np.array(scan.ranges, float)
            ranges[~((ranges > scan.range_min) & (ranges < min(scan.range_max, 3.0)))] = np.nan
            bends = np.diff(ranges, 2)
            if len(bends := np.abs(bends[np.isfinite(bends)])) >= 20:
                self._range_noises.append(float(np.median(bends)) / NORMAL_MAD / math.sqrt(6.0))

    def conclude(self, config: BaseConfig) -> tuple[dict[str, float], dict[str, Any]]:
        """Return the estimates by their labels, and the parameters that they suggest."""
        for source in self._arrivals:
            self._conclude_timing(source, config)
        if self._range_noises:
            noise = float(np.median(self._range_noises))
            self._estimates["range noise [m]"] = noise
            self._suggestions["range_noise"] = max(round(noise, 4), 0.001)
        self._conclude_response(config)
        return self._estimates, self._suggestions

    def _conclude_timing(self, source: str, config: BaseConfig) -> None:
        times, ages = np.array(self._arrivals[source]).T
        if len(times) <= 2 or times[-1] <= times[0]:
            return
        period = max(float(np.median(np.diff(times))), 1e-4)
        latency = max(float(np.median(ages)), 0.0)
        self._estimates[f"{source}: rate [Hz]"] = 1.0 / period
        if source != COMMAND:
            self._estimates[f"{source}: latency [s]"] = latency
        name = _TIMEOUT_PARAMETERS.get(source, "source_timeout")
        needed = 2.0 * period + latency + config.settings().hold  # one lost message is tolerated
        so_far = self._suggestions.get(name, _SHORTEST_TIMEOUT)
        timeout = max(so_far, round(needed, 2), 2.0 / config.rate)
        self._suggestions[name] = min(timeout, _LONGEST_TIMEOUT)

    def _conclude_response(self, config: BaseConfig) -> None:
        response = fit_response(np.array(self._speeds[COMMAND]), np.array(self._speeds[ODOMETRY]))
        if response is None:
            return
        self._estimates["command delay [s]"] = response.delay
        self._estimates["lag [s]"] = response.lag
        self._estimates["tracking noise [m/√m]"] = response.tracking_noise
        self._suggestions["command_delay"] = round(response.delay + STEP, 2)
        self._suggestions["lag"] = round(response.lag + STEP, 2)
        # The odometry cannot show its own slip, so this is never lowered.
        tracking_noise = max(round(response.tracking_noise, 3), config.tracking_noise)
        self._suggestions["tracking_noise"] = min(tracking_noise, 10.0)
