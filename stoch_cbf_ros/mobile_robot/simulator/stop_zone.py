"""The usual alternative to a safety filter, for `stoch-cbf evaluate` to compare with."""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.sources.scan import ScanReading


class StopZone:
    """Allows only turning while a return lies in a box ahead of the robot."""

    def __init__(self, config: BaseConfig) -> None:
        radius = config.settings().outer_radius
        self._length = radius + config.stop_zone_length
        self._half_width = radius + config.stop_zone_padding
        self._occupied = False

    def on_reading(self, reading: ScanReading) -> None:
        """Take a scan that is in the base frame."""
        x, y, _ = reading.points.T
        ahead = (x > 0.0) & (x < self._length)
        self._occupied = bool((ahead & (np.abs(y) < self._half_width)).any())

    def filter(self, nominal: Floats) -> Floats:
        """Return the twist to send in place of `nominal`."""
        return np.array([0.0, 0.0, 0.0, nominal[3]]) if self._occupied else nominal
