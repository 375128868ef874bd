"""A variance is followed, and is proven high only when it is."""

import numpy as np
import pytest

from stoch_cbf_ros.mobile_robot.noise.variance import ObservedVariance, Sample


def after_shifts(variance, count, seed=0, doubt=0.5):
    observed = ObservedVariance(1000.0)
    for shift in np.random.default_rng(seed).normal(0.0, np.sqrt(2.0 * variance + doubt), count):
        observed.add_shift(shift, doubt, 2.0, 1.0)
    return observed


@pytest.mark.parametrize("variance", [1.0, 25.0])
def test_the_doubt_is_taken_off(variance):
    assert after_shifts(variance, 2000).estimate == pytest.approx(variance, rel=0.15)


def test_the_lower_bound_holds_and_soon_proves_a_doubled_noise():
    assert max(after_shifts(1.0, 20, seed).at_least for seed in range(200)) < 1.0
    assert np.median([after_shifts(4.0, 20, seed).at_least for seed in range(20)]) > 1.2


def test_one_wild_shift_proves_nothing():
    observed = after_shifts(1.0, 30)
    observed.add_shift(1e3, 0.5, 2.0, 1.0)
    assert observed.at_least < 1.0


def test_old_samples_fade():
    observed = ObservedVariance(10.0)
    for variance in [9.0] * 50 + [1.0] * 50:
        observed.add(Sample(variance, 1.0))
    assert observed.estimate == pytest.approx(1.0, abs=0.1)
