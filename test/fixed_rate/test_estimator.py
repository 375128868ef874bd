"""Stamps and lost commands, on a slider whose position is the integral of its command."""

import numpy as np
import pytest

import stoch_cbf_ros as sc
from stoch_cbf_ros.control_affine.estimation.estimator import ModelEstimator

from support.control_affine import TICK

SLIDER = sc.single_integrator(1)
MISSING = np.full((1, 1), np.nan)
FORWARD = np.ones((1, 1))


@pytest.fixture
def estimator():
    """An estimator that has driven forward at 1 m/s for one tick from a known start."""
    estimator = ModelEstimator(sc.System(SLIDER, [], sc.state_sensor(SLIDER, 0.01)))
    estimator.update(0, MISSING, None)
    estimator.update(TICK, MISSING, FORWARD)
    return estimator


def test_a_repeated_sample_changes_nothing(estimator):
    latest = estimator.update(2 * TICK, MISSING, FORWARD)
    assert estimator.update(2 * TICK, np.ones((1, 1)), FORWARD) is latest


def test_a_late_sample_is_dropped(estimator):
    estimator.update(3 * TICK, MISSING, FORWARD)
    assert estimator.update(2 * TICK, MISSING, FORWARD) is None
    assert estimator.stamp == 3 * TICK


def test_a_lost_command_is_taken_to_be_the_last_one(estimator):
    estimate = estimator.update(2 * TICK, MISSING, applied=None)
    assert estimate.state.item() == pytest.approx(0.04)
    assert estimate.covariance.item() == pytest.approx(0.02**2)


def test_the_commands_of_skipped_ticks_are_uncertain(estimator):
    estimate = estimator.update(5 * TICK, MISSING, FORWARD)
    assert estimate.covariance.item() == pytest.approx((3 * 0.02) ** 2)


def test_time_zero_starts_again(estimator):
    assert estimator.update(0, MISSING, FORWARD).state.item() == 0


def test_a_clock_that_jumps_back_starts_again(estimator):
    estimator.update(100 * TICK, MISSING, FORWARD)
    estimate = estimator.update(TICK, np.array([[7.0]]), FORWARD)
    assert estimate.state.item() == pytest.approx(7, rel=1e-4)
