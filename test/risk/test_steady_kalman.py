import numpy as np
from scipy.linalg import solve_discrete_are

from stoch_cbf_ros.risk.steady_kalman import steady_posterior

STEP = np.array([[1.0, 0.1], [0.0, 1.0]])


def test_it_equals_scipy_s_solution():
    process = np.diag([0.01, 0.04])
    slopes = np.array([[1.0, 0.0]])
    information = slopes.T @ slopes / 0.5
    prior = solve_discrete_are(STEP.T, slopes.T, process, [[0.5]])
    expected = np.linalg.inv(np.linalg.inv(prior) + information)
    np.testing.assert_allclose(steady_posterior(STEP, process, information), expected)


def test_no_process_noise_leaves_no_error():
    assert not steady_posterior(STEP, np.zeros((2, 2)), np.eye(2)).any()
