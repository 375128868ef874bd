"""No driver's habit makes a scan look less noisy than it is."""

import math

import numpy as np
import pytest

from stoch_cbf_ros.mobile_robot.sources.scan import scan_reading
from stoch_cbf_ros.replay.mobile_robot.beams import RangeNoise

NOISE = 0.02  # [m]
HABITS = {
    "none": lambda ranges: ranges,
    "repeats": lambda ranges: np.repeat(ranges, 4),
    "repeats coarse samples": lambda ranges: np.repeat(ranges[:120], 3),
    "rounds": lambda ranges: np.round(ranges, 2),
    "interpolates": lambda ranges: np.interp(np.arange(1440) / 4, np.arange(360), ranges),
    "shares one error": lambda ranges: np.full(360, ranges[0]) + 1e-4 * np.sin(np.arange(360)),
}


def estimate(habit, robot_stands, scans=200):
    rng = np.random.default_rng(0)
    noise = RangeNoise()
    for _ in range(scans):
        ranges = HABITS[habit](rng.normal(1.0, NOISE, 360))
        noise.add(scan_reading(1, "", ranges, 0.0, math.tau / len(ranges), (0.1, 8)), robot_stands)
    return noise.estimate()


@pytest.mark.parametrize("habit", HABITS)
def test_the_true_noise_is_found(habit):
    robot_stands = habit == "shares one error"  # which only shows over time
    assert estimate(habit, robot_stands) == pytest.approx(NOISE, rel=0.25)


def test_a_few_scans_give_no_estimate():
    assert estimate("none", robot_stands=True, scans=3) is None
