"""The calibrated bound against the theory page and against sampling."""

import numpy as np
import pytest

from stoch_cbf_ros.risk.axis_noise import AxisNoise
from stoch_cbf_ros.risk.calibration import calibrate_axis, crossing_probability


@pytest.mark.parametrize("gain, expected", [(1.0, 8.23), (2.0, 6.33), (4.0, 5.41)])
def test_the_stand_off_is_the_theory_page_s(gain, expected):
    result = calibrate_axis(AxisNoise(), (gain, gain), 0.02, 0.0, 0.05, 60.0)
    assert result.stand_off == pytest.approx(expected, abs=0.006)


@pytest.mark.parametrize("bridge", [0.0, 0.05])
def test_the_crossing_probability_matches_sampling(bridge):
    generator = np.random.default_rng(0)
    start, end = generator.multivariate_normal([1, 1], [[1, 0.96], [0.96, 1]], 400_000).T
    touches = 2 * start * end <= bridge * generator.exponential(size=len(start))
    assert crossing_probability(1, -0.04, 0.08, bridge) == pytest.approx(
        ((start > 0) & touches).mean(), rel=0.03
    )
