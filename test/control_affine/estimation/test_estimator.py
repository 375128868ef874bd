import numpy as np
import pytest

import stoch_cbf_ros as sc
from stoch_cbf_ros.control_affine.estimation.estimator import ModelEstimator
from stoch_cbf_ros.loading import make_config
from stoch_cbf_ros.modes import mode_of

from support.control_affine import TICK
from support.paths import EXAMPLES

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


@pytest.mark.parametrize("widen_to_noise", [True, False])
def test_a_config_says_whether_the_margin_widens(widen_to_noise):
    model = f"{EXAMPLES / 'jerk_limited_axis.py'}:system"
    config = make_config({"model": model, "true_sensor_scale": 3, "widen_to_noise": widen_to_noise})
    mode = mode_of(config)
    plant = mode.plant()
    estimator = mode.estimator()
    configured = mode_of(config.changed(widen_to_noise=False, outlier_gate=0)).estimator()
    for _ in range(200):
        ours, plain = (
            each.update(plant.stamp, plant.measurement, plant.applied)
            for each in (estimator, configured)
        )
        plant.step(np.zeros(1))
    assert ours.noise_contradicted
    assert (ours.covariance[0, 0, 0] > 4 * plain.covariance[0, 0, 0]) == widen_to_noise


@pytest.mark.parametrize(
    "sample, variances", [([[0.0]], [[-1.0]]), ([[0.0]], [[1.0, 1.0]]), ([[0.0, 0.0]], [[1.0]])]
)
def test_the_time_up_to_a_refused_sample_is_not_predicted_twice(sample, variances):
    estimator = ModelEstimator(SYSTEM)
    speed = np.ones((1, 1))
    estimator.update(0, np.zeros((1, 1)), None)
    with pytest.raises(sc.InputError):
        estimator.update(TICK, np.array(sample), speed, np.array(variances))
    estimate = estimator.update(2 * TICK, np.full((1, 1), np.nan), speed)
    assert estimate.state.item() == pytest.approx(2 * 0.02)
