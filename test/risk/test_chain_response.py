import numpy as np
import pytest
from scipy.stats import norm

from stoch_cbf_ros.risk.calibration import SampledPlant, calibrate
from stoch_cbf_ros.risk.chain_response import chain_response, union_quantile


def test_at_a_high_rate_the_response_is_the_continuous_one():
    assert chain_response((2.0,), 1e-6).weights[0, 0] == pytest.approx(1 / 4, rel=1e-4)
    response = chain_response((2.0, 2.0), 1e-6)
    # A kick in h₀ decays as e^(−αt), and one in h₁ gives t e^(−αt).
    np.testing.assert_allclose(response.weights, [[1 / 4, 1 / 16], [1 / 16, 1 / 32]], rtol=1e-4)
    assert response.memory == pytest.approx(5 / 8, rel=1e-4)
    assert (response.lag, response.sag) == pytest.approx((1, 1 / 4))


@pytest.mark.parametrize("gains", [(3.0,), (1.0, 4.0), (0.01, 0.02, 5.0)])
def test_the_variance_is_that_of_the_sampled_linear_loop(gains):
    degree = len(gains)
    period = 0.1
    root = np.random.default_rng(0).normal(size=(degree, degree))
    noise = root @ root.T
    identity = np.eye(degree)
    plant = SampledPlant(identity, noise * period, 0 * identity, identity, np.zeros(degree))
    gradients = [identity[0]]
    for gain in gains[:-1]:
        gradients.append(np.roll(gradients[-1], 1) + gain * gradients[-1])
    of_chain = np.array(gradients) @ noise @ np.transpose(gradients)
    variance = np.sum(chain_response(gains, period).weights * of_chain)
    assert variance == pytest.approx(calibrate(plant, gains, period, 0.05, 60).variance, rel=1e-6)


def test_the_union_bound_allows_each_tick_twice_its_end():
    assert 2 * 3000 * norm.sf(union_quantile(0.05, 60, 0.02)) == pytest.approx(0.05)
