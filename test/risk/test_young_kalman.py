import numpy as np
import pytest

from stoch_cbf_ros.risk.young_kalman import posterior_after


@pytest.mark.parametrize("ticks", [0, 1, 6, 77])
def test_it_equals_the_filter_run_tick_by_tick(ticks):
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
