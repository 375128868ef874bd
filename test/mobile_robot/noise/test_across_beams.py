"""The scatter of ranges is measured, and the shape of what they hit is not."""

import numpy as np
import pytest

from stoch_cbf_ros.mobile_robot.noise.across_beams import scatter_of

BEARINGS = np.radians(np.arange(360))
SHAPES = {
    "ring": np.ones(360),
    "curved": 1.0 + 0.3 * np.sin(6 * BEARINGS),
    "stepped": 1.0 + 0.3 * (np.arange(360) // 12 % 2),
    "with gaps": np.where(np.arange(360) % 20 < 5, np.nan, 1.0),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_the_noise_is_found_as_surely_as_its_degrees_of_freedom_say(shape):
    generator = np.random.default_rng(0)
    samples = [scatter_of(generator.normal(SHAPES[shape], 0.01)) for _ in range(300)]
    variances, degrees = np.array(samples).T
    assert variances.mean() == pytest.approx(0.01**2, rel=0.12)
    assert variances.std() / variances.mean() < np.sqrt(2 / degrees.mean())


@pytest.mark.parametrize("ranges", [np.full(360, np.nan), np.ones(360), np.arange(8.0)])
def test_too_little_surface_gives_no_sample(ranges):
    assert scatter_of(ranges) is None
