"""Raises `range_noise` and `tracking_noise` to what the scans show, never below the configured."""

import math
from collections import defaultdict
from collections.abc import Collection

from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.noise.scan_monitor import ScanMonitor, Variances
from stoch_cbf_ros.mobile_robot.sources.sensor import Look

_LEAST = Variances(0.003**2, 0.01**2)  # less cannot be told from the errors of the measuring
_TOLERANCE = 1.2  # a variance that is up to this many times the configured one counts as right
_STEP = 1.15  # a raised variance follows the observed one in steps of this ratio
_MOST_NOISE = 10.0  # that a config can hold [m, m/√m]


class ObservedNoise:
    """A noise is raised once a scanner proves it too low, and until that scanner shows it right."""

    def __init__(self) -> None:
        self._monitors: dict[str, ScanMonitor] = defaultdict(ScanMonitor)
        self._raised: dict[str, Variances] = {}  # for each scanner; 0 where nothing is raised
        self._set_aside: dict[str, Variances] = {}  # the same, for those that are switched off

    @property
    def is_raised(self) -> bool:
        """Whether the scans contradict the config."""
        return bool(self._raised)

    def disregard(self, topics: Collection[str]) -> None:
        """Let these scanners, and no others, count for nothing. What they have shown is kept."""
        shown = self._raised | self._set_aside
        self._raised = {topic: shown[topic] for topic in shown if topic not in topics}
        self._set_aside = {topic: shown[topic] for topic in shown if topic in topics}

    def observe(self, topic: str, look: Look, config: BaseConfig, time_is_sure: bool) -> bool:
        """Take in a scan, and return whether `applied_to` has changed."""
        monitor = self._monitors[topic]
        if not monitor.is_due(look):
            return False
        bias = config.range_bias**2
        configured = Variances(
            max(config.range_noise**2 + bias, _LEAST.ranges),
            max(config.tracking_noise**2, _LEAST.tracking),
        )
        # A drone's scans cut the world at ever new heights. A doubtful clock has its own margin.
        monitor.observe(look, configured, time_is_sure and not config.settings().drive.flies)
        # The margin's bound holds however the errors are correlated, so only their sum matters.
        proven = monitor.scatter.at_least + max(monitor.wander.at_least, bias)
        likely = monitor.scatter.estimate + max(monitor.wander.estimate, bias)
        before = self._raised.pop(topic, Variances(0.0, 0.0))
        after = Variances(
            _next(before.ranges, configured.ranges, proven, likely),
            _next(
                before.tracking, configured.tracking, monitor.slip.at_least, monitor.slip.estimate
            ),
        )
        if any(after):
            self._raised[topic] = after
        return after != before

    def applied_to(self, config: BaseConfig) -> BaseConfig:
        """Return `config` with the noises that the margin must allow for."""
        if not (self._raised and config.widen_to_noise):
            return config
        ranges, tracking = map(max, zip(*self._raised.values(), strict=True))
        return config.changed(
            range_noise=_deviation(ranges - config.range_bias**2, config.range_noise),
            tracking_noise=_deviation(tracking, config.tracking_noise),
        )

    def notices(self) -> list[str]:
        """Return a sentence for each noise that is raised."""
        return [
            f"{topic} shows a {name} of {math.sqrt(variance):.3f}, which is more than is configured"
            for topic, raised in self._raised.items()
            for name, variance in zip(("range_noise", "tracking_noise"), raised, strict=True)
            if variance
        ]


def _next(raised: float, configured: float, proven: float, likely: float) -> float:
    """Return what a variance is now raised to, or 0. Until now it was `raised`."""
    if (likely if raised else proven) <= _TOLERANCE * configured:
        return 0.0
    return raised if raised / _STEP < likely < raised * _STEP else likely


def _deviation(variance: float, configured: float) -> float:
    return min(max(math.sqrt(max(variance, 0.0)), configured), _MOST_NOISE)
