"""Estimates a base's rates, delays and noise from a bag, and suggests parameters."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import kernel
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.pipeline import COMMAND, ODOMETRY

_MOST_SAMPLES, _MOST_SCANS = 5000, 200
_STEP = 0.02  # [s]
_DELAYS, _LAGS = range(26), np.arange(0.0, 0.81, 0.02).tolist()  # [steps], [s]
_LONGEST_TIMEOUT = 2.0  # a slower topic is a fault to mend, not a timeout to raise [s]
_NORMAL_MAD = 0.6745


class Identifier:
    """It looks at the first few thousand messages of each kind."""

    def __init__(self) -> None:
        self._arrivals: dict[str, list[tuple[float, float]]] = defaultdict(list)
        self._speeds: dict[str, list[tuple[float, float]]] = defaultdict(list)
        self._range_noises: list[float] = []

    def on_message(self, source: str, now: int, stamp: int) -> None:
        if len(samples := self._arrivals[source]) < _MOST_SAMPLES:
            samples.append((now * 1e-9, (now - stamp) * 1e-9 if stamp else 0.0))

    def on_speed(self, source: str, time: int, speed: float) -> None:
        """The forward speed, commanded or measured, from the first command to move on."""
        samples, commands = self._speeds[source], self._speeds[COMMAND]
        if (
            len(samples) < _MOST_SAMPLES
            and math.isfinite(speed)
            and (commands or (speed and source == COMMAND))
        ):
            samples.append((time * 1e-9, speed))

    def on_scan(self, scan: Any) -> None:
        """On a smooth surface, the second difference between beams is noise alone."""
        if len(self._range_noises) < _MOST_SCANS:
            ranges = np.array(scan.ranges, float)
            ranges[~((ranges > scan.range_min) & (ranges < min(scan.range_max, 3.0)))] = np.nan
            bends = np.diff(ranges, 2)
            if len(bends := np.abs(bends[np.isfinite(bends)])) >= 20:
                self._range_noises.append(float(np.median(bends)) / _NORMAL_MAD / math.sqrt(6.0))

    def conclude(self, config: BaseConfig) -> tuple[dict[str, float], dict[str, Any]]:
        """The estimates, and the parameters that they suggest."""
        estimates: dict[str, float] = {}
        timeouts: dict[str, float] = {}
        for source, samples in self._arrivals.items():
            times, ages = np.array(samples).T
            if len(times) > 2 and times[-1] > times[0]:
                period = max(float(np.median(np.diff(times))), 1e-4)
                estimates[f"{source}: rate [Hz]"] = 1.0 / period
                latency = max(float(np.median(ages)), 0.0)
                if source != COMMAND:
                    estimates[f"{source}: latency [s]"] = latency
                name = {COMMAND: "command", ODOMETRY: "estimate"}.get(source, "source") + "_timeout"
                # One lost message is tolerated.
                needed = 2.0 * period + latency + 1.5 / config.rate
                timeouts[name] = min(
                    max(timeouts.get(name, 0.25), round(needed, 2), 2.0 / config.rate),
                    _LONGEST_TIMEOUT,
                )
        suggestions: dict[str, Any] = {**timeouts}
        if self._range_noises:
            estimates["range noise [m]"] = noise = float(np.median(self._range_noises))
            suggestions["range_noise"] = max(round(noise, 4), 0.001)
        if (response := self._response()) is not None:
            delay, lag, tracking = response
            estimates.update(
                {"command delay [s]": delay, "lag [s]": lag, "tracking noise [m/√m]": tracking}
            )
            suggestions.update(command_delay=round(delay + _STEP, 2), lag=round(lag + _STEP, 2))
            # The odometry cannot show its own slip, so this is never lowered.
            suggestions["tracking_noise"] = min(
                max(round(tracking, 3), config.tracking_noise), 10.0
            )
        return estimates, suggestions

    def _response(self) -> tuple[float, float, float] | None:
        """The delay and lag that best explain the measured speed, and what they leave over."""
        if min(len(self._speeds[COMMAND]), len(self._speeds[ODOMETRY])) < 10:
            return None
        commands, measured = np.array(self._speeds[COMMAND]), np.array(self._speeds[ODOMETRY])
        start = commands[0, 0]
        times = np.arange(start, min(commands[-1, 0], measured[-1, 0], start + 300.0), _STEP)
        if (
            len(times) < 100
            or (np.diff(measured[:, 0]) < 0).any()
            or (np.diff(commands[:, 0]) < 0).any()
        ):
            return None
        asked = commands[np.searchsorted(commands[:, 0], times, "right") - 1, 1]
        speeds = np.interp(times, *measured.T)
        if np.abs(np.diff(asked)).sum() < 0.1 or speeds.std() < 0.02:  # nothing to respond to
            return None
        fits = [
            (float(np.abs(_modelled(asked, speeds[0], d, lag) - speeds).sum()), d, lag)
            for d in _DELAYS
            for lag in _LAGS
        ]
        _, delay, lag = min(fits)
        seconds = len(times) // 50 * 50
        errors = (_modelled(asked, speeds[0], delay, lag) - speeds)[:seconds].reshape(-1, 50).sum(
            axis=1
        ) * _STEP
        distances = np.abs(speeds[:seconds]).reshape(-1, 50).sum(axis=1) * _STEP
        moved = distances > 0.02
        spread = (
            np.median(np.abs(errors[moved]) / np.sqrt(distances[moved])) if moved.any() else 0.0
        )
        return float(delay * _STEP), float(lag), float(spread) / _NORMAL_MAD


@kernel
def _modelled(asked: Floats, start: float, delay: int, lag: float) -> Floats:
    speeds, speed = np.empty_like(asked), start
    share = 1.0 - np.exp(-_STEP / lag) if lag > 0.0 else 1.0
    for step in range(len(asked)):
        speeds[step] = speed
        speed += share * ((asked[step - delay] if step >= delay else start) - speed)
    return speeds
