"""The stop zone that `evaluate` compares the filter with."""

import numpy as np
import pytest

from stoch_cbf_ros import BaseConfig, scan_reading
from stoch_cbf_ros.mobile_robot.simulator.stop_zone import StopZone


@pytest.mark.parametrize(
    "x, y, speed", [(0.7, 0.3, 0.0), (0.75, 0.0, 0.4), (0.5, 0.35, 0.4), (-0.3, 0.0, 0.4)]
)
def test_only_a_return_in_the_box_stops_it_and_it_may_still_turn(x, y, speed):
    zone = StopZone(BaseConfig(stop_zone_length=0.5, stop_zone_padding=0.1))
    zone.on_reading(scan_reading(1, "base", [np.hypot(x, y)], np.arctan2(y, x), 0.1, (0.1, 9.0)))
    assert zone.filter(np.array([0.4, 0.0, 0.0, 1.0])).tolist() == [speed, 0.0, 0.0, 1.0]
