"""Raises `range_noise` and `tracking_noise` to what the scans show, never below the configured."""

import math
from collections import defaultdict

from stoch_cbf_ros.mobile_robot.noise.scan_monitor import ScanMonitor, Variances
from stoch_cbf_ros.mobile_robot.parameters.base import BaseParameters
from stoch_cbf_ros.mobile_robot.robot_model import RobotModel
from stoch_cbf_ros.mobile_robot.sources.sensor import PlacedScan

_LEAST = Variances(0.003**2, 0.01**2)  # less cannot be told from the errors of the measuring
_TOLERANCE = 1.2  # a variance that is up to this many times the configured one counts as right
_STEP = 1.15  # a raised variance follows the observed one in steps of this ratio
_MOST_NOISE = 10.0  # that a config can hold [m, m/√m]


class ObservedNoise:
    """A noise is raised once a scanner proves it too low, and until that scanner shows it right."""

    def __init__(self, config: BaseParameters) -> None:
        self._config = config
        self._monitors: dict[str, ScanMonitor] = defaultdict(ScanMonitor)
        self._shown: dict[str, Variances] = {}  # for each scanner; 0 where nothing is raised

    @property
    def is_raised(self) -> bool:
        """Whether the scans contradict the config."""
        return bool(self._raised())

    def reconfigure(self, config: BaseParameters) -> None:
        """Take new values of the live parameters."""
        self._config = config

    def observe(self, topic: str, look: PlacedScan, time_is_sure: bool) -> bool:
        """Take in a scan, and return whether `raised_config` has changed."""
        config = self._config
        monitor = self._monitors[topic]
        if not monitor.is_due(look):
            return False
        bias = config.range_bias**2
        configured = Variances(
            max(config.range_noise**2 + bias, _LEAST.ranges),
            max(config.tracking_noise**2, _LEAST.tracking),
        )
        # A drone's scans cut the world at ever new heights. A doubtful clock has its own margin.
        monitor.observe(look, configured, time_is_sure and not RobotModel(config).drive.flies)
        # The margin's bound holds however the errors are correlated, so only their sum matters.
        proven = monitor.scatter.at_least + max(monitor.wander.at_least, bias)
        likely = monitor.scatter.estimate + max(monitor.wander.estimate, bias)
        before = self._shown.pop(topic, Variances(0.0, 0.0))
        after = Variances(
            _next(before.ranges, configured.ranges, proven, likely),
            _next(
                before.tracking, configured.tracking, monitor.slip.at_least, monitor.slip.estimate
            ),
        )
        if any(after):
            self._shown[topic] = after
        return after != before

    def raised_config(self) -> BaseParameters:
        """Return the config with the noises that the margin must allow for."""
        config = self._config
        if not (self.is_raised and config.widen_to_noise):
            return config
        worst = Variances(*map(max, zip(*self._raised().values(), strict=True)))
        return config.changed(**self._parameters_for(worst))

    def notices(self) -> list[str]:
        """Return a sentence for each noise that is raised, with the value to configure."""
        return [
            f"{topic} shows a {name} of {value:.3f}, which is more than is configured"
            for topic, raised in self._raised().items()
            for (name, value), variance in zip(
                self._parameters_for(raised).items(), raised, strict=True
            )
            if variance
        ]

    def _raised(self) -> dict[str, Variances]:
        """Return what the scanners have shown, without those that are switched off for now."""
        disabled = self._config.disabled_sources
        return {topic: shown for topic, shown in self._shown.items() if topic not in disabled}

    def _parameters_for(self, variances: Variances) -> dict[str, float]:
        config = self._config
        return {
            "range_noise": _deviation(variances.ranges - config.range_bias**2, config.range_noise),
            "tracking_noise": _deviation(variances.tracking, config.tracking_noise),
        }


def _next(raised: float, configured: float, proven: float, likely: float) -> float:
    """Return what a variance is now raised to, or 0. Until now it was `raised`."""
    if (likely if raised else proven) <= _TOLERANCE * configured:
        return 0.0
    return raised if raised / _STEP < likely < raised * _STEP else likely


def _deviation(variance: float, configured: float) -> float:
    return min(max(math.sqrt(max(variance, 0.0)), configured), _MOST_NOISE)
