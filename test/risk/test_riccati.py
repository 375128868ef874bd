"""The doubling algorithm, against scipy and against a filter that is run tick by tick."""

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

from stoch_cbf_ros.risk.riccati import posterior_after, steady_posterior

STEP = np.array([[1.0, 0.1], [0.0, 1.0]])


def test_the_steady_covariance_equals_scipy_s_solution():
    process = np.diag([0.01, 0.04])
    slopes = np.array([[1.0, 0.0]])
    information = slopes.T @ slopes / 0.5
    prior = solve_discrete_are(STEP.T, slopes.T, process, [[0.5]])
    expected = np.linalg.inv(np.linalg.inv(prior) + information)
    np.testing.assert_allclose(steady_posterior(STEP, process, information), expected)


def test_no_process_noise_leaves_no_error():
    assert not steady_posterior(STEP, np.zeros((2, 2)), np.eye(2)).any()


@pytest.mark.parametrize("ticks", [0, 1, 6, 77])
def test_the_young_covariance_equals_the_filter_run_tick_by_tick(ticks):
    step = np.array([[1, 0.1, 0], [0, 1, 0], [0, 0, 0.99]])
    process = np.diag([0, 0.01, 0.002])
    slopes = np.array([[1.0, 0, 1]])
    start = np.diag([0, 4, 0.1])

    prior = start
    for _ in range(ticks + 1):
        gain = prior @ slopes.T / (slopes @ prior @ slopes.T + 0.5)
        posterior = prior - gain @ slopes @ prior
        prior = step @ posterior @ step.T + process
    answer = posterior_after(step, process, slopes.T @ slopes / 0.5, start, ticks)
    np.testing.assert_allclose(answer, posterior, atol=1e-12)
