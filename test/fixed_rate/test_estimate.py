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
