import numpy as np
import pytest

import stoch_cbf_ros as sc


@pytest.mark.parametrize("velocity_sensor", [0.4, np.inf])
def test_the_gain_terms_are_those_of_the_next_update(velocity_sensor):
    noise = sc.AxisNoise(0.1, 0.2, 0.3, velocity_sensor)
    covariance = np.array([[2.0, 0.5], [0.5, 1.0]])
    period = 0.1
    estimate = sc.SwarmEstimate.from_covariance(np.zeros((1, 2, 2)), covariance, noise, period)

    prior = noise.predict_covariance(covariance, period)
    information = np.diag(1 / noise.sample_variances(period))
    posterior = np.linalg.inv(np.linalg.inv(prior) + information)
    np.testing.assert_allclose(estimate.gain[0], posterior @ information / period)
    np.testing.assert_allclose(estimate.diffusion[0], (prior - posterior) / period)


@pytest.mark.parametrize("velocity_sensor", [0.4, np.inf])
def test_with_a_bias_the_settled_gain_terms_are_those_of_the_whole_filter(velocity_sensor):
    noise = sc.AxisNoise(0.1, 0.2, 0.3, velocity_sensor, 2.0, 0.5, bias_time=3.0)
    period = 0.1
    whole = noise.steady_covariance_with(noise.biases, period)
    steady = whole[:2, :2]
    estimate = sc.SwarmEstimate.from_covariance(np.zeros((1, 2, 2)), steady, noise, period)

    gain = (steady + whole[:2, 2:]) / noise.sample_variances(period)
    corrections = noise.predict_covariance(steady, period) - steady
    np.testing.assert_allclose(estimate.gain[0], gain / period)
    np.testing.assert_allclose(estimate.diffusion[0], corrections / period)


def test_another_estimator_s_covariance_is_raised_to_include_the_bias():
    noise = sc.AxisNoise(position_bias=3.0)
    steady = noise.steady_covariance(0.02)
    given = [np.zeros((2, 2)), sc.AxisNoise().steady_covariance(0.02), 2 * steady]
    estimate = sc.SwarmEstimate.from_covariance(np.zeros((3, 2, 2)), np.array(given), noise, 0.02)
    np.testing.assert_allclose(estimate.covariance, [steady, steady, 2 * steady])
