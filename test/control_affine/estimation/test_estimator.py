import numpy as np
import pytest

import stoch_cbf_ros as sc
from stoch_cbf_ros.control_affine.estimation.estimator import ModelEstimator

from support.control_affine import TICK

SLIDER = sc.single_integrator(1)
SYSTEM = sc.System(SLIDER, [], sc.state_sensor(SLIDER, 0.01), limits=(-3, 3))


def test_the_start_is_known_at_time_zero_but_not_later():
    sample = np.array([[0.1]])
    assert ModelEstimator(SYSTEM).update(0, sample, None).state.item() == 0
    late = ModelEstimator(SYSTEM).update(TICK, sample, None)
    assert late.state.item() == pytest.approx(0.1, rel=1e-4)


def test_a_lost_command_may_have_been_anywhere_within_the_limits():
    estimator = ModelEstimator(SYSTEM)
    estimator.update(0, np.zeros((1, 1)), None)
    estimate = estimator.update(TICK, np.full((1, 1), np.nan), applied=None)
    assert estimate.covariance.item() == pytest.approx((3 * 0.02) ** 2)
