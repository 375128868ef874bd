import numpy as np
import pytest
from scipy.stats import norm

from stoch_cbf_ros.risk.calibration import solve_quantile
from stoch_cbf_ros.risk.slow_error import IntervalMoments, windowed_quantile

INTERVALS = 500
RISK = 0.05
FAST_KEPT = 0.95


def quantiles(slow_share, slow_kept):
    """Return the plain and the windowed quantile of the sum of two Markov processes."""
    lags = np.arange(INTERVALS + 1)
    correlations = slow_share * slow_kept**lags + (1 - slow_share) * FAST_KEPT**lags
    loss = 1 - correlations[1]
    moments = IntervalMoments(with_start=-loss, change=2 * loss, bridge=0.0)
    plain = solve_quantile(*moments, INTERVALS, RISK)
    return plain, windowed_quantile(correlations, moments, INTERVALS, RISK, plain)


@pytest.mark.parametrize("slow_share, slow_kept", [(0, 1), (0.5, 0.99), (0.9, 0.999), (0.9, 1)])
def test_the_bound_holds_for_sampled_paths_and_is_close(slow_share, slow_kept):
    generator = np.random.default_rng(0)
    kept = np.array([[slow_kept], [FAST_KEPT]])
    parts = generator.normal(size=(2, 4000))
    lowest = np.full(4000, np.inf)
    for _ in range(INTERVALS + 1):
        lowest = np.minimum(lowest, np.sqrt([slow_share, 1 - slow_share]) @ parts)
        parts = kept * parts + np.sqrt(1 - kept**2) * generator.normal(size=parts.shape)
    plain, windowed = quantiles(slow_share, slow_kept)
    assert windowed <= plain
    assert 1.0 <= windowed / -np.quantile(lowest, RISK) < 1.15


def test_a_constant_is_one_draw_however_long_the_horizon():
    _, windowed = quantiles(slow_share=1 - 1e-6, slow_kept=1)
    assert norm.isf(RISK) < windowed < norm.isf(RISK) + 0.01
