"""What many runs say about the risk."""

import pytest
from scipy.stats import binomtest

from stoch_cbf_ros.evaluation.monte_carlo import upper_bound


@pytest.mark.parametrize("violations, runs", [(0, 59), (3, 1000), (9, 10), (10, 10)])
def test_the_bound_is_clopper_and_pearson_s(violations, runs):
    expected = binomtest(violations, runs, alternative="less").proportion_ci(0.95).high
    assert upper_bound(violations, runs) == pytest.approx(expected)
